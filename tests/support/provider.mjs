// oidc-provider on loopback. Arguments: its folder, the port, the redirect URI, a file of claims by subject.
import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";

const [folder, port, redirectUri, claimsFile] = process.argv.slice(2);
const { default: Provider } = await import(`${folder}/node_modules/oidc-provider/lib/index.js`);
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "fonds", client_secret: "the client's secret", redirect_uris: [redirectUri] }],
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  claims: { profile: ["preferred_username", "groups"], email: ["email", "email_verified"] },
  findAccount: (_context, sub) => ({
    accountId: sub,
    claims: () => ({ sub, ...JSON.parse(readFileSync(claimsFile))[sub] }),
  }),
});
// Its own pages would have a browser fetch a font from another host.
provider.use(async (context, next) => {
  await next();
  if (typeof context.body === "string") context.body = context.body.replace(/@import[^)]*\);/g, "");
});
provider.listen(Number(port), "127.0.0.1");
