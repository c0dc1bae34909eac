/**
 * Where Helix's values are, unless the configuration says otherwise. A relayed event is given the shape of a request,
 * with its item under `event`, so one mapping reads both. docs/providers/helix.md says which names are unverified.
 */
import { DIRECTIONS } from "../../rules/vocabulary.ts";
import { type Field, FLAG } from "../kit/mapping/field.ts";
import { mappingEntries } from "../kit/mapping/schema.ts";

export const EVENT_WORDS = [
  "advice",
  "clearing",
  "reversal",
  "refund",
  "refund_reversal",
  "decline",
  "freeze",
  "unfreeze",
  "close",
  "card_change",
  "ignore",
] as const;
export type EventWord = (typeof EVENT_WORDS)[number];

/** Helix writes the keys of an event's envelope with a small first letter or a capital. */
const inEnvelope = (...keys: string[]): string[] =>
  keys.flatMap((key) => [key, key.charAt(0).toUpperCase() + key.slice(1)]);

const FIELDS = {
  id: { path: ["correlationId"] },
  time: { path: ["ts"] },
  token: { path: ["idToken"] },
  customer: { path: ["event.customerId"] },
  card: { path: ["event.cardId"] },
  account: { path: ["event.fromAccountId"] },
  credited_account: { path: ["event.toAccountId"] },
  amount: { path: ["event.amount"] },
  currency: {},
  // The balance in a request includes held funds, so it is not what can be spent.
  available: {},
  direction: { path: ["event.typeCode"], words: DIRECTIONS, values: { CRDRTN: "credit" } },
  single_message: FLAG,
  event_id: { path: inEnvelope("userEventId") },
  event_time: { path: inEnvelope("eventTimeUtc") },
  event_account: { path: inEnvelope("accountId") },
  // `typeCode` is not used here, because a reversed or declined authorization may carry an authorization's code.
  event_type: {
    path: inEnvelope("userEventTypeId", "payloadTypeId"),
    words: EVENT_WORDS,
    values: {
      3060240: "advice",
      3060341: "clearing",
      3060343: "clearing",
      3060351: "refund",
      3060481: "refund_reversal",
      3060640: "decline",
      // These two are payload types: the reversal of a posted withdrawal, and any change to a card.
      502: "refund",
      1200: "card_change",
    },
  },
  lock: {
    path: ["event.cardLockTypeCode"],
    words: ["freeze", "unfreeze"],
    values: { CST: "freeze", SYS: "freeze", UNL: "unfreeze" },
  },
  // Helix never unlocks a card that was locked as lost, stolen or used in fraud.
  lock_is_final: { ...FLAG, path: ["event.cardLockReasonTypeCode"], values: { LST: "true", STL: "true", FRD: "true" } },
  context: { path: inEnvelope("contextId") },
  transaction: { path: ["event.transactionId"] },
  authorization: { path: ["event.authorizationTransactionId"] },
};

/** ISO 8583 field 22. */
const ENTRY_MODES = {
  "01": "manual",
  "02": "swipe",
  "05": "chip",
  "07": "contactless",
  "10": "on_file",
  "80": "fallback_swipe",
  "81": "ecommerce",
  "90": "swipe",
  "91": "contactless",
  "95": "chip",
};

/** True for these values of `cardHolderPresenceTypeCode`, and false for its others except `UNKNOWN`. */
function presence(...codes: string[]): { path: string[]; values: Record<string, string> } {
  const all = ["PRESENT", "NOTPRESENT", "WEB", "MOBILE", "MAILTEL", "RECUR", "INSTALL", "TRANSFER"];
  const values = Object.fromEntries(all.map((code) => [code, String(codes.includes(code))]));
  return { path: ["event.cardHolderPresenceTypeCode"], values };
}

export const MAPPING = mappingEntries(FIELDS, {
  mcc: { path: ["event.merchantCategoryCode", "event.ae"] },
  "merchant.id": { path: ["event.merchantId"] },
  "merchant.name": { path: ["event.merchantName"] },
  "merchant.country": { path: ["event.cardAcceptorCountryCode", "event.an"] },
  cash_amount: { path: ["event.cashbackAmount"] },
  entry_mode: { path: ["event.pointOfServicePanEntryMode", "event.ag"], values: ENTRY_MODES, otherwise: "other" },
  card_present: { path: ["event.cardPresenceTypeCode"], values: { PRESENT: "true", NOTPRESENT: "false" } },
  ecommerce: presence("WEB", "MOBILE"),
  recurring: presence("RECUR", "INSTALL"),
  cvv_result: {
    path: ["event.cvv2Result"],
    values: { M: "match", N: "mismatch", P: "not_checked", S: "not_checked", U: "not_checked" },
  },
});

/** A request is named by its GUID, whose letter case varies from one message to the next. */
export const REQUEST = "request:";
export const requestOf = (guid: string): string => REQUEST + guid.toLowerCase();

/** One of Helix's numeric ids. They start at 1, so 0 can only mean that there is none. */
export function numberedId(field: Field, message: unknown): string | undefined {
  const id = field.id(message);
  return id === "0" ? undefined : id;
}

export function accountIn(field: Field, message: unknown): string | undefined {
  const id = numberedId(field, message);
  return id && `helix:${id}`;
}
