/** The money that a transaction's standing entries have moved. */

import type { Entry } from "../state/records.ts";
import { authorizedMinorOf, isAnswer, postedMsOf } from "./entries.ts";

/** A change to the posted balance. Negative is a debit. */
export interface Posting {
  entry: string;
  atMs: number;
  amountMinor: number;
  /** No event accounts for it. It makes up a total that the provider stated. */
  isAdjustment?: true;
}

const isClearingOf = (isCredit: boolean, { type }: Entry): boolean =>
  type === "clearing" || (isCredit && type === "refund");

/** What has cleared, as positive amounts, where an authorization only holds. */
export function clearingsOf(entries: readonly Entry[], isCredit: boolean): Posting[] {
  const clearings = entries.filter((entry) => isClearingOf(isCredit, entry));
  if (clearings.length === 0) return [];
  // A clearing without an amount takes what was open. A reversal known to be later finds nothing left to release.
  const implied = clearings.find(({ amount }) => amount === undefined);
  const isLater = (entry: Entry): boolean =>
    isTimed(entry) && implied !== undefined && isTimed(implied) && entry.at > implied.at;
  const reversals = entries.filter((entry) => entry.type === "reversal" && !isLater(entry));
  return withImpliedAmount(
    clearings,
    authorizedMinorOf(entries) - reversals.reduce((sum, { amount }) => sum + (amount ?? 0), 0),
  );
}

function isTimed(entry: Entry): boolean {
  return entry.type !== "answer" && !entry.untimed;
}

/**
 * What has been posted where no clearing need follow. An approval posts when it is given, the provider's own report
 * of it posts only the difference, and a reversal gives back no more than was taken.
 */
export function singleMessagePostingsOf(entries: readonly Entry[], isCredit: boolean, isReplaced: boolean): Posting[] {
  const isReported = entries.some((entry) => isClearingOf(isCredit, entry));
  const isRaised = entries.some((entry) => entry.type === "answer" && entry.raise);
  const postings: Posting[] = [];
  let [authorizedMinor, unreportedMinor, isPosting] = [0, 0, false];

  for (const entry of withReversalsLast(entries)) {
    const takenMinor = sumOf(postings);
    if (entry.type === "reversal") {
      authorizedMinor = Math.max(0, authorizedMinor - (entry.amount ?? authorizedMinor));
      postings.push(postingOf(entry, 0 - Math.min(entry.amount ?? takenMinor, takenMinor)));
    } else if (isClearingOf(isCredit, entry)) {
      const amountMinor = entry.amount ?? unreportedMinor + Math.max(0, authorizedMinor - takenMinor);
      // After a raise there is no telling which approval a report is of, so it cannot lower what was posted.
      const coveredMinor = isRaised ? Math.min(unreportedMinor, amountMinor) : unreportedMinor;
      unreportedMinor -= coveredMinor;
      postings.push(postingOf(entry, amountMinor - coveredMinor));
    } else if (entry.type === "answer" || entry.type === "advice") {
      authorizedMinor = (entry.amount ?? 0) + (entry.increase ? Math.max(authorizedMinor, takenMinor) : 0);
      isPosting ||= entry.single === true;
      if (!isPosting || isReplaced || (entry.type === "advice" && isReported)) continue;
      const moreMinor =
        entry.type === "answer" ? Math.max(0, authorizedMinor - takenMinor) : authorizedMinor - takenMinor;
      unreportedMinor += moreMinor;
      postings.push(postingOf(entry, moreMinor));
    }
  }
  return postings;
}

/** A reversal may be heard of before what it reverses, but is never about an approval that we gave after it. */
function withReversalsLast(entries: readonly Entry[]): Entry[] {
  const ordered: Entry[] = [];
  const waiting: Entry[] = [];
  for (const entry of entries) {
    if (entry.type === "answer") ordered.push(...waiting.splice(0));
    (entry.type === "reversal" ? waiting : ordered).push(entry);
  }
  return ordered.concat(waiting);
}

/** Refunds, less their reversals. For a credit, the refunds themselves are its settlements. */
export function refundsOf(entries: readonly Entry[], isCredit: boolean, settledMinor: number): Posting[] {
  const given = isCredit ? [] : entries.filter(({ type }) => type === "refund");
  const takenBack = entries.filter(({ type }) => type === "refund_reversal");
  if (given.length + takenBack.length === 0) return [];
  const refunds = withImpliedAmount(given, settledMinor);
  const reversed = withImpliedAmount(takenBack, isCredit ? settledMinor : sumOf(refunds));
  return [...refunds, ...reversed.map((posting) => ({ ...posting, amountMinor: 0 - posting.amountMinor }))];
}

/** The first entry without an amount stands for whatever the others leave of `wholeMinor`. */
function withImpliedAmount(entries: readonly Entry[], wholeMinor: number): Posting[] {
  const restMinor = Math.max(0, wholeMinor - entries.reduce((sum, { amount }) => sum + (amount ?? 0), 0));
  const open = entries.find(({ amount }) => amount === undefined);
  return entries.map((entry) => postingOf(entry, entry.amount ?? (entry === open ? restMinor : 0)));
}

/**
 * What must be posted besides `postings` for the transaction to come to each total that its provider has stated as
 * binding. A total speaks for the authorization, and for all that is dated no later than itself.
 */
export function adjustmentsOf(entries: readonly Entry[], postings: readonly Posting[]): Posting[] {
  const adjustments: Posting[] = [];
  const reportedMs = (entry: Entry): number =>
    isAnswer(entry) ? (entry.raise ? entry.at : 0) : (entry.reportedMs ?? entry.at);
  for (const total of entries) {
    const stated = isAnswer(total) || total.untimed ? undefined : total.stated;
    if (!stated?.isBinding || stated.postedMinor === undefined) continue;
    const covered = new Set(entries.filter((entry) => reportedMs(entry) <= reportedMs(total)).map(({ id }) => id));
    const bookedMinor = sumOf(postings.filter(({ entry }) => covered.has(entry))) + sumOf(adjustments);
    const differenceMinor = stated.postedMinor - bookedMinor;
    if (differenceMinor !== 0)
      adjustments.push({ ...postingOf(total, differenceMinor), entry: `${total.id}#total`, isAdjustment: true });
  }
  return adjustments;
}

function postingOf(entry: Entry, amountMinor: number): Posting {
  return { entry: entry.id, atMs: postedMsOf(entry), amountMinor };
}

export function sumOf(postings: readonly Posting[]): number {
  return postings.reduce((sum, { amountMinor }) => sum + amountMinor, 0);
}
