/** mCards does not publish its bodies. These are the likely spellings, and every one of them is unverified. */
import { STATES } from "../../engine/model.ts";
import { DIRECTIONS } from "../../rules/vocabulary.ts";
import { type FieldSpec, FLAG } from "../kit/mapping/field.ts";
import { mappingEntries } from "../kit/mapping/schema.ts";

/** Looks for each name under `data`, and then at the top level. */
function either(...names: string[]): FieldSpec {
  return { path: names.flatMap((name) => [`data.${name}`, name]) };
}

/** The ways to write the id of a thing. */
function idOf(...things: string[]): FieldSpec {
  return either(...things.flatMap((thing) => [`${thing}_id`, `${thing}_uuid`, `${thing}.id`, `${thing}.uuid`, thing]));
}

const merchant = (part: string): FieldSpec => either(`merchant.${part}`, `merchant_${part}`);

export const EVENT_WORDS = ["account", "capture", "release_hold", "refund", "ignore"] as const;
export type EventWord = (typeof EVENT_WORDS)[number];

const STATE: FieldSpec = { words: STATES, values: { inactive: "frozen", suspended: "frozen" } };

const FIELDS = {
  id: either("id", "uuid"),
  hold: either("hold_id", "hold_uuid", "transaction_id", "transaction_uuid", "id", "uuid"),
  // Under `data`, `created_at` would be when the hold or the account began, and not when this happened.
  time: { path: ["timestamp", "data.updated_at", "updated_at", "created_at"] },
  card: idOf("card", "cardholder_card"),
  account: idOf("payment_account", "account"),
  amount: either("amount"),
  currency: either("currency", "currency_code"),
  available: {},
  direction: { words: DIRECTIONS },
  partial_allowed: FLAG,
  final: FLAG,
  event_type: {
    path: ["type", "event_type", "webhook_event_type"],
    words: EVENT_WORDS,
    values: {
      "payment.capture": "capture",
      "payment.release_hold": "release_hold",
      transaction: "ignore",
      location: "ignore",
      claimed_offer: "ignore",
    },
  },
  state: { ...either("status", "state"), ...STATE },
  balance: either("current_balance", "balance"),
  // These are for sync. They are read from a listed cardholder, and from each of its cards.
  cardholder_cards: { path: ["cardholder_cards", "cards", "cardholder_card", "cardholder_card_uuid"] },
  cardholder_state: { path: ["status", "state"], ...STATE },
  cardholder_phone: { path: ["phone_number", "phone"] },
  cardholder_email: { path: ["email"] },
  listed_card: { path: ["cardholder_card_uuid", "uuid", "id"] },
  listed_card_state: { path: ["status", "state"], ...STATE },
};

export const MAPPING = mappingEntries(FIELDS, {
  mcc: either("mcc", "merchant.mcc", "merchant_category_code", "merchant.category_code"),
  "merchant.id": merchant("id"),
  "merchant.name": either("merchant.name", "merchant_name", "merchant"),
  "merchant.city": merchant("city"),
  "merchant.state": merchant("state"),
  "merchant.postal_code": merchant("postal_code"),
  "merchant.country": merchant("country"),
});

export const accountOf = (id: string | undefined): string | undefined => id && `mcards:${id}`;
