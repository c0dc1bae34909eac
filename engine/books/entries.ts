/** Which of a transaction's entries took effect, and in what order they happened. */

import { isApproval } from "../model.ts";
import type { AnswerEntry, Entry } from "../state/records.ts";
import { CLOCK_SKEW_MS } from "../time.ts";

export function isAnswer(entry: Entry): entry is AnswerEntry {
  return entry.type === "answer";
}

export function latestMsOf(entries: readonly Entry[]): number {
  return entries.reduce((latestMs, { at }) => Math.max(latestMs, at), 0);
}

/** The time by which an entry's posting is, or is not, taken to be in a pushed balance. */
export function postedMsOf({ at, postedMs = at }: Entry): number {
  return postedMs;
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
  const overruled: Entry[] = [];
  for (const entry of entries) {
    if (isAnswer(entry)) continue;
    if (entry.request !== undefined)
      overruled.push(...entries.filter(isAnswer).filter(({ id }) => id === entry.request));
    else if (entry.type === "decline") overruled.push(...overruledBy(entry, entries));
  }
  const standing = entries.filter((entry) =>
    isAnswer(entry)
      ? (isApproval(entry.outcome) || entry.overtaken) && !overruled.includes(entry)
      : entry.type !== "decline",
  );
  if (standing.length < 2) return standing;

  standing.sort(
    (a, b) => a.at - b.at || TIE_ORDER.indexOf(a.type) - TIE_ORDER.indexOf(b.type) || (a.id < b.id ? -1 : 1),
  );
  // Whatever the clocks say, nothing can happen to a transaction before it is first authorized.
  const opening =
    standing.find((entry) => !isAnswer(entry) && entry.request !== undefined && !entry.increase) ??
    standing.find((entry) => isAnswer(entry) && !entry.raise) ??
    openingAdvice(standing);
  return opening ? [opening, ...standing.filter((entry) => entry !== opening)] : standing;
}

/** A decline cannot be about a raise that was made after it. If it were taken to be, that raise would be free. */
function overruledBy(decline: Entry, entries: readonly Entry[]): AnswerEntry[] {
  const heardAt = entries.indexOf(decline);
  const precedes = (answer: AnswerEntry): boolean =>
    entries.indexOf(answer) < heardAt && (answer.sentMs ?? answer.at) <= decline.at + CLOCK_SKEW_MS;
  const answers = entries.filter(isAnswer).filter((answer) => !answer.raise || precedes(answer));
  return decline.amount === undefined ? answers : answerTo(decline.amount, decline.at, answers);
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
export function authorizedMinorOf(entries: readonly Entry[]): number {
  let totalMinor = 0;
  for (const entry of entries) {
    if (entry.type !== "answer" && entry.type !== "advice") continue;
    totalMinor = (entry.amount ?? 0) + (entry.increase ? totalMinor : 0);
  }
  return totalMinor;
}
