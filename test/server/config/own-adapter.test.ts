import { dirname } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../../server/config/config-file.ts";
import { listen } from "../../../server/listen.ts";
import { createTollgate } from "../../../server/tollgate.ts";
import { tollgateIn } from "../../support/files.ts";
import { ACME, acmeWith, installTollgate } from "../../support/own-adapter.ts";
import { providerApi } from "../../support/provider-api.ts";
import { clientOf, configFileOf, type Setup, spawnServer } from "../../support/server.ts";

const SECTION = { module: "./acme.mjs", secret: "s3cret" };
const CHECKS_SIGNATURE = 'isSignedBy(header("acme-signature"), config.secret, (secret) => sign(secret, body))';

function configWith(source: string, providers: object = { acme: SECTION }, { config, files, rules }: Setup = {}) {
  const file = configFileOf({ config: { providers, ...config }, files: { "acme.mjs": source, ...files }, rules });
  installTollgate(dirname(file));
  return file;
}

/** The worked adapter with an `api` setting and these further parts. */
const withApi = (parts: string) =>
  acmeWith('name: "acme",', `name: "acme", ${parts},`)
    .replace("{ secret: secrets }", "{ secret: secrets, api: v.optional(mapping(API_ENTRIES)) }")
    .replace("cleanFacts,", "API_ENTRIES, ApiClient, mapping, cleanFacts,");

describe("loading", () => {
  const PACKAGE = "node_modules/acme-adapter";
  test.each([
    ["a path without ./", "acme.mjs", ACME, {}],
    ["a named export", "./acme.mjs", acmeWith("export default acme", "export { acme }"), {}],
    ["CommonJS", "./acme.cjs", ACME, { "acme.cjs": 'module.exports = require("./acme.mjs").default;' }],
    [
      "a package",
      "acme-adapter",
      "",
      { [`${PACKAGE}/package.json`]: '{"type":"module","exports":"./a.js"}', [`${PACKAGE}/a.js`]: ACME },
    ],
  ])("takes %s", (_, module, source, files) => {
    const config = loadConfig(configWith(source, { acme: { ...SECTION, module } }, { files }));
    expect(config.providers.acme).toMatchObject({ provider: { name: "acme" }, settings: { secret: ["s3cret"] } });
  });

  test.each([
    [{ acme: { ...SECTION, module: "./nowhere.js" } }, /tollgate.yaml:4:\d+.* cannot find ".\/nowhere.js" from /],
    [{ acme: { ...SECTION, module: "no-such-package" } }, 'cannot find "no-such-package"'],
    [{ acme: { ...SECTION, module: ["a"] } }, "expected the path of a JavaScript file"],
    [{ acme: { secret: "s" } }, 'An adapter of your own needs a "module"'],
    [{ mansr: { secret: "s" } }, 'Did you mean "mansar"?'],
    [{ acme: { module: "./acme.mjs" } }, '"secret" is required'],
    [
      { acme: { ...SECTION, falback: "approve" } },
      /tollgate.yaml:6:\d+.* unknown key "falback". Did you mean "fallback"/,
    ],
    [{ other: SECTION }, 'is the provider "acme", so its section must have that name'],
    [{ mansar: SECTION }, 'the name "mansar" is taken'],
    [{ api: SECTION }, 'the name "api" is taken'],
    [{ "Ac/me": SECTION }, "a provider's name is up to 32"],
  ])("refuses the section %j", (providers, message) => {
    expect(() => loadConfig(configWith(ACME, providers))).toThrow(message);
  });

  test.each([
    ["export default acme;", "", "exports no provider"],
    ["export default acme;", "export default acme; )", 'cannot load "./acme.mjs": Unexpected token'],
    ["export default acme;", "export default await acme;", "may not use await at its top level"],
    ["routes(config)", "paths(config)", "does not export a whole provider: routes: is required"],
    ["schema: () => settings", "schema: () => ({})", "schema() must return a schema"],
    [
      "schema: () => settings",
      "schema: () => v.pipe(settings, v.transform((s) => s.no.such))",
      "acme's schema failed: Cannot read",
    ],
    ["routes(config) {", 'routes(config) { throw new Error("oops");', "acme's routes() failed: oops"],
    ["read(event)", "async read(event)", "1.read: may not be async"],
    ["timing: config,", "", "0.timing: is required"],
    ['path: "/acme/events",', 'path: "/*",', "expected a plain path"],
    ['path: "/acme/events",', 'path: "/acme/authorizations",', "/acme/authorizations is already taken by acme"],
    ['path: "/acme/events",', 'path: "/mansar/events",', "acme's route /mansar/events is already taken by mansar"],
    ['path: "/acme/events",', 'path: "/healthz",', "already taken by the server"],
    ["        authenticate,\n", "", "0.authenticate: is required"],
    [CHECKS_SIGNATURE, "true", "/acme/authorizations accepts a request with no credential"],
    [CHECKS_SIGNATURE, 'header("x-token") === config.token', "accepts a request with no credential"],
  ])("refuses an adapter in which %j is %j", (piece, replacement, message) => {
    const providers = { mansar: { secret: "s" }, acme: SECTION };
    expect(() => loadConfig(configWith(acmeWith(piece, replacement), providers))).toThrow(message);
  });

  test("no server starts with an asynchronous verifier that takes any request", async () => {
    const config = loadConfig(configWith(acmeWith(CHECKS_SIGNATURE, "Promise.resolve(true)")));
    await expect(createTollgate(config)).rejects.toThrow("accepts a request with no credential");
  });
});

test("as a library it decides with its own status, and the admin API knows its name and hooks", async () => {
  const hooks = `pushProvisioning: { body: v.object({}), provision: async (_, card) => "payload for " + card },
    onboarding: () => ({ maxTokenAgeMs: 1000, verify: async (card) => ({ fingerprint: card, card, account: "a1" }) })`;
  const api = { base_url: (await providerApi(() => ({}))).url };
  const config = loadConfig(
    configWith(withApi(hooks), { acme: { ...SECTION, api } }, { config: { log: { level: "silent" } } }),
  );
  const { url, adminUrl, close } = await listen(await createTollgate(config));
  onTestFinished(close);
  const server = clientOf(url, adminUrl, config);
  await server.fund("a1", 20_00);
  expect((await server.admin("PUT", "/v1/cards/acme/4401", { account: "a1" })).status).toBe(200);
  expect((await server.admin("GET", "/v1/cards/acne/4401")).body.detail).toContain('Did you mean "acme"?');

  const approved = await server.send("acme");
  expect(approved).toMatchObject({ status: 200, outcome: "approve", body: { approved: 12_50 } });
  const declined = await server.send("acme");
  expect(declined).toMatchObject({ status: 402, outcome: "decline", body: { reason: "insufficient_funds" } });
  expect(await server.decisionOf(declined)).toMatchObject({ provider: "acme", outcome: "decline" });
  const rehearsal = { id: "r1", provider: "acme", card: "4401", amount_minor: 1_00, mcc: "5814" };
  expect((await server.admin("POST", "/v1/decisions?dry_run=true", rehearsal)).body).toMatchObject({ account: "a1" });
  const released = await server.admin("DELETE", `/v1/accounts/a1/holds/acme/${approved.sample.id}`);
  expect(released.body).toMatchObject({ held_minor: 0 });

  const pushed = await server.admin("POST", "/v1/cards/acme/4401/provision", {});
  expect(pushed.body).toEqual({ provisioning_payload: "payload for 4401" });
  const onboarded = await server.post("/acme/onboarding", "", { authorization: "Bearer c2" });
  expect(onboarded.body).toEqual({ card: "c2", account: "a1" });
});

test.each([
  "undefined",
  "Promise.resolve({})",
  "httpReply({ status: 42 })",
  'httpReply({ headers: { note: "two\\nlines" } })',
])("a reply of %s becomes the adapter's refusal, and never an approval or a crash", async (reply) => {
  const source = acmeWith(": decline(decision.reason)", `: ${reply}`);
  const config = loadConfig(configWith(source, undefined, { config: { log: { level: "silent" } } }));
  const { url, adminUrl, close } = await listen(await createTollgate(config));
  onTestFinished(close);
  const server = clientOf(url, adminUrl, config);
  expect(await server.send("acme")).toMatchObject({ status: 402, body: { reason: "invalid_request" } });
  expect(await server.metric("tollgate_errors_total", { task: "adapter" })).toBe(1);
});

test("serve with workers, send, load, import and sync all take it", { timeout: 120_000 }, async () => {
  const sync = `sync: { about: "", hasPeriod: true,
    async *list({ api }) { yield* await new ApiClient({ name: "Acme", settings: api }).get("/payments"); },
    read: (item) => ({ events: [{ ...common(item), about: "transaction", type: "clearing" }] }) }`;
  const api = await providerApi(() => [{ id: "e1", payment: "p1", card: "c9", amount: 3_00, currency: "USD" }]);
  const providers = { acme: { ...SECTION, deadline_ms: 30_000, api: { base_url: api.url } } };
  const setup = { config: { workers: 2 }, files: { "cards.csv": "card,account\nc9,a1\n" } };
  const server = await spawnServer(configWith(withApi(sync), providers, setup));
  const run = (...args: string[]) => tollgateIn(dirname(server.configFile), ...args);

  expect(await run("send", "acme", "--url", server.url)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("answer  402"),
  });
  const load = await run("load", "acme", "--url", server.url, "--rate", "5", "--seconds", "1", "--connections", "2");
  expect(load).toMatchObject({ code: 0, stdout: expect.stringMatching(/^decline +5$/m) });
  expect((await run("import", "cards", "cards.csv", "--provider", "acme")).stdout).toContain("1 applied");
  expect((await run("sync", "acme", "--from", "1d")).stdout).toContain("p1 on a1: spent +3.00");
  expect(await run("sync", "acme")).toMatchObject({ code: 2, stderr: expect.stringContaining("--from") });
  expect(await run("sync", "acne")).toMatchObject({ code: 2, stderr: expect.stringContaining('Did you mean "acme"?') });
});

test("check knows its name and its facts, without its secret", async () => {
  const rules = `version: 1
rules:
  - { id: ours, when: { provider: acme, mcc: 7995 }, then: decline }
  - { id: blind, when: { merchant.city: Reno }, then: decline }
`;
  const file = configWith(ACME, { acme: { ...SECTION, secret: "${UNSET_ACME_SECRET}" } }, { rules });
  const { ok, warnings } = JSON.parse((await tollgateIn(dirname(file), "check", "--json")).stdout);
  expect({ ok, warnings }).toMatchObject({ ok: true, warnings: [{ message: expect.stringMatching(/merchant.city/) }] });
});
