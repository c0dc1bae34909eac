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

export const isShared = ({ per }: Limit): boolean => per !== "card" && per !== "account";

/** The cards, accounts or teams whose limit a transaction may count against. */
export function ownersOf({ per }: Limit, { first, accounts, teams }: Transaction): unknown[] {
  return { card: [first.card], account: accounts, "group.team": teams, program: ["program"] }[per];
}

/** The most of a transaction that the limit counts. */
export function partMinorOf({ of }: Limit, { first }: Transaction): number {
  return of ? (first.facts?.[of] ?? 0) : Infinity;
}

/** The owner's own ceiling if it has one, and otherwise the rule's amount. */
export function ceilingAt({ settings }: History, limit: Limit, owner: string, moment: Moment): Range {
  const amounts = settings.valuesOf(limit.id, owner, moment).map((own) => Number(own ?? limit.amountMinor));
  return { least: Math.min(...amounts), most: Math.max(...amounts) };
}

/** @param owner the card, account or team whose limit it is, or `program` */
export function usedAt(history: History, limit: Limit, owner: string, moment: Moment, except?: Transaction): Range {
  const line: Record<"sure" | "possible", unknown[]> = history.settings.lineOf(owner, moment);
  const covered = history.transactions.filter(
    (transaction) =>
      transaction.firstSentMs < moment.toMs &&
      (transaction.isContested || ownersOf(limit, transaction).some((other) => line.possible.includes(other))),
  );
  const range = { least: 0, most: 0 };
  for (const transaction of covered) {
    const { used } = transaction.at(moment);
    const { accounts, isContested, lastMs } = transaction;
    const partMinor = partMinorOf(limit, transaction);
    const isPlaced = accounts.length === 1 && !isContested;
    const isOwners = ownersOf(limit, transaction).every((other) => line.sure.includes(other));
    // An instance that has not heard the store's clock since it started dates its answers by their replay.
    const replayedMs = transaction.answers.map(({ decision, exchange, booking }) =>
      decision?.fallback && exchange?.restarts ? booking.toMs : 0,
    );
    if (Math.max(lastMs, ...replayedMs) > moment.fromMs - REMEMBERED_MS)
      range.most += isPlaced ? Math.min(used.most, partMinor) : Infinity;
    if (isPlaced && isOwners && transaction !== except && isInWindow(transaction, moment)) {
      range.least += Math.min(used.least, partMinor);
    }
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
