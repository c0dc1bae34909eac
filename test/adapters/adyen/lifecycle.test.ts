import { describe, expect, test } from "vitest";
import { adyen } from "../../../adapters/adyen/index.ts";
import { booksBehind, expectInEveryOrder } from "../../support/adapter-books.ts";
import { NOON } from "../../support/engine.ts";
import { copiesOf, relayed, SETTINGS, type Step, webhook } from "./wire.ts";

const open = () => booksBehind(adyen, SETTINGS);
const ask = (value: number, currency?: string) => ({ request: relayed("T1", value, {}, currency) });
const told = (copies: object[]) => copies.map((data) => ({ event: webhook("transfer.updated", data) }));

const RECEIVED: Step = ["received", 0];
const HELD: Step[] = [RECEIVED, ["authorised", -100]];
const CAPTURED: Step[] = [...HELD, ["captured", 100, -100]];
const REFUND: Step[] = [RECEIVED, ["authorised", 30]];

// What we are asked, in turn; the transfer's steps; then what is held, the change to the balance, and what a limit counts.
const SCENARIOS: [string, asked: number[], Step[], held: number, posted: number, used: number][] = [
  ["a purchase is held once", [-100], HELD, 100, 0, 100],
  ["Adyen refuses what we approved late", [-100], [RECEIVED, ["refused", 0]], 0, 0, 0],
  ["an error", [-100], [RECEIVED, ["error", 0]], 0, 0, 0],
  ["Adyen's fallback overrules our decline", [-2000_00], [RECEIVED, ["authorised", -2000_00]], 2000_00, 0, 2000_00],
  ["Adyen approves in part", [-150], HELD, 100, 0, 100],
  ["the hold is raised", [-100, -130], [...HELD, ["authAdjustmentAuthorised", -30]], 130, 0, 130],
  ["the hold is lowered", [-100], [...HELD, ["authAdjustmentAuthorised", 45]], 55, 0, 55],
  ["a raise that we approved is refused", [-100, -130], [...HELD, ["authAdjustmentRefused", 0]], 100, 0, 100],
  ["the network approves after all", [-100], [RECEIVED, ["refused", 0], ["adviceAuthorised", -100]], 100, 0, 100],
  ["the network refuses after all", [-100], [...HELD, ["adviceRefused", 100]], 0, 0, 0],
  ["a cancellation", [-100], [...HELD, ["cancelled", 100]], 0, 0, 0],
  [
    "a part is cancelled and the rest captured",
    [-100],
    [...HELD, ["cancelled", 30], ["captured", 70, -70]],
    0,
    -70,
    70,
  ],
  ["a partial capture leaves the rest held", [-100], [...HELD, ["captured", 60, -60]], 40, -60, 100],
  ["the rest expires", [-100], [...HELD, ["captured", 60, -60], ["expired", 40]], 0, -60, 60],
  ["two captures with one id", [-100], [...HELD, ["captured", 30, -30, "E"], ["captured", 30, -30, "E"]], 40, -60, 100],
  ["a tip", [-100], [...HELD, ["captured", 100, -120]], 0, -120, 120],
  ["a capture after expiry", [-100], [...HELD, ["expired", 100], ["captured", 0, -100]], 0, -100, 100],
  [
    "a forced capture overdraws",
    [],
    [RECEIVED, ["authorised", -2000_00], ["captured", 2000_00, -2000_00]],
    0,
    -2000_00,
    2000_00,
  ],
  ["a status that is new to us follows the balance", [-100], [...HELD, ["teleported", 100, -100]], 0, -100, 100],
  ["a reversed capture gives the limit back", [-100], [...CAPTURED, ["captureReversed", 0, 100]], 0, 0, 0],
  ["a chargeback", [-100], [...CAPTURED, ["chargeback", 0, 100]], 0, 0, 100],
  ["a chargeback is lost", [-100], [...CAPTURED, ["chargeback", 0, 100], ["secondChargeback", 0, -100]], 0, -100, 100],
  ["a pending refund is not spendable", [30], REFUND, 0, 0, 0],
  ["a refund", [30], [...REFUND, ["refunded", -30, 30]], 0, 30, 0],
  ["a refund is reversed", [30], [...REFUND, ["refunded", -30, 30], ["refundReversed", 0, -30]], 0, 0, 0],
];

describe.each(SCENARIOS)("%s", (_, asked, steps, held, posted, used) => {
  const copies = copiesOf("T1", steps, NOON, { direction: (asked[0] ?? 0) > 0 ? "incoming" : "outgoing" });
  const requests = asked.map((value) => ask(value));
  const expected = { held, posted, used };

  test("in every order, each sent twice", () => expectInEveryOrder(open, [...requests, ...told(copies)], expected));
  test("though no request reached us", () => expectInEveryOrder(open, told(copies.slice(1)), expected));
  test("from the last copy alone", () => expectInEveryOrder(open, [...requests, ...told(copies.slice(-1))], expected));
});

test("a transfer that is only received leaves our hold alone", async () => {
  const deliveries = [ask(-100), ...told(copiesOf("T1", [RECEIVED], NOON))];
  await expectInEveryOrder(open, deliveries, { held: 100, posted: 0, used: 100 });
});

test("a request that arrives after its refusal holds nothing", async () => {
  const books = await open();
  for (const delivery of [...told(copiesOf("T1", [RECEIVED, ["refused", 0]], NOON)), ask(-100)]) {
    await books.deliver(delivery);
  }
  expect(await books.totals()).toEqual({ held: 0, posted: 0, used: 0 });
});

test("the totals overrule mutations that contradict them", async () => {
  const balances = [{ currency: "USD", reserved: -25, balance: -75 }];
  const copies = copiesOf("T1", [...HELD, ["captured", 100, -60]], NOON, { balances }).slice(-1);
  const books = await open();
  for (const delivery of told(copies)) await books.deliver(delivery);
  expect(await books.totals()).toMatchObject({ held: 25, posted: -75 });
});

test("a listed copy without its history is booked by its totals, and not again by its webhook", async () => {
  const [, , captured] = copiesOf("T1", CAPTURED, NOON);
  const listed = { ...captured, events: undefined, sequenceNumber: undefined, updatedAt: captured?.createdAt };
  const books = await open();
  for (const delivery of [ask(-100), ...told([listed])]) await books.deliver(delivery);
  expect(await books.totals()).toMatchObject({ held: 0, posted: -100 });
  await expectInEveryOrder(open, [ask(-100), ...told([listed, captured ?? {}])], { held: 0, posted: -100, used: 100 });
});

test.each([
  ["ISK", 1250_00, 1250],
  ["CLP", 1250_01, 1251],
  ["IDR", 125, 125_00],
  ["CVE", 125, 125_00],
  ["JPY", 125, 125],
])("%s: Adyen's %i is %i of ISO's minor units", async (currency, value, minor) => {
  const books = await booksBehind(adyen, SETTINGS, currency);
  await books.deliver(ask(-value, currency));
  expect(await books.totals()).toEqual({ held: minor, posted: 0, used: minor });
  const steps: Step[] = [RECEIVED, ["authorised", -value], ["captured", value, -value]];
  for (const delivery of told(copiesOf("T1", steps, NOON, {}, currency))) await books.deliver(delivery);
  expect(await books.totals()).toEqual({ held: 0, posted: -minor, used: minor });
});
