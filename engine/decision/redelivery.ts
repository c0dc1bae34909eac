/** Recognizes a request that has been answered before, and gives that answer again. */
import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import { hash32 } from "../../rules/facts/fingerprint.ts";
import type { Books } from "../books/books.ts";
import { isAnswer } from "../books/entries.ts";
import { positionOf } from "../books/position.ts";
import { defaultMessageFor } from "../cardholder-messages.ts";
import { type Decision, type DecisionRequest, isApproval } from "../model.ts";
import { logKey } from "../state/keys.ts";
import { decisionOfLine, rangeOfLine } from "../state/log-line.ts";
import type { AnswerEntry, TransactionRecord } from "../state/records.ts";
import { returnCodeFor } from "./verdict.ts";

/** A hash of what a request asks, apart from its card and amount, which are compared as they are. It is stored. */
export function contentOf({ kind, direction, currency, amountIs, singleMessage, facts }: DecisionRequest): number {
  const merchant = facts["merchant.id"] ?? facts["merchant.name"];
  return hash32(
    `${kind}${direction}${currency}${+(amountIs === "increase")}${+!!singleMessage}${facts.mcc}${merchant}`,
  );
}

export function reusedId(): InputError {
  return new InputError("its id was already used by a request for another card, amount, currency or merchant");
}

export interface Answered {
  transaction: string;
  entry: AnswerEntry;
}

/**
 * The answer that this very request was given, if it was.
 * @throws InputError if its id was used for a different request
 */
export function firstAnswer(books: Books, request: DecisionRequest): Answered | undefined {
  const { provider, id, transaction = id, timeMs } = request;
  if (!books.transaction(provider, transaction)) return undefined;
  const answers = books.chain(provider, transaction).flatMap((link) => {
    const record = books.transaction(provider, link);
    return record?.entries.filter(isAnswer).map((entry) => ({ transaction: link, record, entry })) ?? [];
  });
  const namesakes = answers.filter(({ entry }) => entry.id === id);
  const found = namesakes.find(({ entry }) => entry.sentMs === timeMs) ?? namesakes.at(-1);
  if (!found) return undefined;
  if (!isSameRequest(request, found.record, found.entry)) throw reusedId();

  // The amount has changed since, and is now being changed back.
  const isLater = request.idMayRecur && timeMs !== undefined && timeMs > (found.entry.sentMs ?? found.entry.at);
  return isLater && hasMovedOn(books, request, found, found === answers.at(-1)) ? undefined : found;
}

function hasMovedOn(
  books: Books,
  { provider }: DecisionRequest,
  { transaction, entry }: Answered,
  isLast: boolean,
): boolean {
  const links = books.chain(provider, transaction).flatMap((link) => books.transaction(provider, link) ?? []);
  return !isLast || links.reduce((sum, link) => sum + positionOf(link).usedMinor, 0) < entry.amount;
}

function isSameRequest(request: DecisionRequest, record: TransactionRecord, entry: AnswerEntry): boolean {
  if (record.card !== request.card || (entry.asked ?? entry.amount) !== request.amountMinor) return false;
  if (entry.content !== undefined) return entry.content === contentOf(request);
  const isSameWay = (entry.credit === true) === (request.direction === "credit");
  return isSameWay && record.currency === request.currency && (record.kind ?? "authorization") === request.kind;
}

/** An approval that was repeated to more deliveries than this is never undone by their stand-in declines. */
const MAX_DELIVERIES_TOLD = 4;

/** The deliveries that may have been given an approval. Undefined if they are no longer known. */
export function deliveriesTold({ repeated, toldTo, decision }: AnswerEntry): string[] | undefined {
  return repeated ? toldTo : [decision];
}

/** Notes whether a delivery, named by its own decision id, may have been given the stored approval. */
export function noteTold(
  books: Books,
  { provider }: DecisionRequest,
  { transaction, entry }: Answered,
  delivery: string,
  isTold: boolean,
): void {
  const before = deliveriesTold(entry);
  if (!before || before.includes(delivery) === isTold || !isApproval(entry.outcome)) return;
  const after = isTold ? [...before, delivery] : before.filter((other) => other !== delivery);
  const toldTo = after.length > MAX_DELIVERIES_TOLD ? undefined : after;
  books.amend(provider, transaction, (record) => {
    record.entries = record.entries.map((other) => (other === entry ? { ...entry, repeated: true, toldTo } : other));
  });
}

/** The logged decision. Once it has been trimmed from the log, the transaction still knows what the answer was. */
export function recall(books: Books, request: DecisionRequest, { transaction, entry }: Answered): Decision {
  const [line] = books.draft.range(logKey(books.keys.tag), rangeOfLine(entry.decision));
  if (line !== undefined) return decisionOfLine(line);
  const { outcome, reason = null } = entry;
  return decisionFromSummary(request, {
    id: entry.decision,
    time: formatInstant(entry.at),
    outcome,
    reason,
    approved_minor: entry.amount,
    fallback: entry.fallback ?? false,
    account: books.keys.account,
    rules: [],
    rules_version: "",
    funding_account: books.transaction(request.provider, transaction)?.fundedBy,
    return_code: outcome === "decline" && request.kind.startsWith("ach_") ? returnCodeFor(reason, request) : undefined,
  });
}

/** What a provider is told of a decision, and the rules behind it. */
export const SUMMARY_FIELDS = [
  "id",
  "time",
  "outcome",
  "reason",
  "approved_minor",
  "cardholder_message",
  "fallback",
  "account",
  "funding_account",
  "return_code",
  "available_minor",
  "balance_minor",
  "rules",
  "rules_version",
] as const satisfies readonly (keyof Decision)[];

export type DecisionSummary = Pick<Decision, (typeof SUMMARY_FIELDS)[number]>;

/** A decision made up again from its request and its summary. */
export function decisionFromSummary(request: DecisionRequest, summary: DecisionSummary): Decision {
  const { provider, kind, id, transaction = id, card, direction, amountMinor, currency, facts } = request;
  const asked = { provider, kind, request_id: id, transaction, card, direction, amount_minor: amountMinor, currency };
  return {
    ...summary,
    cardholder_message: summary.cardholder_message ?? defaultMessageFor({ ...summary, currency }),
    ...asked,
    facts,
  };
}
