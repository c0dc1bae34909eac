/** What a gateway request and a notification have in common: each is one message in a transaction's series. */
import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { parseMinor } from "../../formats/money.ts";
import { wireId } from "../kit/wire.ts";

/** Marqeta writes an absent token as null, or leaves it out. */
export const optionalToken = v.nullish(wireId);

export const MESSAGE_ENTRIES = {
  token: wireId,
  card_token: wireId,
  user_token: optionalToken,
  business_token: optionalToken,
  preceding_related_transaction_token: optionalToken,
  original_transaction_token: optionalToken,
};

export type Message = v.InferOutput<v.ObjectSchema<typeof MESSAGE_ENTRIES, undefined>>;

export const accountOf = (holder: string): string => `marqeta:${holder}`;

export function accountIn({ user_token, business_token }: Message): string | undefined {
  const holder = user_token ?? business_token;
  return holder == null ? undefined : accountOf(holder);
}

/**
 * The earlier message that this one follows, if any. That may itself be a later message of the series, so each of
 * those gives its own token as an alias.
 */
export function earlierTokenOf(message: Message): string | undefined {
  return message.original_transaction_token ?? message.preceding_related_transaction_token ?? undefined;
}

/** @throws InputError naming the field, unless it is an amount in major units of the currency */
export function minorOf(field: string, amount: unknown, currency: string): number {
  if (typeof amount !== "number" && typeof amount !== "string") throw new InputError(`${field}: expected an amount`);
  try {
    return parseMinor(amount, currency);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${field}: ${error.message}`) : error;
  }
}
