/** Turns one of Marqeta's transaction messages into an engine event, whether it came by webhook or from the list. */
import * as v from "valibot";
import type { TransactionEvent } from "../../engine/model.ts";
import { InputError, quote } from "../../formats/input-error.ts";
import { currency, type Mapping, read } from "../../formats/schema.ts";
import { SECOND_MS } from "../../formats/time.ts";
import { fieldsOf, timeOf } from "../kit/wire.ts";
import type { MarqetaConfig } from "./config.ts";
import { factsOf } from "./facts.ts";
import { accountIn, earlierTokenOf, MESSAGE_ENTRIES, type Message, minorOf, optionalToken } from "./message.ts";
import { isCardPayment, isRequest, type Meaning, meaningOfType, type Role } from "./types.ts";

export const STATES = ["PENDING", "CLEARED", "COMPLETION", "DECLINED", "ERROR"] as const;

const typedSchema = v.object({ type: v.string() });
const notificationSchema = v.object({
  ...MESSAGE_ENTRIES,
  state: v.picklist(STATES),
  chargeback: v.nullish(v.object({ transaction_token: optionalToken, credit_user: v.nullish(v.boolean()) })),
});
const pricedSchema = v.object({ currency_code: currency });

type Notification = v.InferOutput<typeof notificationSchema>;
type Change = Pick<TransactionEvent, "type" | "transaction"> & Partial<TransactionEvent>;

const hasFailed = (state: unknown): boolean => state === "DECLINED" || state === "ERROR";

/**
 * Marqeta's times are whole seconds, and ours are not. Within its second an authorization is taken to come first, then
 * an increment, and anything else at the very end: after our answers in that second, and after a balance pushed in it.
 */
function timeMsOf(createdTime: unknown, role: Role): number | undefined {
  const timeMs = timeOf(createdTime);
  if (timeMs === undefined || timeMs % SECOND_MS !== 0 || role === "authorization") return timeMs;
  return timeMs + (role === "increment" ? 1 : SECOND_MS - 1);
}

/** A message that follows none, such as a forced capture, begins a transaction of its own. */
function seriesOf(message: Message): Pick<Change, "transaction" | "alias"> {
  const earlier = earlierTokenOf(message);
  return earlier === undefined ? { transaction: message.token } : { transaction: earlier, alias: message.token };
}

/** A dispute is booked apart from its purchase, so that reversing it takes back only what the dispute credited. */
function disputeOf(message: Notification): Pick<Change, "transaction" | "alias"> {
  const disputed = message.chargeback?.transaction_token ?? earlierTokenOf(message) ?? message.token;
  return { transaction: `dispute:${disputed}`, alias: `dispute:${message.token}` };
}

/** Only a request's failure matters, since it may overrule our approval. Any other failed message did nothing. */
function failureOf(message: Notification, meaning: Meaning): Change | undefined {
  if (!isRequest(meaning)) return undefined;
  const series = meaning.role === "increment" ? seriesOf(message) : { transaction: message.token };
  return { ...series, type: "decline", request: message.token };
}

function changeOf(
  message: Notification,
  { role, direction }: Meaning,
  amountMinor: number | undefined,
  isFinal: boolean,
): Change | undefined {
  const { token, state, chargeback } = message;
  const credit = direction === "credit";
  const series = seriesOf(message);
  switch (role) {
    case "authorization":
      return { type: "advice", transaction: token, request: token, amountMinor, credit };
    case "increment":
      return { ...series, type: "advice", request: token, amountIs: "increase", amountMinor };
    case "single":
      return { type: credit ? "refund" : "clearing", transaction: token, amountMinor, credit, singleMessage: true };
    case "advice":
      return { ...series, type: "advice", amountMinor, credit };
    case "reversal":
      return {
        ...series,
        type: "reversal",
        amountMinor,
        stated: state === "CLEARED" ? { pendingMinor: 0 } : undefined,
      };
    case "expiry":
      return { ...series, type: "expiry" };
    case "clearing":
      return { ...series, type: credit ? "refund" : "clearing", amountMinor, final: isFinal };
    case "single_reversal":
      if (credit) return { ...series, type: "refund_reversal", amountMinor };
      // With nothing to reverse it would return nothing, though the money has come back.
      if (series.alias === undefined) return { ...series, type: "refund", amountMinor };
      return { ...series, type: "reversal", amountMinor, singleMessage: true };
    case "chargeback":
      return { ...disputeOf(message), type: "refund", amountMinor: chargeback?.credit_user ? amountMinor : 0 };
    case "chargeback_reversal":
      // Without an amount it takes back whatever the dispute has credited, which may be nothing.
      return {
        ...disputeOf(message),
        type: "refund_reversal",
        amountMinor: chargeback?.credit_user ? amountMinor : undefined,
      };
    case "dispute_credit":
      return { ...disputeOf(message), type: "refund", amountMinor };
    case "dispute_debit":
      return { ...disputeOf(message), type: "refund_reversal", amountMinor };
    default:
      return undefined;
  }
}

function isFinalClearing(fields: Mapping, config: MarqetaConfig): boolean {
  const { is_final_clearing, multi_clearing_sequence_number: number, multi_clearing_sequence_count: count } = fields;
  if (typeof is_final_clearing === "boolean") return is_final_clearing;
  return config.unmarked_clearing === "final" && number === count;
}

/**
 * @example for (const event of readTransaction(message, config)) await engine.apply(event)
 * @throws InputError when it cannot be read, or moves a card's money in a way that is not known
 */
export function readTransaction(item: unknown, config: MarqetaConfig): TransactionEvent[] {
  const fields = fieldsOf(item);
  const { type } = read(typedSchema, item);
  const meaning = meaningOfType(type);
  if (!meaning && isCardPayment(type) && fields.amount && !hasFailed(fields.state)) {
    throw new InputError(`type: what ${quote(type)} does to the balance is not known`);
  }
  if (!meaning || meaning.role === "none" || meaning.role === "inquiry") return [];

  const message = read(notificationSchema, item);
  const subject = {
    about: "transaction",
    provider: "marqeta",
    card: message.card_token,
    account: accountIn(message),
    timeMs: timeMsOf(fields.created_time, meaning.role),
  } as const;
  if (hasFailed(message.state)) {
    const failure = failureOf(message, meaning);
    return failure ? [{ ...subject, ...failure, id: `${message.token}:declined` }] : [];
  }

  const currency = read(pricedSchema, item).currency_code;
  const amountMinor = meaning.role === "expiry" ? undefined : minorOf("amount", fields.amount, currency);
  const change = changeOf(message, meaning, amountMinor, isFinalClearing(fields, config));
  const facts = factsOf(fields, amountMinor, currency, config);
  return change ? [{ ...subject, ...change, id: message.token, currency, facts }] : [];
}
