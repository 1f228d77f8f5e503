// Small comforts. Every page works without them.

const TYPED = "input[type=text], textarea";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

for (const time of all("time[data-clock]")) {
  time.title = time.textContent;
  time.textContent = new Date(time.dateTime).toLocaleString("en-GB", {
    dateStyle: "medium",
    timeStyle: "short",
  });
}

for (const button of all("[data-copy]")) {
  button.addEventListener("click", async () => {
    const source = document.getElementById(button.dataset.copy);
    getSelection().selectAllChildren(source);
    try {
      await navigator.clipboard.writeText(source.textContent.trim());
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected"; // the clipboard needs HTTPS
    }
  });
}

// A busy server gets a second chance. Then a picture gives way to what is behind it.
for (const picture of all("img[data-optional]")) {
  const giveWay = () => {
    const [parent, second] = [picture.parentElement, picture.cloneNode()];
    picture.remove();
    second.loading = "eager";
    second.addEventListener("load", () => parent.append(second));
    setTimeout(() => (second.src = picture.src), 4000);
  };
  if (picture.complete && !picture.naturalWidth) giveWay();
  else picture.addEventListener("error", giveWay);
}

for (const button of all("[data-add-row]")) {
  button.addEventListener("click", () => {
    const rows = document.getElementById(button.dataset.addRow);
    const row = rows.lastElementChild.cloneNode(true);
    const fields = all(TYPED, row);
    for (const field of fields) field.value = "";
    rows.append(row);
    fields[0].focus();
  });
}

// A blank row counts as removed.
document.addEventListener("click", ({ target }) => {
  const row = target.closest("[data-remove-row]")?.closest(".row");
  if (!row) return;
  const neighbour = row.nextElementSibling ?? row.previousElementSibling;
  for (const field of all(TYPED, row)) field.value = "";
  if (neighbour) row.remove();
  (neighbour ?? row).querySelector(TYPED).focus();
});

for (const button of all("[data-confirm]")) {
  button.addEventListener("click", (event) => {
    if (!confirm(button.dataset.confirm)) event.preventDefault();
  });
}

for (const master of all("[data-select-all]")) {
  const boxes = [...master.form.elements].filter((each) => each.name === master.dataset.selectAll);
  master.addEventListener("change", () => boxes.forEach((each) => (each.checked = master.checked)));
}

const narrow = matchMedia("(max-width: 52rem)");
for (const each of all("details[data-closed-when-narrow]")) {
  each.open = !narrow.matches;
  narrow.addEventListener("change", () => (each.open = !narrow.matches));
}

for (const menu of all("details.menu")) {
  menu.addEventListener("toggle", () => menu.open && menu.querySelector("input[type=text]")?.focus());
  menu.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    menu.open = false;
    menu.querySelector("summary").focus();
  });
  document.addEventListener("click", ({ target }) => menu.contains(target) || (menu.open = false));
}

// A second click would find the work done, and report that as a failure.
for (const form of all("form[method=post]")) {
  let sent = -Infinity;
  form.addEventListener("submit", (event) => {
    if (event.timeStamp - sent < 1500) event.preventDefault();
    else sent = event.timeStamp;
  });
}

for (const form of all("form.editor")) {
  let isUnsaved = document.querySelector("main > [role=alert]") !== null;
  form.addEventListener("input", () => (isUnsaved = true));
  form.addEventListener("submit", () => (isUnsaved = false));
  addEventListener("beforeunload", (event) => isUnsaved && event.preventDefault());
}

// So that reloading does not send the form again.
if (document.querySelector("[data-once]")) history.replaceState(null, "", location.href);
