// Uploads to the folder on show, through the JSON API. Small files go in batches, large ones alone.
// On the page of a ticket, each file goes alone to the ticket's own address.

const LARGEST_IN_BATCH = 4 << 20;
const BATCH = { bytes: 16 << 20, files: 250 };
const LARGEST_HASHED = 64 << 20; // browsers hash only what fits in memory
const AT_ONCE = 2;
const PAUSES_MS = [1000, 4000];
const FAILURES_LISTED = 50;

const panel = document.getElementById("upload");
const { api, folder, ticket, stays } = panel.dataset;
let { proof } = panel.dataset;
const part = (name) => document.getElementById(`upload-${name}`);
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

// An item is { path, file }, or { path } for an empty folder, or { path, entry } for what could
// not be read when it was dropped.
let waiting = [];
let failed = [];
let workers = 0;
let isStopped = false;
const requests = new Map(); // each with the bytes that it has sent
const tally = { stored: 0, created: 0, updated: 0, unchanged: 0, items: 0, bytes: 0, settledBytes: 0 };

class Refusal extends Error {}

const weight = (item) => (item.file?.size ?? 0) + 1;
const total = (items) => items.reduce((sum, item) => sum + weight(item), 0);
const place = (item) => `${folder.replace(/\/$/, "")}/${item.path}`;

function add(items) {
  if (ticket) items = items.filter((item) => item.file || item.entry);
  tally.items += items.length;
  tally.bytes += total(items);
  const taken = new Set();
  for (const item of items) {
    // The second would become a version of the first.
    item.clashes ||= taken.has(item.path.normalize());
    if (!item.clashes) taken.add(item.path.normalize());
    if (item.clashes) settle(item, { outcome: "failed", error: "another file has the same name: rename one" });
    else if (ticket === "file" && items.length > 1) settle(item, { outcome: "failed", error: "send one file only" });
    else waiting.push(item);
  }
  isStopped = false;
  while (workers < AT_ONCE && waiting.length) work();
  show();
}

async function work() {
  workers++;
  while (waiting.length) {
    const items = take();
    try {
      await send(items);
    } catch (error) {
      const open = items.filter((item) => !item.isSettled);
      for (const item of open) settle(item, { outcome: "failed", error: error.message });
    }
    show();
  }
  workers--;
  show();
  if (!workers && !failed.length && stays === undefined) {
    sessionStorage.setItem("uploaded", summary());
    location.assign(location.pathname);
  }
}

function take() {
  const kind = (item) => (item.entry || ticket ? NaN : !item.file ? 0 : item.file.size <= LARGEST_IN_BATCH ? 1 : NaN);
  let count = 1;
  let bytes = weight(waiting[0]);
  while (count < Math.min(waiting.length, BATCH.files) && bytes < BATCH.bytes) {
    if (kind(waiting[count]) !== kind(waiting[0])) break;
    bytes += weight(waiting[count++]);
  }
  return waiting.splice(0, count);
}

async function send(items) {
  const [{ file, entry }] = items;
  if (entry) {
    const found = await walk(entry);
    if (found[0].entry === entry) throw new Error("the browser cannot read it");
    tally.items--;
    tally.bytes--;
    add(found);
  } else if (!file) {
    const made = await ask("POST", "/collections", JSON.stringify({ paths: items.map(place) }));
    items.forEach((item, index) => settle(item, made[index]));
  } else if (ticket || file.size > LARGEST_IN_BATCH) {
    const sha256 = file.size <= LARGEST_HASHED && (await digest(await file.arrayBuffer()));
    const path = place(items[0]).split("/").map(encodeURIComponent).join("/");
    const route = { file: "", folder: path }[ticket] ?? `/content${path}`;
    settle(items[0], await ask("PUT", `${route}${sha256 ? `?sha256=${sha256}` : ""}`, file));
  } else {
    await sendBatch(items);
  }
}

async function sendBatch(items) {
  const pieces = [];
  const sent = [];
  for (const item of items) {
    const bytes = await item.file.arrayBuffer().catch(() => null);
    if (!bytes) {
      settle(item, { outcome: "failed", error: "it was changed or removed since it was chosen" });
      continue;
    }
    const header = { path: place(item), size: bytes.byteLength, sha256: await digest(bytes) };
    pieces.push(`${JSON.stringify(header)}\n`, bytes);
    sent.push(item);
  }
  const results = await ask("POST", "/batches", new Blob(pieces));
  sent.forEach((item, index) => settle(item, results[index]));
}

async function digest(bytes) {
  if (!crypto.subtle) return null; // it needs HTTPS
  const sum = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return [...sum].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

// Sending the same bytes again adds no version, so a lost answer does no harm.
async function ask(method, route, body) {
  for (const pause of PAUSES_MS) {
    try {
      return await request(method, route, body);
    } catch (error) {
      if (error instanceof Refusal) throw error;
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
  return request(method, route, body);
}

// fetch() does not tell how much it has sent.
function request(method, route, body) {
  if (isStopped) throw new Refusal("stopped");
  const call = new XMLHttpRequest();
  return new Promise((resolve, reject) => {
    call.open(method, api + route);
    call.responseType = "json";
    call.setRequestHeader("Accept", "application/json");
    call.setRequestHeader("X-CSRF-Token", proof);
    // The server tells a file's type better than a browser does.
    call.setRequestHeader("Content-Type", "application/octet-stream");
    call.upload.onprogress = ({ loaded }) => {
      requests.set(call, loaded);
      show();
    };
    call.onload = () => (call.status === 200 && call.response ? resolve(call.response) : reject(fault(call)));
    call.onerror = () => reject(new Error("the connection was lost"));
    call.onabort = () => reject(new Refusal("stopped"));
    requests.set(call, 0);
    call.send(body);
  }).finally(() => requests.delete(call));
}

function fault({ status, response }) {
  if (status === 401) return new Refusal("your session has ended: sign in in another tab, then retry");
  if (status === 413 && !response) return new Refusal("it is larger than the site's proxy accepts");
  const message = response?.message ?? `the server answered ${status}`;
  return [502, 503, 504].includes(status) ? new Error(message) : new Refusal(message);
}

function settle(item, { outcome, error }) {
  item.isSettled = true;
  tally.settledBytes += weight(item);
  if (outcome === "failed") failed.push({ item, error });
  else if (item.file) tally[outcome]++;
  else tally.items--;
}

function summary() {
  const stored = [
    tally.stored && counted(tally.stored, "file"),
    tally.created && counted(tally.created, "new file"),
    tally.updated && counted(tally.updated, "new version"),
  ].filter(Boolean);
  return [
    stored.length && `Stored ${stored.join(" and ")}.`,
    tally.unchanged && `${counted(tally.unchanged, "file")} had not changed.`,
    failed.length && `${counted(failed.length, "file")} could not be stored.`,
  ].filter(Boolean).join(" ") || (ticket ? "There was no file to send." : "Made the folders.");
}

function show() {
  const done = tally.stored + tally.created + tally.updated + tally.unchanged + failed.length;
  const status = workers ? `Uploading: ${done.toLocaleString("en")} of ${counted(tally.items, "file")}` : summary();
  if (part("status").textContent !== status) part("status").textContent = status;
  const sending = [...requests.values()].reduce((sum, bytes) => sum + bytes, 0);
  part("progress").value = (tally.settledBytes + sending) / (tally.bytes || 1);
  panel.hidden = false;
  part("progress").hidden = part("stop").hidden = !workers;
  part("retry").hidden = part("refresh").hidden = workers > 0 || !failed.length;
  part("failures").replaceChildren(
    ...failed.slice(0, FAILURES_LISTED).map(({ item, error }) =>
      Object.assign(document.createElement("li"), { textContent: `${item.path}: ${error}` })),
  );
}

async function walk(entry) {
  const path = entry.fullPath.slice(1);
  try {
    if (entry.isFile) return [{ path, file: await new Promise((...ends) => entry.file(...ends)) }];
    const reader = entry.createReader();
    const found = [];
    // It gives a hundred at a time.
    for (let some; (some = await new Promise((...ends) => reader.readEntries(...ends))).length; ) {
      for (const child of some) found.push(await walk(child));
    }
    return found.length ? found.flat() : [{ path }];
  } catch {
    return [{ path, entry }];
  }
}

part("stop").addEventListener("click", () => {
  isStopped = true;
  for (const item of waiting.splice(0)) settle(item, { outcome: "failed", error: "stopped" });
  for (const call of requests.keys()) call.abort();
});

// The user may have signed in anew meanwhile.
async function renewProof() {
  const page = await (await fetch(location.pathname, { headers: { Accept: "text/html" } })).text();
  proof = page.match(/ data-proof="(\w+)"/)?.[1] ?? proof;
}

part("retry").addEventListener("click", async () => {
  await renewProof().catch(() => {});
  const items = failed.splice(0).map(({ item }) => ({ ...item, isSettled: false }));
  tally.items -= items.length;
  tally.bytes -= total(items);
  tally.settledBytes -= total(items);
  add(items);
});

part("refresh").addEventListener("click", () => location.assign(location.pathname));

for (const button of document.querySelectorAll("[data-pick]")) {
  const picker = document.getElementById(`pick-${button.dataset.pick}`);
  button.addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    const items = [...picker.files].map((file) => ({ path: file.webkitRelativePath || file.name, file }));
    picker.value = "";
    if (items.length) add(items);
  });
}

const carriesFiles = (event) => event.dataTransfer.types.includes("Files");

addEventListener("dragover", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});

addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("dropping"));

addEventListener("drop", async (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("dropping");
  const entries = [...event.dataTransfer.items].map((each) => each.webkitGetAsEntry()).filter(Boolean);
  workers++; // so that an upload that ends meanwhile does not leave the page
  show();
  const items = (await Promise.all(entries.map(walk))).flat();
  workers--;
  add(items);
});

addEventListener("beforeunload", (event) => workers && event.preventDefault());

if (sessionStorage.getItem("uploaded")) {
  part("status").textContent = sessionStorage.getItem("uploaded");
  sessionStorage.removeItem("uploaded");
  panel.hidden = false;
  part("progress").hidden = true;
}
