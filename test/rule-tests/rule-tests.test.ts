import { expect, test } from "vitest";
import { runTests } from "../../rule-tests/rule-tests.ts";
import { CONTROLS } from "../rules/example.ts";
import { folderWith, tollgateIn } from "../support/files.ts";
import { DEFAULT_RULES } from "../support/server.ts";

const filesWith = (...steps: string[]) => ({
  "rules.yaml": DEFAULT_RULES,
  "rules.test.yaml": `balance: 1,000.00\ncases:\n  - name: one\n    steps:\n${steps.map((step) => `      - { ${step} }\n`).join("")}`,
});

test("a failure gives its line, both values and the decision, and exit code 1", async () => {
  const folder = folderWith(filesWith("repeat: 3, request: { amount: 200 }, expect: approve"));
  const [text, json] = await Promise.all([tollgateIn(folder, "test"), tollgateIn(folder, "test", "--json")]);
  expect([text.code, json.code]).toEqual([1, 1]);
  expect(text.stdout).toContain("rules.test.yaml:5 expected outcome approve, got decline on repeat 3 of 3");
  expect(text.stdout).toContain("400.00 USD used of 500.00 USD");
  expect(JSON.parse(json.stdout)).toMatchObject({ ok: false, failed: 1, cases: [{ failures: [{ line: 5 }] }] });
});

test("passing cases exit 0 and name the rules they missed. No cases is a failure", async () => {
  const folder = folderWith(filesWith("request: { amount: 501 }, expect: decline"));
  const [some, none] = await Promise.all([tollgateIn(folder, "test", "rules.yaml"), tollgateIn(folderWith(), "test")]);
  expect(some).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("these rules match: no-gambling\n1 case passed"),
  });
  expect(none).toMatchObject({ code: 1, stderr: expect.stringContaining("no *.test.yaml") });
});

test("raises, reversals, expiry, pushed balances, links and other currencies", async () => {
  const files = filesWith(
    "request: { id: a, amount: 100 }",
    "request: { raises: a, amount: 150 }, expect: { held: 150 }",
    "event: { type: reversal, of: a, amount: 30 }, expect: { held: 120, available: 880 }",
    "after: 8d, expect: { held: 0 }",
    "request: { amount: 10, single_message: true }, expect: { balance: 990 }",
    "account: { balance: -5.00 }, expect: { available: -5 }",
    "card: { account: other }, request: { amount: 10 }, expect: { available: 990 }",
    "request: { amount: 1000, currency: JPY }, expect: { reason: currency_mismatch }",
  );
  expect(await runTests([folderWith(files)])).toMatchObject({ errors: [], cases: [{ failures: [] }] });
});

test.each([
  ...["outcome: decline", "reason: card_frozen", "rules: daily", "shadow_rules: daily", "unknown: daily"],
  ...["shadow_outcome: decline", "approved: 6", "hold: 6", "score: 1", "tags: a", "return_code: R01"],
  ...["funding_account: x", "card_state: frozen", "balance: 995", "held: 0", "available: 1000"],
])("expecting %s of a plain approval fails", async (expectation) => {
  const { cases } = await runTests([folderWith(filesWith(`request: { amount: 5 }, expect: { ${expectation} }`))]);
  expect(cases[0]?.failures).toEqual([
    { line: 5, message: expect.stringContaining(`expected ${expectation.split(":")[0]}`) },
  ]);
});

test.each([
  ["request: { amount: 1, merchant.contry: US }, expect: approve", 'Did you mean "merchant.country"?'],
  ["request: { amount: 1, entry_mode: chipp }, expect: approve", 'Did you mean "chip"?'],
  ["request: { amount: 1 }, expect: { rules: dailly }", 'Did you mean "daily"?'],
  ["request: { amount: 1 }", "could never fail"],
  ["request: { amount: 1 }, expect: {}", "is empty"],
  ["after: 1h, expect: approve", 'only a step with a "request"'],
  ["request: {}, expect: approve", 'needs an "amount"'],
  ["event: { type: clearing, of: b }, expect: { held: 0 }", 'no earlier request has the id "b"'],
  ["at: 2020-01-01, expect: { held: 0 }", "cannot go back"],
])("{ %s } is refused", async (step, message) => {
  const { ok, errors, cases } = await runTests([folderWith(filesWith(step))]);
  expect(ok).toBe(false);
  expect(errors[0] ?? cases[0]?.failures[0]).toMatchObject({
    line: expect.any(Number),
    message: expect.stringContaining(message),
  });
});

const withControls = (...steps: string[]) => folderWith({ ...filesWith(...steps), "rules.yaml": CONTROLS });

test("a list's entry and a ceiling can be taken away again, and a request's own fact beats the card's", async () => {
  const folder = withControls(
    "list: { name: blocked_merchants, add: [m1, m2] }, card: { custom: { trip_approved: yes } }",
    "list: { name: blocked_merchants, remove: m1 }, request: { amount: 5, merchant.id: m1, international: true }, expect: approve",
    "request: { id: a, amount: 5, international: true, custom.trip_approved: no }, expect: challenge",
    "allow: { of: a, for: 1m }",
    "after: 2m, request: { amount: 5, international: true, custom.trip_approved: no }, expect: challenge",
    "ceiling: { rule: monthly, amount: 5 }, request: { amount: 1, international: false }, expect: { rules: monthly }",
    "ceiling: { rule: monthly, remove: true }, request: { amount: 1, international: false }, expect: approve",
  );
  expect(await runTests([folder])).toMatchObject({ errors: [], cases: [{ failures: [] }] });
});

test.each([
  ["list: { name: blocked, add: m1 }", 'Did you mean "blocked_merchants"?'],
  ["list: { name: blocked_merchants }", 'needs values to "add"'],
  ["card: { custom: { trip_approved: maybe } }", "neither true nor false"],
  ["account: { custom: { trip_aproved: yes } }", 'Did you mean "trip_approved"?'],
  ["ceiling: { rule: monthly }", 'has an "amount" or a "count"'],
  ["ceiling: { rule: monthly, amount: 5000.01 }", "max"],
  ["ceiling: { rule: team-budget, amount: 5 }", 'Name the group with "for"'],
  ["allow: last", "no earlier request"],
  ["request: { amount: 1001, international: false }, expect: { cardholder_message: Hello }", "got You have reached"],
])("with spend controls, { %s } fails at its line", async (step, message) => {
  const { errors, cases } = await runTests([withControls(step, "expect: { held: 0 }")]);
  expect(errors[0] ?? cases[0]?.failures[0]).toMatchObject({ line: 5, message: expect.stringContaining(message) });
});
