/**
 * Works out where a transaction stands from everything said about it. The result depends on the set of entries and
 * not on the order they came in, which is what lets events be late, repeated or out of order.
 */
import { isApproval, movesMoney } from "./model.ts";
import type { AnswerEntry, Entry, TransactionRecord } from "./records.ts";

/** A change to the posted balance. Negative is a debit. */
export interface Posting {
  entry: string;
  atMs: number;
  amountMinor: number;
}

export interface Position {
  /** Authorized, and not yet cleared or released. */
  openMinor: number;
  /** What that keeps from the account: more with a rule's uplift, and nothing for a credit. */
  heldMinor: number;
  /** Open and cleared together. This is what limits count. */
  usedMinor: number;
  refundedMinor: number;
  /** Whether it counts as one towards a limit on the number of approvals. */
  counts: boolean;
  postings: readonly Posting[];
}

export const NO_POSITION: Position = {
  openMinor: 0,
  heldMinor: 0,
  usedMinor: 0,
  refundedMinor: 0,
  counts: false,
  postings: [],
};

export function positionOf(transaction: TransactionRecord): Position {
  const entries = standingEntries(transaction.entries);
  if (entries.length === 0) return NO_POSITION;
  if (!movesMoney(transaction.kind ?? "authorization")) {
    return { ...NO_POSITION, usedMinor: authorizedMinorOf(entries), counts: entries.some(isAnswer) };
  }

  const isCredit = isCreditTransaction(transaction.entries);
  const isSingle = transaction.entries.some((entry) => entry.single);
  const isReplaced = transaction.replacedBy !== undefined;
  const settled = settlementsOf(entries, isCredit, isSingle, isReplaced);
  const settledMinor = sumOf(settled);
  const openMinor = isSingle || isReplaced ? 0 : openMinorOf(entries, settled);
  const refunds = refundsOf(entries, isCredit, settledMinor);
  const { uplift, fundedBy } = transaction;
  const holdMinor = uplift?.[0] === openMinor && settled.length === 0 ? uplift[1] : openMinor;
  const signed = settled.map((posting) => (isCredit ? posting : { ...posting, amountMinor: 0 - posting.amountMinor }));
  return {
    openMinor,
    heldMinor: isCredit || fundedBy !== undefined ? 0 : holdMinor,
    usedMinor: openMinor + settledMinor,
    refundedMinor: Math.max(0, sumOf(refunds) + (isCredit ? settledMinor : 0)),
    counts: openMinor + settledMinor > 0,
    postings: fundedBy === undefined ? signed.concat(refunds) : [],
  };
}

export function isAnswer(entry: Entry): entry is AnswerEntry {
  return entry.type === "answer";
}

export function latestMsOf(entries: readonly Entry[]): number {
  return entries.reduce((latestMs, { at }) => Math.max(latestMs, at), 0);
}

/** The request we answered settles the direction. Without one, any event that says credit does. */
export function isCreditTransaction(entries: readonly Entry[]): boolean {
  const answer = entries.find(isAnswer);
  return answer ? answer.credit === true : entries.some((entry) => entry.credit);
}

/** Where times tie: money is authorized before it is released or settled, and a snapshot sums up. */
const TIE_ORDER = [
  "answer",
  "advice",
  "reversal",
  "clearing",
  "refund",
  "refund_reversal",
  "expiry",
  "snapshot",
  "lapse",
];

/** The entries that took effect, in the order they happened. */
export function standingEntries(entries: readonly Entry[]): Entry[] {
  const declines = entries.filter((entry) => entry.type === "decline");
  const answers = entries.filter(isAnswer);
  const overruled = declines.flatMap(({ amount, at }) =>
    amount === undefined ? answers.filter((answer) => !answer.raise || answer.at <= at) : answerTo(amount, at, answers),
  );
  const standing = entries.filter((entry) =>
    isAnswer(entry) ? isApproval(entry.outcome) && !overruled.includes(entry) : entry.type !== "decline",
  );
  if (standing.length < 2) return standing;

  standing.sort(
    (a, b) => a.at - b.at || TIE_ORDER.indexOf(a.type) - TIE_ORDER.indexOf(b.type) || (a.id < b.id ? -1 : 1),
  );
  // Whatever the clocks say, nothing can happen to a transaction before it is first authorized.
  const opening = standing.find((entry) => isAnswer(entry) && !entry.raise) ?? openingAdvice(standing);
  return opening ? [opening, ...standing.filter((entry) => entry !== opening)] : standing;
}

/** Of our answers to requests for this amount, the one nearest in time to the provider's decline. */
export function answerTo(amountMinor: number, atMs: number, answers: readonly AnswerEntry[]): AnswerEntry[] {
  const asked = answers.filter((answer) => (answer.asked ?? answer.amount) === amountMinor);
  const candidates = asked.length > 0 ? asked : answers.filter((answer) => answer.amount === amountMinor);
  return candidates.sort((a, b) => Math.abs(a.at - atMs) - Math.abs(b.at - atMs)).slice(0, 1);
}

function openingAdvice(standing: readonly Entry[]): Entry | undefined {
  const first = standing.find(({ type }) => type === "answer" || type === "advice");
  return first?.type === "advice" ? first : undefined;
}

/** The authorized total, before any release. */
function authorizedMinorOf(entries: readonly Entry[]): number {
  let totalMinor = 0;
  for (const entry of entries) {
    if (entry.type === "answer") totalMinor = entry.amount + (entry.increase ? totalMinor : 0);
    else if (entry.type === "advice") totalMinor = entry.amount ?? 0;
  }
  return totalMinor;
}

function openMinorOf(entries: readonly Entry[], settled: readonly Posting[]): number {
  let authorizedMinor = 0;
  let clearedMinor = 0;
  // What was released since our last answer. An advice restates the total, and so wipes out a release, only if
  // both carry the provider's time. Otherwise their order is unknown and the release stands.
  let releasedMinor = 0;
  let untimedReleasedMinor = 0;

  for (const entry of entries) {
    clearedMinor += settled.find((posting) => posting.entry === entry.id)?.amountMinor ?? 0;
    if (entry.type === "answer") {
      authorizedMinor = entry.amount + (entry.increase ? Math.max(authorizedMinor, clearedMinor) : 0);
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

/** The money that moved in the transaction's own direction, as positive amounts. */
function settlementsOf(
  entries: readonly Entry[],
  isCredit: boolean,
  isSingle: boolean,
  isReplaced: boolean,
): Posting[] {
  const clearings = entries.filter(({ type }) => type === "clearing" || (isCredit && type === "refund"));
  const reversals = entries.filter(({ type }) => type === "reversal");
  if (clearings.length === 0 && !isSingle) return [];

  const authorizedMinor = authorizedMinorOf(entries);
  const reversedMinor = isSingle ? 0 : reversals.reduce((sum, { amount }) => sum + (amount ?? authorizedMinor), 0);
  const settled = withImpliedAmount(clearings, authorizedMinor - reversedMinor);
  if (!isSingle) return settled;

  // A single message posts when it is approved, until the provider's own report of it takes that place.
  const [opening] = entries;
  if (opening && clearings.length === 0 && !isReplaced) settled.push(postingOf(opening, authorizedMinor));
  for (const reversal of reversals) {
    const leftMinor = sumOf(settled);
    settled.push(postingOf(reversal, 0 - Math.min(reversal.amount ?? leftMinor, leftMinor)));
  }
  return settled;
}

/** Refunds, less their reversals. For a credit, the refunds themselves are its settlements. */
function refundsOf(entries: readonly Entry[], isCredit: boolean, settledMinor: number): Posting[] {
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

function postingOf({ id, at }: Entry, amountMinor: number): Posting {
  return { entry: id, atMs: at, amountMinor };
}

function sumOf(postings: readonly Posting[]): number {
  return postings.reduce((sum, { amountMinor }) => sum + amountMinor, 0);
}
