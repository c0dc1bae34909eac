import { expect, test } from "vitest";
import { positionOf } from "../../../engine/books/position.ts";
import { ordersOf } from "../../adapters/orders.ts";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";

const RULES = "  - { id: net, limit: { per: card, window: day, amount: 500.00, refunds: true } }";
const LOAD = eventOf("advice", "t1", 60_00, { credit: true, postedElsewhere: true });
const PURCHASE = eventOf("clearing", "t1", 60_00, { final: true, settles: "t1" });
const REVERSAL = eventOf("reversal", "t1", 60_00, { id: "t2", alias: "t2" });
const settlementOfReversal = (amountMinor: number) =>
  eventOf("clearing", "t2", amountMinor, { id: "s2", final: true, settles: "t2", replaces: "t1" });

test.each([
  // The account opens with 100.00. The last three are held, balance and used of the limit.
  ["a load's settlement moves nothing", [LOAD, PURCHASE], 0, 100_00, 0],
  [
    "a load's reversal holds nothing",
    [LOAD, eventOf("advice", "t2", 60_00, { id: "t2", replaces: "t1" })],
    0,
    100_00,
    0,
  ],
  ["a reversal that settles gives the money back", [PURCHASE, REVERSAL, settlementOfReversal(60_00)], 0, 100_00, 0],
  ["a settlement for another amount is a debit", [REVERSAL, settlementOfReversal(10_00)], 0, 90_00, 10_00],
  ["a load is no refund", [PURCHASE, eventOf("refund", "t3", 20_00, { credit: true, load: true })], 0, 60_00, 60_00],
  [
    "a single-message reversal only lowers a hold that has not cleared",
    [eventOf("advice", "t1", 60_00), eventOf("reversal", "t1", 25_00, { singleMessage: true })],
    35_00,
    100_00,
    35_00,
  ],
])("%s, in every order", async (_, events, ...end) => {
  for (const order of ordersOf(events)) {
    const { engine, account } = await engineWith({ rules: RULES, balance: 100_00 });
    for (const event of order) await engine.apply(event);
    const { held_minor, balance_minor, limits } = await account();
    expect([held_minor, balance_minor, limits[0]?.used_minor ?? 0], order.map(({ id }) => id).join()).toEqual(end);
  }
});

test("a stored reversal that is marked single has still released its whole hold", () => {
  const advice = { type: "advice", id: "a", at: NOON, amount: 60_00 } as const;
  const reversal = { type: "reversal", id: "r", at: NOON + 1, amount: 25_00, single: true } as const;
  expect(positionOf({ entries: [advice, reversal] }).heldMinor).toBe(0);
});
