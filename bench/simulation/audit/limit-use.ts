/** What a limit over 24 hours must count at a moment, and what it may. */
import type { History } from "./history.ts";
import type { Moment } from "./timeline.ts";
import { type Range, sumOf, type Transaction } from "./transaction.ts";
import { DAY_MS, type Limit } from "./wire.ts";

/** A sliding window may remember spend for a sixtieth longer than its span. */
const REMEMBERED_MS = DAY_MS + DAY_MS / 30;

export function isInWindow({ earliestMs }: Transaction, { toMs }: Moment): boolean {
  return earliestMs > toMs - DAY_MS + 1000;
}

/** @param owner the card or the account whose limit it is */
export function usedAt(history: History, limit: Limit, owner: string, moment: Moment, except?: Transaction): Range {
  const covered = history.transactions.filter(
    ({ first, accounts, firstSentMs, isContested }) =>
      firstSentMs < moment.toMs &&
      (isContested || (limit.per === "card" ? first.card === owner : accounts.includes(owner))),
  );
  const range = { least: 0, most: 0 };
  for (const transaction of covered) {
    const { used } = transaction.at(moment);
    const { accounts, isContested, lastMs } = transaction;
    const isPlaced = accounts.length === 1 && !isContested;
    if (lastMs > moment.fromMs - REMEMBERED_MS) range.most += isPlaced ? used.most : Infinity;
    if (isPlaced && transaction !== except && isInWindow(transaction, moment)) range.least += used.least;
    if (limit.refunds) range.least -= givenBackMinor(transaction, covered, moment);
  }
  return range;
}

/** A refund gives back no more than the limit had counted when it came. */
function givenBackMinor(transaction: Transaction, covered: Transaction[], moment: Moment): number {
  const credits = transaction.at(moment).postings.map(({ amountMinor }) => Math.max(0, amountMinor));
  const creditedMinor = sumOf(credits);
  if (creditedMinor === 0) return 0;
  const bookedMs = Math.max(transaction.lastMs, ...transaction.answers.map(({ booking }) => booking.toMs));
  const asked = covered
    .filter(({ firstSentMs, isCredit }) => firstSentMs < bookedMs && !isCredit)
    .map((spend) => (spend.isContested ? Infinity : everCountedMinor(spend)));
  return Math.min(creditedMinor, sumOf(asked));
}

function everCountedMinor(transaction: Transaction): number {
  const answered = transaction.answers
    .filter(({ approvedMinor, decision }) => approvedMinor > 0 || decision?.fallback !== false)
    .map(({ request }) => Math.max(request.amountMinor, transaction.requiredHoldMinor(request)));
  const reported = transaction.reports.map(({ event }) => (event.type === "refund" ? 0 : (event.amountMinor ?? 0)));
  return Math.max(0, ...answered, sumOf(reported));
}
