import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { assertConformance, runConformance } from "../../conformance/index.ts";
import { folderWith } from "../support/files.ts";
import { ACME, acmeWith, installTollgate } from "../support/own-adapter.ts";

const OPTIONS = { settings: { secret: "s3cret" } };
const CHECKS_SIGNATURE = 'isSignedBy(header("acme-signature"), config.secret, (secret) => sign(secret, body))';

function load(source: string) {
  const folder = installTollgate(folderWith({ "acme.mjs": source }));
  return createRequire(import.meta.url)(join(folder, "acme.mjs")).default;
}

test("the manual's adapter passes, and skips only what it has no message for", async () => {
  const results = await assertConformance(load(ACME), OPTIONS);
  expect(results.filter(({ status }) => status !== "passed")).toEqual([
    { name: expect.stringContaining("frozen"), status: "skipped", detail: 'the simulator has no message "freeze"' },
  ]);
});

test.each([
  // the fault, the text that it replaces and with what, and the check that finds it
  ["takes any request", CHECKS_SIGNATURE, "Promise.resolve(true)", "a server starts"],
  ["takes any signature", CHECKS_SIGNATURE, 'header("acme-signature") !== undefined', "wrong credential"],
  [
    "takes any signature of the right length",
    CHECKS_SIGNATURE,
    '/^\\w{64}$/.test(header("acme-signature"))',
    "body has changed",
  ],
  [
    "approves what it cannot read",
    'refuse: () => decline("invalid_request")',
    "refuse: () => ({})",
    "unreadable request",
  ],
  [
    "reads a missing amount as zero",
    "amount: unsignedMinor",
    "amount: v.fallback(unsignedMinor, 0)",
    "readable amount",
  ],
  [
    "drops unreadable events",
    'type: "event",',
    'type: "event", parse: ({ body }) => { try { return JSON.parse(body) } catch { return {} } },',
    "unreadable event",
  ],
  ["declines with a 200", "status: 402", "status: 200", "a decline reaches"],
  ["words a partial approval as a full one", 'decision.outcome === "partial"', "false", "partial approval"],
  [
    "makes up an id for each delivery",
    'about: "transaction",',
    'about: "transaction", id: crypto.randomUUID(),',
    "repeated",
  ],
  [
    "takes the amount for the id",
    'kind: "authorization",',
    'kind: "authorization", id: String(payload.amount), transaction: undefined,',
    "same amount",
  ],
  [
    "finds an event's card only through its request",
    'about: "transaction",',
    'about: "transaction", card: undefined, account: "elsewhere",',
    "every order",
  ],
  ["ignores reversals", "return type ?", 'return type && type !== "reversal" ?', "held, and is reversed"],
  [
    "acknowledges an event that is not stored",
    'type: "event",',
    'type: "event", respond: (receipt) => ({ status: receipt === "unauthenticated" ? 401 : 200 }),',
    "asked for again",
  ],
  [
    "approves every fallback",
    "isApproval(decision.outcome)\n",
    "isApproval(decision.outcome) || decision.fallback\n",
    "gets its fallback",
  ],
  ["leaves a fact undeclared", '["mcc", ', "[", "is declared"],
  ["books under another provider's name", 'provider: "acme"', 'provider: "mansar"', "is accepted"],
])("an adapter that %s fails", async (_, piece, replacement, check) => {
  const results = await runConformance(load(acmeWith(piece, replacement)), OPTIONS);
  expect(results).toContainEqual({
    name: expect.stringContaining(check),
    status: "failed",
    detail: expect.any(String),
  });
});

test("the error says which check failed, and what the books were", async () => {
  const adapter = load(acmeWith("return type ?", 'return type && type !== "reversal" ?'));
  await expect(assertConformance(adapter, OPTIONS)).rejects.toThrow(
    "acme does not conform:\n- a purchase is held, and is reversed: at the end, the account has a balance of 1000.00 with 40.00 held.",
  );
});

test("a credential in the body is tested with wrongSettings", async () => {
  const inBody = (check: string) =>
    load(
      acmeWith(CHECKS_SIGNATURE, check)
        .replace("        type,\n", "type, key: config.secret[0],")
        .replace(/, "acme-signature": .* }/, "}"),
    );
  const options = { ...OPTIONS, wrongSettings: { secret: "another" } };
  await assertConformance(inBody("config.secret.includes(JSON.parse(body).key)"), options);
  await expect(assertConformance(inBody("Boolean(JSON.parse(body).key)"), options)).rejects.toThrow(
    "with other credentials",
  );
});
