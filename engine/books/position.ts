/**
 * Works out where a transaction stands from everything said about it. The result depends on the set of entries and
 * not on the order they came in, which is what lets events be late, repeated or out of order.
 */

import { movesMoney } from "../model.ts";
import type { Entry, TransactionRecord } from "../state/records.ts";
import { authorizedMinorOf, isAnswer, isCreditTransaction, standingEntries } from "./entries.ts";
import { adjustmentsOf, clearingsOf, type Posting, refundsOf, singleMessagePostingsOf, sumOf } from "./postings.ts";

export interface Position {
  /** Authorized, and not yet cleared or released. */
  openMinor: number;
  /** What that keeps from the account: more with a rule's uplift, and nothing for a credit. */
  heldMinor: number;
  /** Open and cleared together, less corrections. */
  usedMinor: number;
  /** What limits count: the same, or more while a rule's required hold stands. */
  countedMinor: number;
  refundedMinor: number;
  /** Whether it counts as one towards a limit on the number of approvals. */
  counts: boolean;
  postings: readonly Posting[];
  /** Its postings rest on our answers alone, and the provider has reported nothing of it yet. */
  isUnreported: boolean;
}

export const NO_POSITION: Position = {
  openMinor: 0,
  heldMinor: 0,
  usedMinor: 0,
  countedMinor: 0,
  refundedMinor: 0,
  counts: false,
  postings: [],
  isUnreported: false,
};

export function positionOf(transaction: TransactionRecord): Position {
  const entries = standingEntries(transaction.entries);
  if (entries.length === 0 || transaction.load === "reversal") return NO_POSITION;
  if (!movesMoney(transaction.kind ?? "authorization")) {
    const usedMinor = authorizedMinorOf(entries);
    return { ...NO_POSITION, usedMinor, countedMinor: usedMinor, counts: entries.some(isAnswer) };
  }

  const isCredit = isCreditTransaction(transaction.entries);
  const isSingle = entries.some(
    (entry) => entry.single || (!isAnswer(entry) && entry.undoesPosting && entries.some(isPosted)),
  );
  const isReplaced = transaction.replacedBy !== undefined;
  const settled = isSingle ? singleMessagePostingsOf(entries, isCredit, isReplaced) : clearingsOf(entries, isCredit);
  const settledMinor = sumOf(settled);
  const openMinor = isSingle || isReplaced ? 0 : openMinorOf(entries, settled);
  const refunds = refundsOf(entries, isCredit, settledMinor);
  const { uplift, fundedBy, load } = transaction;
  const isUplifted = uplift?.[0] === openMinor && settled.length === 0;
  const signed = settled.map((posting) => (isCredit ? posting : { ...posting, amountMinor: 0 - posting.amountMinor }));
  const reported = signed.concat(refunds);
  const adjustments = adjustmentsOf(entries, reported);
  const correctedMinor = sumOf(refunds.filter((refund) => isCorrection(refund, entries)));
  const netMinor = Math.max(0, settledMinor - correctedMinor + (isCredit ? 1 : -1) * sumOf(adjustments));
  const usedMinor = openMinor + netMinor;
  return {
    openMinor,
    heldMinor: isCredit || fundedBy !== undefined ? 0 : isUplifted ? uplift[1] : openMinor,
    usedMinor,
    countedMinor: Math.max(usedMinor, (isUplifted && uplift[2]) || 0),
    refundedMinor: load ? 0 : Math.max(0, sumOf(refunds) - correctedMinor + (isCredit ? netMinor : 0)),
    counts: usedMinor > 0,
    postings: fundedBy === undefined && load !== "elsewhere" ? reported.concat(adjustments) : [],
    isUnreported: isSingle && !isCredit && entries.every(isAnswer),
  };
}

const isPosted = ({ type }: Entry): boolean => type === "clearing" || type === "refund";

function isCorrection(refund: Posting, entries: readonly Entry[]): boolean {
  return entries.some((entry) => !isAnswer(entry) && entry.correction && entry.id === refund.entry);
}

function openMinorOf(entries: readonly Entry[], settled: readonly Posting[]): number {
  let authorizedMinor = 0;
  let clearedMinor = 0;
  // What was released since our last answer. An advice restates the total, and so wipes out a release, only if
  // both carry the provider's time. Otherwise their order is unknown and the release stands.
  let releasedMinor = 0;
  let untimedReleasedMinor = 0;

  for (const entry of entries) {
    if (entry.type !== "answer")
      clearedMinor += settled.find((posting) => posting.entry === entry.id)?.amountMinor ?? 0;
    if (entry.type === "answer" || entry.increase) {
      authorizedMinor = (entry.amount ?? 0) + (entry.increase ? Math.max(authorizedMinor, clearedMinor) : 0);
      releasedMinor = untimedReleasedMinor = 0;
    } else if (entry.type === "advice" || entry.type === "snapshot") {
      if (!entry.untimed) releasedMinor = untimedReleasedMinor;
      const statedMinor = (entry.amount ?? 0) + (entry.type === "snapshot" ? clearedMinor : 0);
      authorizedMinor = Math.max(0, statedMinor - releasedMinor);
    } else if (entry.type === "lapse") {
      authorizedMinor = 0;
    } else if (entry.type === "reversal" || entry.type === "expiry" || entry.final) {
      const amountMinor = (entry.type === "reversal" ? entry.amount : undefined) ?? Number.POSITIVE_INFINITY;
      authorizedMinor = Math.max(0, authorizedMinor - amountMinor);
      releasedMinor += amountMinor;
      if (entry.untimed) untimedReleasedMinor += amountMinor;
    }
  }
  return Math.max(0, authorizedMinor - clearedMinor);
}

/**
 * What it comes to by our answers and the provider's reports alone. Our own expiry of a hold says only that no clearing
 * has come yet, and not that there was no purchase.
 */
export function purchasedMinorOf(transaction: TransactionRecord, position: Position): number {
  const entries = transaction.entries.filter(({ type }) => type !== "lapse");
  return (entries.length === transaction.entries.length ? position : positionOf({ ...transaction, entries })).usedMinor;
}
