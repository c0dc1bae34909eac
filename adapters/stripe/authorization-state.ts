/** Turns a copy of an authorization into engine events. A copy gives its state, and does not say what changed. */
import * as v from "valibot";
import { MAX_ENTRIES_PER_TRANSACTION } from "../../engine/books/books.ts";
import type { TransactionEvent } from "../../engine/model.ts";
import { InputError, quote } from "../../formats/input-error.ts";
import { MAX_AMOUNT_MINOR } from "../../formats/money.ts";
import { type Mapping, read } from "../../formats/schema.ts";
import { DAY_MS } from "../../formats/time.ts";
import { fieldsOf, unsignedMinor, wireId } from "../kit/wire.ts";
import type { StripeConfig } from "./config.ts";
import { factsOf } from "./facts.ts";
import { accountOf, listOf, relatedId, wireCurrency } from "./fields.ts";
import { readTransaction } from "./postings.ts";
import { authorizationTimeMs, endOfSecond, postingTimeMs, withinSecond } from "./time.ts";

const authorizationSchema = v.object({
  id: wireId,
  card: relatedId,
  approved: v.boolean(),
  status: v.string(),
  amount: unsignedMinor,
  currency: wireCurrency,
  transactions: v.nullish(
    v.pipe(
      v.array(v.unknown()),
      v.maxLength(MAX_ENTRIES_PER_TRANSACTION, `an authorization has at most ${MAX_ENTRIES_PER_TRANSACTION}`),
    ),
  ),
});

const ENDED = ["closed", "expired", "reversed"];

/** Where a copy came from. */
interface Source {
  via: "created" | "updated" | "list";
  /** When the copy was made, in Unix seconds. */
  seconds: unknown;
  nowMs: number;
}

type Report = Pick<TransactionEvent, "type" | "id" | "timeMs" | "amountMinor" | "stated">;

/**
 * The authorization's captures, and then its state.
 * @throws InputError when it cannot be read
 */
export function readAuthorization(object: Mapping, source: Source, config: StripeConfig): TransactionEvent[] {
  const { id, card, currency, transactions } = read(authorizationSchema, object);
  const captures = (transactions ?? [])
    .map(fieldsOf)
    .filter(({ type }) => type === "capture")
    .map((capture) => {
      const timeMs = postingTimeMs(capture.created ?? source.seconds, source.nowMs);
      return readTransaction({ card, currency, ...capture, authorization: id }, timeMs, config);
    });
  const subject = { about: "transaction", provider: "stripe", transaction: id, card, currency } as const;
  const [account, facts] = [accountOf(object, config), factsOf(object, config.country)];
  const reports = reportsOf(object, capturedMinorOf(captures), source, config);
  return [
    ...captures.filter((capture) => isNews(capture, source)),
    ...reports.map((report) => ({ ...subject, account, facts, ...report })),
  ];
}

/**
 * A capture is booked from the copy that closes its authorization, so that the funds are never free between the
 * two events. An old capture in a new copy is left out: the books may have forgotten it, and would debit it again.
 */
function isNews({ timeMs = 0 }: TransactionEvent, { via, seconds }: Source): boolean {
  return via === "list" || timeMs >= (withinSecond(seconds) ?? 0) - DAY_MS;
}

function capturedMinorOf(captures: readonly TransactionEvent[]): number {
  return captures.reduce((sum, { type, amountMinor = 0 }) => sum + (type === "refund" ? -amountMinor : amountMinor), 0);
}

function reportsOf(object: Mapping, capturedMinor: number, { via, seconds }: Source, config: StripeConfig): Report[] {
  const { approved, status, amount } = read(authorizationSchema, object);
  const history = listOf(object.request_history).map(fieldsOf);
  // A copy without captures may be older than one that has been booked, so it states nothing about the balance.
  const postedMinor = capturedMinor === 0 ? undefined : -capturedMinor;
  const ended = { timeMs: endOfSecond(seconds), stated: { pendingMinor: 0, postedMinor } };

  // `approved` may be about the latest request, and a declined increment leaves the earlier hold in place.
  const wasApproved = approved || (via !== "created" && history.some((request) => request.approved === true));
  if (!wasApproved) return [{ type: "decline", id: "declined", ...ended }];

  // Limits count a purchase as of its earliest event, and a list tells of it long afterwards.
  const opening = via === "list" ? [openingOf(object, history[0] ?? object)] : [];
  // An expired authorization keeps its amount, so only the status shows that nothing is held.
  if (ENDED.includes(status)) {
    return [...opening, { type: status === "reversed" ? "reversal" : "expiry", id: status, ...ended }];
  }
  if (status !== "pending") throw new InputError(`status: ${quote(status)} does not say whether funds are held`);

  const amountMinor = amount + (config.amount_after_capture === "remaining" ? capturedMinor : 0);
  const decided = Math.max(1, history.length);
  // Between two requests the amount can only fall. Copies from one second are ordered by id, so the lower is later.
  const order = String(MAX_AMOUNT_MINOR - amountMinor).padStart(12, "0");
  const pending: Report = {
    type: "advice",
    id: `pending:${decided}:${order}`,
    amountMinor,
    timeMs: authorizationTimeMs(seconds, decided, via === "created" ? "created" : "updated"),
    stated: { pendingMinor: Math.max(0, amountMinor - capturedMinor), postedMinor },
  };
  return [...opening, pending];
}

function openingOf({ created }: Mapping, firstRequest: Mapping): Report {
  const amountMinor = read(v.object({ amount: unsignedMinor }), firstRequest).amount;
  return { type: "advice", id: "opened", amountMinor, timeMs: withinSecond(created) };
}
