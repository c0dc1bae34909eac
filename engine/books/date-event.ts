/** Gives an event its place in its transaction and its date in the books, by the rules in `engine/time.ts`. */
import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import type { TransactionEvent } from "../model.ts";
import type { Entry, ReportEntry, TransactionRecord } from "../state/records.ts";
import { MAX_CLOCK_LEAD_MS } from "../time.ts";
import type { Books } from "./books.ts";
import { isAnswer, isCreditTransaction, latestMsOf, postedMsOf } from "./entries.ts";

type Dates = Pick<ReportEntry, "at" | "postedMs" | "reportedMs" | "untimed">;

/**
 * @param earlier the transactions whose holds this one takes over
 * @throws InputError if the event is so old that it may have been booked already, and forgotten
 */
export function dateEvent(
  books: Books,
  event: TransactionEvent,
  known: TransactionRecord | undefined,
  earlier: readonly (TransactionRecord | undefined)[],
): Dates {
  const { timeMs, type } = event;
  const entries = known?.entries ?? [];
  const isTimed = timeMs !== undefined && timeMs <= books.context.nowMs + MAX_CLOCK_LEAD_MS;
  const givenMs = isTimed ? timeMs : Math.max(books.presentMs, latestMsOf(entries) + 1);
  const openings = [known, ...earlier].flatMap((record) => openingOf(record) ?? []);
  if (isTimed && openings.length === 0) assertNotForgotten(books, event, timeMs, entries[0]);

  // Nothing follows a final clearing, so it comes after every raise that we have answered, whatever its time says.
  const at = type === "clearing" && event.final ? Math.max(givenMs, latestMsOf(entries.filter(isRaise))) : givenMs;
  const isCredit = event.credit || isCreditTransaction(entries);
  const isDebit = type === "refund_reversal" || (!isCredit && (type === "clearing" || type === "snapshot"));
  const postedMs = isTimed ? postingDateOf(books, givenMs, isDebit, openings) : books.presentMs;
  return {
    at,
    postedMs: postedMs === at ? undefined : postedMs,
    reportedMs: at === givenMs ? undefined : givenMs,
    untimed: !isTimed || undefined,
  };
}

const isRaise = (entry: Entry): boolean => isAnswer(entry) && entry.raise === true;

/** The authorization, if it was the first that we heard of the transaction. */
function openingOf(record: TransactionRecord | undefined): Entry | undefined {
  const first = record?.entries[0];
  return first && (isAnswer(first) || (first.type === "advice" && !first.untimed)) ? first : undefined;
}

/** Where the time is in doubt, a debit is dated late and a credit early, so that no balance push makes money appear. */
function postingDateOf(books: Books, givenMs: number, isDebit: boolean, openings: readonly Entry[]): number {
  const { presentMs } = books;
  if (givenMs > presentMs && !isDebit) return presentMs;
  const later = openings.filter((opening) => postedMsOf(opening) > givenMs);
  if (isDebit && later.some(isAnswer)) return presentMs;
  return Math.max(givenMs, ...later.map(postedMsOf));
}

/** A repeat is known by its transaction's record, which is kept only for `retention.transactions`. */
function assertNotForgotten(books: Books, event: TransactionEvent, timeMs: number, first: Entry | undefined): void {
  const { nowMs, settings } = books.context;
  const rememberedFromMs = Math.min(first?.at ?? nowMs, nowMs) - settings.transactionRetentionMs;
  const isAfterBalance = timeMs > (books.account.balance?.asOfMs ?? Number.POSITIVE_INFINITY);
  if (timeMs >= rememberedFromMs || !isAfterBalance || event.type === "decline" || event.type === "expiry") return;
  throw new InputError(
    `it is dated ${formatInstant(timeMs)}, longer ago than transactions are kept, so it may have been booked ` +
      "already. Push the account's balance, and then send it again",
  );
}
