import { expect, test } from "vitest";
import { audit, EXCEPTIONS, VIOLATIONS } from "../../../bench/chaos/auditor.ts";
import type { Delivery, FinalBooks, History, Purchase } from "../../../bench/chaos/history.ts";
import { reportOf } from "../../../bench/chaos/report.ts";

const [UNHEARD, OVERDRAWN, OTHERWISE, FAILED_OVER] = EXCEPTIONS;

const told = (approvedMinor: number, sentMs = 0, isStandIn = false): Delivery => ({
  sentMs,
  endedMs: sentMs + 10,
  answer: { approvedMinor, isStandIn },
});
const cutOff: Delivery = { sentMs: 0, endedMs: 10, isCutOff: true };
const ended = (postedMinor: number, sentMs: number) => ({ ending: { postedMinor, sentMs, takenMs: sentMs + 10 } });

type Row = [amountMinor: number, deliveries: Delivery[], held: number, posted?: number, more?: Partial<Purchase>];

/** One account of 100 whose cards may each spend 80, with books that add up to the rows. */
function runOf(rows: Row[], changes: Partial<History> = {}) {
  const account = { balanceMinor: 100, heldMinor: 0, listedHoldsMinor: 0 };
  const books: FinalBooks = { transactions: new Map(), accounts: new Map([["a", account]]), limitUsedMinor: new Map() };
  const purchases = rows.map(([amountMinor, deliveries, heldMinor, postedMinor = 0, more], n) => {
    const purchase = { id: `t${n}`, account: "a", card: "c", amountMinor, deliveries, ...more };
    books.transactions.set(purchase.id, { heldMinor, postedMinor });
    books.limitUsedMinor.set(purchase.card, (books.limitUsedMinor.get(purchase.card) ?? 0) + heldMinor + postedMinor);
    account.balanceMinor -= postedMinor;
    account.listedHoldsMinor = account.heldMinor += heldMinor;
    return purchase;
  });
  const terms = { deadlineMs: 2000, instances: 2, approveUpToMinor: 20, cardTotalMinor: 25, cardLimitMinor: 80 };
  const openingMinor = new Map([["a", 100]]);
  const history = { terms, openingMinor, purchases, outages: 1, replays: [], unguardedFailovers: [], ...changes };
  return { history, books, account };
}

function expectFindings({ history, books }: ReturnType<typeof runOf>, names: string[]) {
  const found = audit(history, books);
  expect(Object.keys(found).filter((name) => found[name].length > 0)).toEqual(names);
  expect(reportOf(history, found).exitCode).toBe(VIOLATIONS.some((name) => names.includes(name)) ? 1 : 0);
}

const otherCard = { card: "d" };
const standIn = (amountMinor: number): Row => [amountMinor, [told(amountMinor, 0, true)], amountMinor];
const replayed = { replays: [{ fromMs: 50, toMs: 60 }] };
const failover = { unguardedFailovers: [{ fromMs: 5, toMs: 50 }] };

// biome-ignore format: one case a row
test.each<[string, Row[], string[], Partial<History>?]>([
  ["a limit reached exactly", [[80, [told(80), told(80)], 80], [1, [told(0)], 0]], []],
  ["funds spent again after a reversal", [[80, [told(80)], 0, 0, ended(0, 20)], [80, [told(80, 30)], 80]], []],
  ["an answer past the deadline", [[1, [{ ...told(0), endedMs: 2001 }], 0]], ["late answers"]],
  ["no answer from a running instance", [[1, [{ ...cutOff, isCutOff: false }], 0]], ["late answers"]],
  ["a balance passed", [[60, [told(60)], 60], [41, [told(41)], 41, 0, otherCard]], ["double spends"]],
  ["a limit passed", [[40, [told(40)], 40], [41, [told(41)], 41]], ["double spends"]],
  ["a limit passed only for a while", [[80, [told(80)], 0, 0, ended(0, 99)], [80, [told(80, 30)], 80]], ["double spends"]],
  ["a clearing posted twice", [[10, [told(10)], 0, 20, ended(10, 20)]], ["double spends", "orphan holds"]],
  ["a stand-in past approve_up_to", [standIn(21)], ["double spends"]],
  ["stand-ins past card_total on every instance", [standIn(20), standIn(20), standIn(11)], ["double spends"]],
  ["a replayed hold ignored", [standIn(20), [70, [told(70, 99)], 70]], ["double spends", OVERDRAWN], replayed],
  ["a hold behind a decline", [[10, [told(0, 0, true)], 10]], ["orphan holds"]],
  ["a hold left after its reversal", [[10, [told(10)], 10, 0, ended(0, 20)]], ["orphan holds"]],
  ["a double hold for an unheard answer", [[10, [cutOff], 20]], ["orphan holds"]],
  ["an approval with no hold", [[10, [told(10)], 0]], ["lost approvals"]],
  ["a clearing never posted", [[10, [told(10)], 0, 0, ended(10, 20)]], ["lost approvals"]],
  ["an approval lost long after a failover", [[10, [told(10, 99)], 0]], ["lost approvals"], failover],
  ["a redelivery decided again", [[10, [told(0), told(10, 20)], 10]], ["changed answers"]],
  ["a hold for an unheard answer", [[10, [cutOff], 10]], [UNHEARD]],
  ["a limit passed in stand-in", [[80, [told(80)], 80], standIn(20)], [OVERDRAWN]],
  ["a redelivery to another instance's stand-in", [[10, [told(10), told(0, 20, true)], 10]], [OTHERWISE]],
  ["an approval lost in a failover", [[80, [told(80)], 0], [80, [told(80, 99)], 80]], [FAILED_OVER], failover],
])("%s", (_, rows, names, changes) => expectFindings(runOf(rows, changes), names));

test.each([
  ["heldMinor", 1, "orphan holds"],
  ["heldMinor", -1, "lost approvals"],
  ["listedHoldsMinor", 1, "orphan holds"],
  ["balanceMinor", -1, "double spends"],
  ["balanceMinor", 1, "lost approvals"],
] as const)("an account's %s off by %i", (field, byMinor, name) => {
  const run = runOf([[10, [told(10)], 10]]);
  run.account[field] += byMinor;
  expectFindings(run, [name]);
});

test.each([
  [11, "orphan holds"],
  [9, "lost approvals"],
])("a limit that has counted %i for 10", (usedMinor, name) => {
  const run = runOf([[10, [told(10)], 10]]);
  run.books.limitUsedMinor.set("c", usedMinor);
  expectFindings(run, [name]);
});
