import { describe, expect, test } from "vitest";
import { marqeta } from "../../../adapters/marqeta/index.ts";
import { booksBehind, type Delivery, expectInEveryOrder } from "../../support/adapter-books.ts";
import { NOON } from "../../support/engine.ts";
import { after, fundingRequest, message, SETTINGS, secondOf } from "./wire.ts";

/** Everything is in one second unless it says otherwise, which is the hardest case for ordering. */
const at = (seconds: number) => ({ created_time: secondOf(NOON + seconds * 1000) });
const ask = (type: string, token: string, amount: number, more = {}, method = type): Delivery => ({
  request: fundingRequest(type, token, amount, { ...at(0), ...more }, method),
});
const tell = (type: string, token: string, amount: number, more = {}): Delivery => ({
  event: { transactions: [message(type, token, amount, { ...at(0), ...more })] },
});

const DECLINED = { state: "DECLINED" };
const FINAL = { is_final_clearing: true };
const CHARGEBACK = "authorization.clearing.chargeback";
const disputing = (credit_user: boolean) => ({ chargeback: { transaction_token: "x1", credit_user } });

const approved = (type: string, token: string, amount: number, more = {}, method = type) => [
  ask(type, token, amount, more, method),
  tell(type, token, amount, more),
];
const purchase = approved("authorization", "t1", 100);
const increment = (token: string, amount: number, more = {}) =>
  approved("authorization.incremental", token, amount, { ...after("t1"), ...more });
const clearing = (token: string, amount: number, more = {}) =>
  tell("authorization.clearing", token, amount, { state: "COMPLETION", ...after("t1"), ...more });
const reversal = (amount: number, more = {}) =>
  tell("authorization.reversal", "r1", amount, { ...after("t1"), ...more });
const advice = (token: string, amount: number, more = {}) =>
  tell("authorization.advice", token, amount, { ...after("t1"), ...more });
const expiry = tell("authorization.reversal.issuerexpiration", "e1", 100, { state: "CLEARED", ...after("t1") });
const pinPurchase = approved("pindebit", "t1", 40, {}, "auth_plus_capture");
const pendingRefund = approved("refund.authorization", "t1", 30);
const payout = approved("original.credit.auth_plus_capture", "t1", 30);
const settled = [...purchase, clearing("x1", 100, FINAL)];

// Amounts are in dollars: held, the change to the balance, and what a limit counts.
const SCENARIOS: [string, Delivery[], held: number, posted: number, used: number][] = [
  ["a purchase is held once", purchase, 100, 0, 100],
  [
    "a timeout undoes our approval",
    [ask("authorization", "t1", 100), tell("authorization", "t1", 100, DECLINED)],
    0,
    0,
    0,
  ],
  ["a stand-in overrules our decline", approved("authorization", "t1", 1500), 1500, 0, 1500],
  ["the network stands in", [tell("authorization.standin", "t1", 25)], 25, 0, 25],
  ["Marqeta approves less than we did", [ask("authorization", "t1", 100), tell("authorization", "t1", 60)], 60, 0, 60],
  ["two equal increments", [...purchase, ...increment("i1", 20), ...increment("i2", 20)], 140, 0, 140],
  ["a stand-in overrules a declined increment", [...purchase, ...increment("i1", 950)], 1050, 0, 1050],
  [
    "a declined increment of the first amount",
    [
      ...purchase,
      ask("authorization.incremental", "i1", 100, after("t1")),
      tell("authorization.incremental", "i1", 100, { ...after("t1"), ...DECLINED }),
    ],
    100,
    0,
    100,
  ],
  [
    "an increment that Marqeta declined unasked",
    [ask("authorization", "t1", 100), tell("authorization.incremental", "i1", 100, { ...after("t1"), ...DECLINED })],
    100,
    0,
    100,
  ],
  ["an increment clears", [...purchase, ...increment("i1", 20), clearing("x1", 110, FINAL)], 0, -110, 110],
  [
    "each message names the one before",
    [...purchase, ...increment("i1", 20), ...increment("i2", 5, after("i1")), clearing("x1", 90, after("i2"))],
    35,
    -90,
    125,
  ],
  [
    "an increment is reversed in full",
    [...purchase, ...increment("i1", 20), reversal(120, { state: "CLEARED" })],
    0,
    0,
    0,
  ],
  ["fuel: an advice sets the total", [...purchase, advice("v1", 38)], 38, 0, 38],
  ["fuel: the clearing names the advice", [...purchase, advice("v1", 38), clearing("x1", 38, after("v1"))], 0, -38, 38],
  [
    "an advice names an advice",
    [
      ...purchase,
      advice("v1", 60),
      advice("v2", 38, { ...after("v1"), ...at(1) }),
      clearing("x1", 38, { ...after("v2"), ...at(2) }),
    ],
    0,
    -38,
    38,
  ],
  ["a partial reversal", [...purchase, reversal(30, { request_amount: 100 })], 70, 0, 70],
  ["a partial reversal, then the rest clears", [...purchase, reversal(30), clearing("x1", 70)], 0, -70, 70],
  ["a full reversal", [...purchase, reversal(100, { state: "CLEARED" })], 0, 0, 0],
  [
    "a failed reversal and clearing",
    [...purchase, reversal(100, DECLINED), clearing("x1", 9, { state: "ERROR" })],
    100,
    0,
    100,
  ],
  ["expiry", [...purchase, expiry], 0, 0, 0],
  ["a partial clearing leaves the rest held", [...purchase, clearing("x1", 60)], 40, -60, 100],
  ["a final clearing releases the rest", [...purchase, clearing("x1", 30), clearing("x2", 30, FINAL)], 0, -60, 60],
  ["a tip", [...purchase, clearing("x1", 120)], 0, -120, 120],
  ["a clearing after expiry", [...purchase, expiry, clearing("x1", 100, at(5))], 0, -100, 100],
  ["a forced capture", [clearing("x1", 15, { preceding_related_transaction_token: null })], 0, -15, 15],
  [
    "cash from an ATM",
    [
      ...approved("authorization.atm.withdrawal", "t1", 60, {}, "authorization"),
      tell("authorization.clearing.atm.withdrawal", "x1", 60, after("t1")),
    ],
    0,
    -60,
    60,
  ],
  ["a PIN purchase posts once", pinPurchase, 0, -40, 40],
  ["a PIN purchase times out", [pinPurchase[0] as Delivery, tell("pindebit", "t1", 40, DECLINED)], 0, 0, 0],
  ["a PIN purchase is partly reversed", [...pinPurchase, tell("pindebit.reversal", "r1", 15, after("t1"))], 0, -25, 25],
  [
    "a PIN authorization clears",
    [
      ...approved("pindebit.authorization", "t1", 75),
      tell("pindebit.authorization.clearing", "x1", 41, { ...after("t1"), ...FINAL }),
    ],
    0,
    -41,
    41,
  ],
  ["a refund leaves an open purchase alone", [...purchase, tell("refund", "f1", 30, after("t1"))], 100, 30, 100],
  ["a pending refund is not spendable", pendingRefund, 0, 0, 0],
  [
    "a pending refund clears",
    [...pendingRefund, tell("refund.authorization.clearing", "x1", 30, after("t1"))],
    0,
    30,
    0,
  ],
  [
    "a pending refund is withdrawn",
    [...pendingRefund, tell("refund.authorization.reversal", "r1", 30, after("t1"))],
    0,
    0,
    0,
  ],
  ["a payout is credited once", payout, 0, 30, 0],
  [
    "a payout is taken back",
    [...payout, tell("original.credit.auth_plus_capture.reversal", "r1", 30, after("t1"))],
    0,
    0,
    0,
  ],
  [
    "a PIN refund is taken back",
    [tell("pindebit.refund", "f1", 30), tell("pindebit.refund.reversal", "r1", 30, after("f1"))],
    0,
    0,
    0,
  ],
  ["a chargeback with a credit", [...settled, tell(CHARGEBACK, "d1", 100, disputing(true))], 0, 0, 100],
  [
    "a credited chargeback is reversed",
    [...settled, tell(CHARGEBACK, "d1", 100, disputing(true)), tell(`${CHARGEBACK}.reversal`, "d2", 100, after("d1"))],
    0,
    -100,
    100,
  ],
  [
    "an uncredited chargeback is reversed",
    [
      ...settled,
      tell(CHARGEBACK, "d1", 100, disputing(false)),
      tell(`${CHARGEBACK}.reversal`, "d2", 100, disputing(false)),
    ],
    0,
    -100,
    100,
  ],
  [
    "an uncredited chargeback is won",
    [
      ...settled,
      tell(CHARGEBACK, "d1", 100, disputing(false)),
      tell(`${CHARGEBACK}.completed`, "d2", 100, disputing(false)),
    ],
    0,
    0,
    100,
  ],
  [
    "provisional credit is taken back once",
    ["provisional.credit", "provisional.debit", "reversal", "writeoff"].map((ending) =>
      tell(`${CHARGEBACK}.${ending}`, ending, 100, disputing(false)),
    ),
    0,
    0,
    0,
  ],
];

describe("Marqeta's books, in every order and with every message sent twice", () => {
  const open = () => booksBehind(marqeta, SETTINGS);

  test.each(SCENARIOS)("%s", async (_, deliveries, held, posted, used) => {
    await expectInEveryOrder(open, deliveries, { held: held * 100, posted: posted * 100, used: used * 100 });
  });

  const notified = SCENARIOS.filter(([name]) => !name.includes("unasked"));
  test.each(notified)("%s, though no request reached us", async (_, deliveries, held, posted, used) => {
    const events = deliveries.filter((delivery) => "event" in delivery);
    await expectInEveryOrder(open, events, { held: held * 100, posted: posted * 100, used: used * 100 });
  });

  test("a late notification of the purchase leaves an approved increment held", async () => {
    const deliveries = [ask("authorization", "t1", 100), ask("authorization.incremental", "i1", 20, after("t1"))];
    const late = tell("authorization", "t1", 100, at(20));
    await expectInEveryOrder(open, [...deliveries, late], { held: 120_00, posted: 0, used: 120_00 });
  });

  test("with unmarked_clearing: final, only the last of a numbered series releases the rest", async () => {
    const books = await booksBehind(marqeta, { ...SETTINGS, unmarked_clearing: "final" });
    const part = (number: string) => ({ multi_clearing_sequence_number: number, multi_clearing_sequence_count: "02" });
    for (const delivery of [...purchase, clearing("x1", 30, part("01"))]) await books.deliver(delivery);
    expect(await books.totals()).toMatchObject({ held: 70_00 });
    await books.deliver(clearing("x2", 30, part("02")));
    expect(await books.totals()).toMatchObject({ held: 0, posted: -60_00 });
  });
});
