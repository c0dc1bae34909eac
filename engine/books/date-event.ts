/** Gives an event its place in its transaction and its date in the books, by the rules in `engine/time.ts`. */
import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import { isApproval, type TransactionEvent } from "../model.ts";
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
  const openings = [known, ...earlier].flatMap(authorizationsOf);
  if (isTimed) assertNotForgotten(books, event, timeMs, known);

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

/** Our answers, or else the provider's first word that it authorized the transaction. */
function authorizationsOf(record: TransactionRecord | undefined): Entry[] {
  const answers =
    record?.entries.filter((entry) => isAnswer(entry) && (!entry.raise || isApproval(entry.outcome))) ?? [];
  return answers.length > 0 ? answers : (record?.entries.filter(({ type }) => type === "advice").slice(0, 1) ?? []);
}

/** Where the time is in doubt, a debit is dated late and a credit early, so that no balance push makes money appear. */
function postingDateOf(books: Books, givenMs: number, isDebit: boolean, openings: readonly Entry[]): number {
  const { presentMs } = books;
  if (givenMs > presentMs && !isDebit) return presentMs;
  const later = openings.filter((opening) => postedMsOf(opening) > givenMs);
  if (isDebit && later.some(isAnswer)) return presentMs;
  return Math.max(givenMs, ...later.filter((opening) => !isRaise(opening)).map(postedMsOf));
}

/** A repeat is known by its transaction's record, which is kept only for `retention.transactions`. */
function assertNotForgotten(
  books: Books,
  event: TransactionEvent,
  timeMs: number,
  known: TransactionRecord | undefined,
): void {
  const { nowMs, settings } = books.context;
  const rememberedFromMs =
    Math.min(known?.heardMs ?? known?.entries[0]?.at ?? nowMs, nowMs) - settings.transactionRetentionMs;
  const isAfterBalance = timeMs > (books.account.balance?.asOfMs ?? Number.POSITIVE_INFINITY);
  if (timeMs >= rememberedFromMs || !isAfterBalance || event.type === "decline" || event.type === "expiry") return;
  throw new InputError(
    `it is dated ${formatInstant(timeMs)}, longer ago than transactions are kept, so it may have been booked ` +
      "already. Push the account's balance, and then send it again",
  );
}
