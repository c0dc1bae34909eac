import { InputError } from "../../formats/input-error.ts";
import type { Books } from "../books/books.ts";
import { isAnswer, latestMsOf } from "../books/entries.ts";
import type { Card } from "../books/usage/card-usage.ts";
import { restoreConfirmation } from "../decision/confirmation.ts";
import { gatherFacts } from "../decision/gather-facts.ts";
import { judge } from "../decision/judge.ts";
import { recordAnswer, rememberAttempt } from "../decision/record-answer.ts";
import { deliveriesTold, firstAnswer, noteTold } from "../decision/redelivery.ts";
import { type Decision, type DecisionRequest, isApproval } from "../model.ts";
import { logKey } from "../state/keys.ts";
import { rangeOfLine } from "../state/log-line.ts";
import { availableMinorOf } from "../state/records.ts";

/**
 * Makes the books say what a stand-in told the provider. The store may hold nothing for the request, or the write
 * that the stand-in gave up waiting for, or the answer that another delivery got.
 * @returns whether the funds and limits had room for it
 */
export function reconcile(books: Books, request: DecisionRequest, card: Card | undefined, told: Decision): boolean {
  // The stand-in cannot know if a request contradicts its transaction. What it approved must still be held, so
  // it becomes a transaction of its own, named by the decision.
  const apart = { ...request, id: told.id, transaction: told.id, replaces: undefined, alias: undefined };
  return bookAnswer(books, fitsItsTransaction(books, request, card, told) ? request : apart, card, told);
}

function fitsItsTransaction(books: Books, request: DecisionRequest, card: Card | undefined, told: Decision): boolean {
  try {
    if (!firstAnswer(books, request)) gatherFacts(books, request, card, told.id);
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

function bookAnswer(books: Books, request: DecisionRequest, card: Card | undefined, told: Decision): boolean {
  const first = firstAnswer(books, request);
  const decision = { ...told, account: books.keys.account };
  if (first?.entry.decision === told.id && first.entry.fallback && !first.entry.ledgerDown) return !isOverdrawn(books);

  if (first) {
    // If two deliveries got different answers, we cannot know which the provider acted on. The larger approval
    // stays held until its events, or expiry, settle that.
    const isUntold = deliveriesTold(first.entry)?.every((delivery) => delivery === told.id);
    if (!isUntold && first.entry.amount >= told.approved_minor) {
      noteTold(books, request, first, told.id, isApproval(told.outcome));
      if (first.entry.decision !== told.id) relog(books, decision);
      return !isOverdrawn(books);
    }
    if (!isApproval(told.outcome)) restoreConfirmation(books, request, first.entry.decision);
    books.amend(request.provider, first.transaction, (transaction) => {
      transaction.entries = transaction.entries.filter((entry) => entry !== first.entry);
    });
  }

  // The stand-in has judged its age already, by the time at which it came.
  const gathered = { ...gatherFacts(books, request, card, told.id), isStale: told.reason === "invalid_request" };
  gathered.spend.confirmation = undefined;
  const judgement = judge(books.context.rules, gathered);
  if (!first) rememberAttempt(books, gathered, judgement, decision);
  recordAnswer(books, gathered, judgement, decision);
  if (gathered.entry.raise && !gathered.entry.single) backdate(books, request, gathered.spend.transaction, told.id);
  if (first) relog(books, decision);
  else books.draft.log(logKey(books.keys.tag), decision);
  return judgement.verdict.approvedMinor >= told.approved_minor;
}

function isOverdrawn({ account }: Books): boolean {
  return (availableMinorOf(account) ?? 0) < 0;
}

/** The log may already have a line under this id: the late write's, which the provider was never told. */
function relog({ draft, keys }: Books, decision: Decision): void {
  const key = logKey(keys.tag);
  for (const line of draft.range(key, rangeOfLine(decision.id))) draft.remove(key, line);
  draft.log(key, decision);
}

/**
 * A live request sorts after all that is known of its transaction. A stand-in's answer is booked late, perhaps after
 * the raise or the reversal that followed it, so it is moved back to where it was given. Decision ids sort by time.
 */
function backdate(books: Books, request: DecisionRequest, transaction: string, decision: string): void {
  books.amend(request.provider, transaction, (record) => {
    const answers = record.entries.filter(isAnswer);
    const earlier = answers.filter((answer) => answer.decision < decision);
    const later = answers.filter((answer) => answer.decision > decision);
    const givenMs = Math.min(request.timeMs ?? Infinity, books.context.nowMs, ...later.map(({ at }) => at - 1));
    const at = Math.max(givenMs, latestMsOf(earlier) + 1);
    const isOpening = earlier.length === 0 && later.some(({ raise }) => !raise);
    record.entries = record.entries.map((entry) => {
      if (!isAnswer(entry) || entry.decision < decision) return entry;
      if (entry.decision > decision) return { ...entry, raise: true };
      return { ...entry, at, raise: isOpening ? undefined : true };
    });
  });
}
