import { expect, test } from "vitest";
import { convertMarqetaControls } from "../../../rules/importers/marqeta.ts";
import { folderWith, tollgateIn } from "../../support/files.ts";
import { engineWithImported, remarksOf } from "../../support/imported-rules.ts";

const velocity = (more = {}) => ({
  token: "v1",
  amount_limit: 100.1,
  currency_code: "USD",
  velocity_window: "DAY",
  ...more,
});
const BARS = { token: "bars", name: "Bars", active: true, mccs: ["5813", "5920-5922"] };
const NO_BARS = { token: "a1", name: "No bars", active: true, association: {}, merchant_scope: { mcc_group: "bars" } };
const convert = (json: unknown, isAllowList = false) => convertMarqetaControls(json, "USD", isAllowList);

/** Gives a function that says whether a request of user u1 is approved. */
async function decidingBy(json: unknown, isAllowList = false) {
  const rig = await engineWithImported(convert(json, isAllowList));
  const approves = async (amountMinor: number, facts = {}, more = {}) =>
    (await rig.ask(amountMinor, { account: "marqeta:u1", facts, partialAllowed: true, ...more })).approved_minor > 0;
  return { ...rig, approves };
}

test.each([
  ["DAY", "2030-03-06T23:59:59Z"],
  ["WEEK", "2030-03-09T23:59:59Z"], // a Saturday
  ["MONTH", "2030-03-31T23:59:59Z"],
  ["QUARTER", "2030-03-31T23:59:59Z"],
  ["YEAR", "2030-12-31T23:59:59Z"],
])("a %s limit counts a user's cards together until %s", async (velocity_window, lastSecond) => {
  const { approves, time } = await decidingBy(velocity({ velocity_window }));
  expect([await approves(100_11), await approves(60_00)]).toEqual([false, true]);
  time.nowMs = Date.parse(lastSecond);
  expect([await approves(40_11, {}, { card: "c2" }), await approves(40_10, {}, { card: "c2" })]).toEqual([false, true]);
  expect(await approves(100_10, {}, { card: "c3", account: "marqeta:u2" })).toBe(true);
  time.nowMs += 1000;
  expect(await approves(100_10)).toBe(true);
});

test.each([
  [{ usage_limit: 2 }, [true, false, true, false]],
  [{ usage_limit: 2, approvals_only: false, amount_limit: 150 }, [true, false, false, false]],
  [{ usage_limit: -1 }, [true, false, true, true]],
  [{ usage_limit: 0 }, [false, false, false, false]],
  [{ velocity_window: "TRANSACTION", amount_limit: 1 }, [true, false, true, true]],
  [{ velocity_window: "LIFETIME", amount_limit: 2 }, [true, false, true, false]],
  [{ association: { user_token: "u1" } }, [true, false, true, true]],
  [{ association: { user_token: "u2" } }, [true, true, true, true]],
  [{ merchant_scope: { mcc: "5813" } }, [true, true, true, true]],
  [{ active: false }, [true, true, true, true]],
  [{ active: "false" }, [true, true, true, true]],
])("with %j, purchases of 1, 200, 1 and 1 get %j", async (more, expected) => {
  const { approves } = await decidingBy(velocity(more));
  const answers: boolean[] = [];
  for (const amountMinor of [1_00, 200_00, 1_00, 1_00]) answers.push(await approves(amountMinor, { mcc: "5411" }));
  expect(answers).toEqual(expected);
});

test.each([
  // The flags that are false, and whether it then limits a purchase, a withdrawal and a purchase with cash back.
  [[], [true, true, true]],
  [["withdrawals"], [true, false, true]],
  [["purchases"], [false, true, true]],
  [
    ["purchases", "cashback"],
    [false, true, false],
  ],
  [
    ["purchases", "withdrawals"],
    [false, false, true],
  ],
])("a limit without %j covers %j", async (kinds, expected) => {
  const flags = Object.fromEntries(kinds.map((kind) => [`include_${kind}`, false]));
  const { approves } = await decidingBy(velocity({ velocity_window: "TRANSACTION", ...flags }));
  const debits = [{}, { atm: true, cash_amount: 200_00 }, { atm: false, cash_amount: 20_00 }];
  expect(await Promise.all(debits.map(async (facts) => !(await approves(200_00, facts))))).toEqual(expected);
});

test("an authorization control blocks its group, except at an exempt merchant, whose limits still apply", async () => {
  const exemption = { token: "e1", name: "Canteen", mid: "0042" };
  const { approves } = await decidingBy({
    exemptions: [exemption],
    controls: [NO_BARS, velocity()],
    groups: { data: [BARS] },
  });
  expect(await approves(1, { mcc: "5921", "merchant.id": "42" })).toBe(false);
  expect(await approves(1, { mcc: "5923" })).toBe(true);
  expect(await approves(1, { mcc: "5921", "merchant.id": "0042" })).toBe(true);
  expect(await approves(200_00, { mcc: "5921", "merchant.id": "0042" })).toBe(false);
});

test("a card product's control applies to tagged cards, between its times", async () => {
  const times = { start_time: "2030-03-06T13:00:00Z", end_time: "2030-03-06T14:00:00+0000" };
  const shops = { token: "g", name: "Shops", mids: ["m1"] };
  const control = {
    association: { card_product_token: "p1" },
    merchant_scope: { merchant_group_token: "g" },
    ...times,
  };
  const { approves, engine, time } = await decidingBy([control, shops]);
  await engine.cards.update("api", "c1", { tags: ["card_product:p1"] });
  for (const isOpen of [true, false, true]) {
    expect(await approves(1, { "merchant.id": "m1" })).toBe(isOpen);
    expect(await approves(1, { "merchant.id": "m1" }, { card: "untagged" })).toBe(true);
    time.nowMs += 3_600_000;
  }
});

test("with an allow-list, only what a control names for that user is approved", async () => {
  const { approves } = await decidingBy([{ ...NO_BARS, association: { user_token: "u1" } }, BARS], true);
  expect([await approves(1, { mcc: "5813" }), await approves(1, { mcc: "5411" }), await approves(1)]).toEqual([
    true,
    false,
    false,
  ]);
  expect(await approves(1, { mcc: "5813" }, { card: "c2", account: "marqeta:u2" })).toBe(false);
});

test.each([
  [NO_BARS, "GET /mccgroups"],
  [velocity({ velocity_window: "FORTNIGHT" }), "FORTNIGHT"],
  [velocity({ amount_limit: 1.005 }), "decimal places"],
  [velocity({ association: { account_template_token: "t" } }), "account_template_token"],
  [velocity({ merchant_scope: { mcc: "5411", mid: "1" } }), "both mcc and mid"],
  [velocity({ include_purchases: false, include_withdrawals: false, include_cashback: false }), "covers no purchase"],
  [{ name: "Half a limit", association: {}, usage_limit: 3 }, "no velocity_window"],
  [{ data: [BARS], is_more: true }, "is_more"],
])("leaves out case %#", (json, cause) => {
  expect(convert(json).rules).toEqual([]);
  expect(remarksOf(convert(json))).toMatch(new RegExp(`^left_out: .*${cause}`));
});

test.each([
  [{ amount_limit: null, usage_limit: 3 }, "differs: it has no amount_limit"],
  [{ include_credits: true }, "left_out: its limit on money coming in"],
  [{ velocity_window_start_day: 5 }, 'differs: its "velocity_window_start_day" is not read'],
])("a limit with %j is written, with a remark", (more, remark) => {
  expect(convert(velocity(more)).rules).toHaveLength(1);
  expect(remarksOf(convert(velocity(more)))).toContain(remark);
});

test("the command takes each list in a file of its own, and writes rules that pass a strict check", async () => {
  const page = (...data: object[]) => JSON.stringify({ count: data.length, is_more: false, data });
  const folder = folderWith({ "v.json": page(velocity()), "a.json": page(NO_BARS), "g.json": page(BARS) });
  const args = ["v.json", "a.json", "g.json", "--allow-list", "--out", "r.yaml"];
  const { code, stderr } = await tollgateIn(folder, "import", "marqeta-controls", ...args);
  expect([code, stderr]).toEqual([0, expect.stringContaining("3 rules written, 0 left out")]);
  expect((await tollgateIn(folder, "check", "r.yaml", "--strict")).code).toBe(0);
});
