/**
 * Turns what moves the balance, which is transactions and disputes, into engine events. Each is keyed by the id of
 * Stripe's object, so it is booked once whether it comes as an event, inside its authorization or from a list.
 */
import * as v from "valibot";
import type { EventType, TransactionEvent } from "../../engine/model.ts";
import { type Mapping, read } from "../../formats/schema.ts";
import { fieldsOf, signedMinor, unsignedMinor, wireId } from "../kit/wire.ts";
import type { StripeConfig } from "./config.ts";
import { factsOf } from "./facts.ts";
import { accountOf, idOf, relatedId, wireCurrency } from "./fields.ts";

const transactionSchema = v.object({
  id: wireId,
  type: v.string(),
  amount: signedMinor,
  currency: wireCurrency,
  card: relatedId,
  authorization: v.nullish(relatedId),
});

const disputeSchema = v.object({ id: wireId, amount: unsignedMinor, currency: wireCurrency, transaction: relatedId });

/**
 * The posting in a transaction. Its amount is the change to the balance, so its sign says which way the money goes.
 * @throws InputError when it cannot be read
 */
export function readTransaction(object: Mapping, timeMs: number | undefined, config: StripeConfig): TransactionEvent {
  const { id, type, amount, currency, card, authorization } = read(transactionSchema, object);
  const isRefund = type === "refund";
  // The authorization that a refund names may be unrelated, even another card's. So refunds stay off its record,
  // and use its id only to meet their own reversals.
  const linked = authorization && (isRefund ? `${authorization}:refunds:${card}` : authorization);
  const debit: EventType = isRefund ? "refund_reversal" : "clearing";
  return {
    about: "transaction",
    provider: "stripe",
    type: amount > 0 ? "refund" : debit,
    id,
    transaction: linked ?? id,
    card,
    account: accountOf(object, config),
    amountMinor: Math.abs(amount),
    currency,
    timeMs,
    correction: amount > 0 && type === "capture",
    facts: factsOf(object, config.country),
  };
}

const disputesOf = (transaction: string): string => `${transaction}:disputes`;

/** A dispute names only its transaction. This event moves no money, and notes whose that transaction is. */
export function ownerNoteOf(posting: TransactionEvent, config: StripeConfig): TransactionEvent[] {
  const { about, provider, type, id, card, account, currency, timeMs, facts } = posting;
  if (type !== "clearing" || config.disputes === "ignore") return [];
  const subject = { about, provider, transaction: disputesOf(id), card, account, currency, timeMs, facts };
  return [{ ...subject, type: "expiry", id: "owner", locatable: true }];
}

/**
 * The funds of a dispute, paid to the program (`refund`) or taken back (`refund_reversal`).
 * @throws InputError when it cannot be read
 */
export function readDispute(
  object: Mapping,
  type: "refund" | "refund_reversal",
  timeMs: number | undefined,
  config: StripeConfig,
): TransactionEvent {
  const { id, amount, currency, transaction } = read(disputeSchema, object);
  // Only a list has the whole transaction. An event has its id.
  const disputed = fieldsOf(object.transaction);
  return {
    about: "transaction",
    provider: "stripe",
    type,
    id: `${id}:${type}`,
    transaction: disputesOf(transaction),
    card: idOf(disputed.card),
    account: accountOf(disputed, config),
    amountMinor: amount,
    currency,
    timeMs,
  };
}
