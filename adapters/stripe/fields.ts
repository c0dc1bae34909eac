/** What Stripe's requests, events and lists have in common. */
import * as v from "valibot";
import { currencyCode } from "../../formats/iso.ts";
import { isMapping, type Mapping, type Schema } from "../../formats/schema.ts";
import { fieldsOf } from "../kit/wire.ts";
import type { StripeConfig } from "./config.ts";

export const PATHS = { authorization: "/stripe/authorizations", events: "/stripe/events" } as const;

/** The version whose objects this adapter was written for. */
export const API_VERSION = "2026-12-16.endive";

/** Stripe gives a related object either whole or as its id. */
export function idOf(related: unknown): string | undefined {
  const id = isMapping(related) ? related.id : related;
  return typeof id === "string" && id !== "" ? id : undefined;
}

/** A field that is read by `parse`, and is invalid if that gives nothing. */
function parsed(parse: (value: unknown) => string | undefined, expected: string): Schema<string> {
  return v.pipe(v.unknown(), v.transform(parse), v.string(expected));
}

export const relatedId: Schema<string> = parsed(idOf, "expected an id, or an object with one");
export const wireCurrency: Schema<string> = parsed(currencyCode, "expected an ISO 4217 currency");

export function listOf(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

/** The account of an authorization or a transaction. Nothing means the card's own. */
export function accountOf({ card, cardholder }: Mapping, config: StripeConfig): string | undefined {
  if (config.account_per === "card") return undefined;
  const id = idOf(cardholder) ?? idOf(fieldsOf(card).cardholder);
  return id && `stripe:${id}`;
}
