import { expect, test } from "vitest";
import { parse } from "yaml";
import { RuleSet } from "../../../rules/compile/rule-set.ts";
import { convertLithicRules } from "../../../rules/importers/lithic.ts";
import { engineWith } from "../../support/engine.ts";
import { folderWith, tollgateIn } from "../../support/files.ts";
import { remarksOf } from "../../support/imported-rules.ts";

const ruleOf = (parameters: object, more = {}) => ({
  token: "t1",
  state: "ACTIVE",
  type: "CONDITIONAL_ACTION",
  event_stream: "AUTHORIZATION",
  program_level: true,
  current_version: { version: 1, parameters },
  draft_version: null,
  ...more,
});
const declining = (attribute: string, operation: string, value: unknown, parameters?: object) =>
  ruleOf({ action: "DECLINE", conditions: [{ attribute, operation, value, parameters }] });
const velocity = (parameters: object) =>
  ruleOf({ scope: "CARD", period: { type: "DAY" }, limit_count: null, ...parameters }, { type: "VELOCITY_LIMIT" });
const BLOCK = { action: "DECLINE", conditions: [] };

function imported(json: unknown) {
  const conversion = convertLithicRules(json, "USD");
  return { set: RuleSet.parse(conversion.yaml), rules: parse(conversion.yaml).rules, said: remarksOf(conversion) };
}

async function engineFor(json: unknown) {
  const rig = await engineWith();
  rig.engine.rules = imported(json).set;
  return rig;
}

test.each([
  ["DESCRIPTOR", "MATCHES", "UBER|LYFT", "merchant.name", ["UBER", "LYFT"], ["UBER EATS", "XLYFT", "uber"]],
  ["DESCRIPTOR", "MATCHES", "(?i)amzn.*", "merchant.name", ["AMZN Mktp"], ["PAY AMZN"]],
  ["DESCRIPTOR", "DOES_NOT_MATCH", "A\\d", "merchant.name", ["a1", "A12"], ["A1"]],
  ["DESCRIPTOR", "IS_ONE_OF", ["$CASH", "A, B: #1"], "merchant.name", ["$CASH", "A, B: #1"], ["A"]],
  ["MCC", "IS_ONE_OF", ["0742"], "mcc", ["0742"], ["7420"]],
  ["COUNTRY", "IS_NOT_ONE_OF", ["USA", "QZZ"], "merchant.country", ["NO"], ["US", "XK"]],
  ["CURRENCY", "IS_ONE_OF", ["EUR"], "merchant.currency", ["EUR"], ["USD"]],
  ["CASH_AMOUNT", "IS_GREATER_THAN", 10050, "cash_amount", [100_51], [100_50]],
  ["RISK_SCORE", "IS_LESS_THAN_OR_EQUAL_TO", 200, "risk_score", [200], [201]],
  ["PIN_ENTERED", "IS_ONE_OF", ["FALSE"], "pin_entered", [false], [true]],
  ["PAN_ENTRY_MODE", "IS_ONE_OF", ["ICC"], "entry_mode", ["chip"], ["swipe"]],
  ["WALLET_RECOMMENDATION_REASONS", "CONTAINS_ALL", ["A", "B"], "wallet.reasons", [["B", "A"]], [["A"]]],
  ["WALLET_RECOMMENDATION_REASONS", "CONTAINS_NONE", ["A", "B"], "wallet.reasons", [["C"]], [["A"]]],
])("%s %s %j declines what Lithic would", async (attribute, operation, value, fact, hits, misses) => {
  const { ask } = await engineFor(declining(attribute, operation, value));
  for (const hit of hits) expect((await ask(1, { facts: { [fact]: hit } })).outcome).toBe("decline");
  for (const miss of misses) expect((await ask(1, { facts: { [fact]: miss } })).outcome).toBe("approve");
});

test("a day ends at midnight US Eastern, and a limit gives no partial approval", async () => {
  const { ask, time } = await engineFor(velocity({ limit_amount: 100_00 }));
  await ask(90_00);
  time.nowMs = Date.parse("2030-03-07T04:59:59Z");
  expect((await ask(20_00, { partialAllowed: true })).outcome).toBe("decline");
  time.nowMs += 1000;
  expect((await ask(20_00)).outcome).toBe("approve");
});

test.each(["limit_amount", "limit_count"])("a %s of 0 blocks even a check of nothing", async (key) => {
  const { ask } = await engineFor(velocity({ [key]: 0, filters: { include_mccs: ["5812"], exclude_mccs: null } }));
  expect([(await ask(0)).outcome, (await ask(1, { facts: { mcc: "5411" } })).outcome]).toEqual(["decline", "approve"]);
});

const HOLD = { type: "HOLD_ADJUSTMENT", mode: "ADD_PERCENTAGE", value: 1250 };
const STOP = { action: { type: "RETURN", code: "R07" }, conditions: [] };

test.each([
  [
    velocity({ limit_count: 3, period: { type: "WEEK", day_of_week: 3 } }),
    [{ limit: { window: "week", starts_on: "wednesday" } }],
    "counts from",
  ],
  [
    velocity({ limit_count: 3, period: { type: "YEAR", month: 4, day_of_month: 6 } }),
    [{ limit: { starts_on: "4-6" } }],
    "counts from",
  ],
  [velocity({ limit_count: 3, period: 5400 }), [{ limit: { window: "90m" } }], "1/60"],
  [velocity({ limit_count: 3, scope: "ACCOUNT" }), [{ limit: { per: "account" } }], "link each card"],
  [
    velocity({ limit_count: 3, limit_cash_count: 1 }),
    [{ id: "t1" }, { id: "t1.cash", when: { cash_amount: { gt: 0 } } }],
    "counts from",
  ],
  [
    velocity({ limit_count: 3, limit_cash_amount: 100 }),
    [{ limit: { count: 3 } }, { id: "t1.cash", limit: { amount: "1.00", of: "cash_amount" } }],
    "counts from",
  ],
  [ruleOf({ action: HOLD, conditions: [] }), [{ then: { hold: { add_percent: 12.5 } } }], "never below"],
  [
    ruleOf({ adjustment: { ...HOLD, mode: "ADD_AMOUNT" }, conditions: [] }),
    [{ then: { hold: { add: "12.50" } } }],
    "never below",
  ],
  [
    ruleOf(BLOCK, { excluded_card_tokens: ["c"], excluded_account_tokens: ["a"] }),
    [{ scope: { except: { cards: ["c"], accounts: ["a"] } } }],
    "link each card",
  ],
  [
    ruleOf(BLOCK, { program_level: false, business_account_tokens: ["b"] }),
    [{ scope: { tags: ["business:b"] } }],
    "business accounts",
  ],
  [
    ruleOf(BLOCK, { draft_version: { parameters: BLOCK } }),
    [{ id: "t1" }, { id: "t1.draft", mode: "shadow" }],
    "runs in shadow",
  ],
  [
    ruleOf(BLOCK, { state: "INACTIVE", current_version: null, draft_version: { parameters: BLOCK } }),
    [{ mode: "shadow" }],
    "runs in shadow",
  ],
  [ruleOf(BLOCK, { state: "INACTIVE" }), [], "skipped: it is inactive"],
  [
    { type: "CONDITIONAL_ACTION", event_stream: "ACH_DEBIT_RECEIPT", account_tokens: ["a"], parameters: STOP },
    [{ on: "ach_debit", then: { return: "R07" } }],
    "written as live",
  ],
  [
    ruleOf({ action: { type: "REQUIRE_TFA", reason: "X" }, conditions: [] }, { event_stream: "TOKENIZATION" }),
    [{ on: "tokenization", then: "challenge" }],
    "not passed on",
  ],
  [
    ruleOf({ merchants: [{ merchant_id: "m" }] }, { type: "MERCHANT_LOCK" }),
    [{ when: { "merchant.id": { not_in: ["m"] } } }],
    "allow-list",
  ],
  [
    declining("PAN_ENTRY_MODE", "IS_ONE_OF", ["MANUAL"]),
    [{ when: { entry_mode: { in: ["manual"] } } }],
    "also covers KEY_ENTERED",
  ],
  [
    declining("TIME_SINCE_LAST_TRANSACTION", "IS_GREATER_THAN", 2),
    [{ when: { "history.since_last_purchase": { gte: "60h" } } }],
    "begins empty",
  ],
  [
    declining("IS_FIRST_TRANSACTION", "IS_ONE_OF", ["TRUE"]),
    [{ when: { "history.since_last_purchase": { exists: false } } }],
    "begins empty",
  ],
  [{ data: [ruleOf(BLOCK), ruleOf(BLOCK)], has_more: true }, [{ id: "t1" }, { id: "t1_2" }], "left_out: has_more"],
])("carries over case %#, and names the difference", (json, rules, remark) => {
  expect(imported(json)).toMatchObject({ rules, said: expect.stringContaining(remark) });
});

test.each([
  [declining("TRAVEL_SPEED", "IS_GREATER_THAN", 500), "TRAVEL_SPEED"],
  [declining("IS_NEW_MCC", "IS_ONE_OF", ["TRUE"], { scope: "ACCOUNT" }), "kept by card"],
  [declining("DESCRIPTOR", "MATCHES", "a)|(b"), "not an RE2 pattern"],
  [declining("COUNTRY", "MATCHES", "US."), "does not suit"],
  [declining("MCC", "IS_NOT_ONE_OF", []), "empty"],
  [declining("PAN_ENTRY_MODE", "IS_ONE_OF", ["ICC", "UNKNOWN"]), "UNKNOWN"],
  [declining("TRANSACTION_AMOUNT", "IS_GREATER_THAN", 10.5), "whole number"],
  [velocity({ limit_count: 1, filters: { include_moons: ["x"] } }), "include_moons"],
  [ruleOf(BLOCK, { program_level: false, card_tokens: [] }), "bound to no"],
  [ruleOf({ code: "" }, { type: "TYPESCRIPT_CODE" }), "TYPESCRIPT_CODE"],
  [ruleOf(BLOCK, { event_stream: "CARD_TRANSACTION_UPDATE" }), "CARD_TRANSACTION_UPDATE"],
])("leaves out the whole of case %#", (json, cause) => {
  expect(imported(json)).toMatchObject({ rules: [], said: expect.stringMatching(new RegExp(`^left_out: .*${cause}`)) });
});

test("the command writes a file that loads, fails if a rule is left out, and overwrites nothing", async () => {
  const rules = [ruleOf(BLOCK, { name: "Block\nall" }), declining("PIN_STATUS", "IS_ONE_OF", ["OK"])];
  const folder = folderWith({ "l.json": Buffer.from(`\ufeff${JSON.stringify(rules)}`, "utf16le") });
  const run = () => tollgateIn(folder, "import", "lithic-rules", "l.json", "--out", "r.yaml");
  expect(await run()).toMatchObject({ code: 1, stderr: expect.stringContaining("1 rule written, 1 left out") });
  const [checked, again] = await Promise.all([tollgateIn(folder, "check", "r.yaml"), run()]);
  expect([checked.code, again.stderr]).toEqual([0, expect.stringContaining("it exists")]);
});

test.each([[null], [[]], [{ error: "unauthorized" }]])("%j is not a list of rules", (json) => {
  expect(() => convertLithicRules(json, "USD")).toThrow("no Auth Rules");
});
