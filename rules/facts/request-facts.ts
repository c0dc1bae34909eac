import { InputError, maskCardNumbers, quote } from "../../formats/input-error.ts";
import { countryCode, currencyCode, merchantCategoryCode } from "../../formats/iso.ts";
import { MAX_AMOUNT_MINOR } from "../../formats/money.ts";
import { unknownName } from "../../formats/suggest.ts";

/**
 * How a fact's values are written and compared. `code` is compared exactly, `name` without regard to case or
 * spacing, and `tags` holds several words at once.
 */
export type FactType =
  | "boolean"
  | "choice"
  | "code"
  | "country"
  | "currency"
  | "mcc"
  | "money"
  | "name"
  | "number"
  | "span"
  | "tags"
  | "time";

export type FactValue = string | number | boolean | readonly string[];

export interface FactInfo {
  readonly type: FactType;
  /** One sentence for the reference page and for editors. */
  readonly about: string;
  /** The words that a rule may use for it. */
  readonly values?: readonly string[];
  /** For a fact that is worked out: it is unknown unless the request has one of these. */
  readonly from?: readonly string[];
}

function fact<const Type extends FactType>(type: Type, about: string, values?: string): FactInfo & { type: Type } {
  return { type, about, values: values?.split(" ") };
}

/** The facts that arrive with a request. Add an entry, and the rule language and `POST /v1/decisions` know it. */
export const REQUEST_FACTS = {
  mcc: fact("mcc", "Merchant category code."),
  "merchant.id": fact("code", "The merchant's id on the network."),
  "merchant.name": fact("name", "The merchant's name as it appears on a statement."),
  "merchant.city": fact("name", "The merchant's city. Online merchants may put a phone number or URL here."),
  "merchant.state": fact("name", "The merchant's state or province."),
  "merchant.postal_code": fact("name", "The merchant's postal code."),
  "merchant.country": fact("country", "The merchant's country."),
  "merchant.currency": fact("currency", "The currency the merchant charged in."),
  cash_amount: fact("money", "The part of the amount taken as cash."),
  international: fact("boolean", "The merchant is outside the card's country."),
  network: fact("name", "The card network, such as VISA or MASTERCARD."),
  entry_mode: fact(
    "choice",
    "How the card's number was read.",
    "chip contactless swipe fallback_swipe manual ecommerce on_file other",
  ),
  card_present: fact("boolean", "The card was at the terminal."),
  ecommerce: fact("boolean", "The purchase was made online."),
  pin_entered: fact("boolean", "The cardholder entered a PIN."),
  recurring: fact("boolean", "The merchant marked it as a recurring payment."),
  initiator: fact("choice", "Who began the payment.", "cardholder merchant"),
  wallet: fact("choice", "The digital wallet used, or asking for a token.", "apple google samsung merchant other none"),
  atm: fact("boolean", "The request comes from an ATM."),
  cash_advance: fact("boolean", "Cash is being advanced over a counter."),
  cvv_result: fact("choice", "The check of the card's security code.", "match mismatch not_checked"),
  avs_result: fact("choice", "The check of the billing address.", "match address_only zip_only mismatch not_checked"),
  three_ds_result: fact("choice", "The 3-D Secure outcome before this payment.", "success attempted declined none"),
  liability_shift: fact("choice", "What moved fraud liability to the issuer.", "three_ds token none"),
  risk_score: fact("number", "The network's risk score, from 0 to 999. Higher is riskier."),
  challenge_passed: fact("boolean", "The cardholder has just confirmed this purchase. No rule challenges it again."),
  "healthcare.total": fact("money", "The part of the amount that qualifies as healthcare (IIAS)."),
  "healthcare.prescription": fact("money", "The part that is prescriptions."),
  "healthcare.vision": fact("money", "The part that is vision care."),
  "healthcare.dental": fact("money", "The part that is dental care."),
  "healthcare.clinic": fact("money", "The part that is clinic and other qualified care."),
  "healthcare.transit": fact("money", "The part that is transit."),
  "wallet.account_score": fact("number", "The wallet's trust in its user, from 1 (poor) to 5."),
  "wallet.device_score": fact("number", "The wallet's trust in the device, from 1 (poor) to 5."),
  "wallet.recommendation": fact("choice", "What the wallet advises.", "approve challenge decline"),
  "wallet.reasons": fact("tags", "The wallet's reasons for its advice."),
  "wallet.source": fact(
    "choice",
    "How the card's details reached the wallet.",
    "manual push on_file contactless_tap token other",
  ),
  "wallet.channel": fact("choice", "Whether the token is for a wallet or for a merchant.", "wallet merchant"),
  "wallet.requestor": fact("name", "The name of who asks for the token, such as APPLE_PAY."),
  "wallet.requestor_id": fact("code", "The network's id of who asks for the token."),
  "device.id": fact("code", "The device's or wallet instance's id."),
  "device.ip": fact("code", "The device's IP address."),
  "three_ds.category": fact("choice", "What is being authenticated.", "payment non_payment"),
  "three_ds.channel": fact("choice", "Where the authentication began.", "app browser merchant"),
  "ach.company_name": fact("name", "The name of the company that sent the entry."),
  "ach.company_id": fact("code", "The company id of who sent the entry."),
  "ach.sec_code": fact("name", "The Standard Entry Class code, such as PPD, CCD or WEB."),
  "ach.memo": fact("name", "The entry's description."),
  "ach.recipient_name": fact("name", "The receiver's name as the sender gave it."),
} as const;

export type RequestFactName = keyof typeof REQUEST_FACTS;

type ValueOf<Type> = Type extends "boolean"
  ? boolean
  : Type extends "money" | "number"
    ? number
    : Type extends "tags"
      ? readonly string[]
      : string;

/** A request's facts, in the form that {@link cleanFacts} gives them. Money is in minor units. */
export type Facts = { [Name in RequestFactName]?: ValueOf<(typeof REQUEST_FACTS)[Name]["type"]> };

export const MAX_FACT_LENGTH = 256;
export const MAX_FACT_TAGS = 32;

const SHORTEST_CARD_NUMBER = 13;

function cleanText(value: unknown): string | undefined {
  if (typeof value === "number") return String(value);
  return typeof value === "string" ? value.trim().slice(0, MAX_FACT_LENGTH) || undefined : undefined;
}

/** Merchants put all sorts of things in free text, and what is kept here goes into the log. */
function cleanName(value: unknown): string | undefined {
  const text = cleanText(value);
  return text === undefined || text.length < SHORTEST_CARD_NUMBER ? text : maskCardNumbers(text);
}

function cleanNumber(value: unknown): number | undefined {
  const number = typeof value === "string" && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

const CLEANERS: Record<FactType, (value: unknown) => FactValue | undefined> = {
  boolean: (value) => (typeof value === "boolean" ? value : undefined),
  choice: (value) => cleanText(value)?.toLowerCase(),
  code: cleanText,
  country: countryCode,
  currency: currencyCode,
  mcc: merchantCategoryCode,
  money: (value) =>
    Number.isInteger(value) && (value as number) >= 0 && (value as number) <= MAX_AMOUNT_MINOR
      ? (value as number)
      : undefined,
  name: cleanName,
  number: cleanNumber,
  span: cleanNumber,
  tags: (value) =>
    Array.isArray(value) ? value.slice(0, MAX_FACT_TAGS).flatMap((tag) => cleanText(tag) ?? []) : undefined,
  time: cleanNumber,
};

/** One value in its type's standard form, or undefined when it is not a value of that type. */
export function cleanValue(type: FactType, value: unknown): FactValue | undefined {
  return CLEANERS[type](value);
}

/** One value in its fact's standard form, or undefined when it is not a value of that fact. */
export function cleanFact(name: RequestFactName, value: unknown): FactValue | undefined {
  return CLEANERS[REQUEST_FACTS[name].type](value);
}

/**
 * Puts values as a provider sent them into standard form. One that is absent or unreadable is left out, and so
 * is unknown to the rules.
 *
 * @example cleanFacts({ mcc: 742, "merchant.country": "USA" }) // { mcc: "0742", "merchant.country": "US" }
 */
export function cleanFacts(raw: { readonly [Name in RequestFactName]?: unknown }): Facts {
  const facts: Record<string, FactValue> = {};
  for (const name in raw) {
    const given = raw[name as RequestFactName];
    const value = given === undefined || given === null ? undefined : cleanFact(name as RequestFactName, given);
    if (value !== undefined) facts[name] = value;
  }
  return facts as Facts;
}

/**
 * The facts in standard form, for a caller that may not have used {@link cleanFacts}. Facts that are in that form
 * already are returned as they are.
 * @throws InputError for an unknown fact or an unreadable value, since leaving it out would let it past its rules
 */
export function standardFacts(facts: Facts): Facts {
  let standard: Record<string, unknown> = facts;
  for (const name in facts) {
    const given: unknown = facts[name as RequestFactName];
    if (given === undefined) continue;
    if (!Object.hasOwn(REQUEST_FACTS, name))
      throw new InputError(unknownName("fact", name, Object.keys(REQUEST_FACTS)));
    const isBlank = given === null || given === "";
    const value = isBlank ? undefined : cleanFact(name as RequestFactName, given);
    if (value === undefined && !isBlank) throw new InputError(`${name}: ${quote(given)} cannot be read`);
    if (value !== given) standard = { ...standard, [name]: value };
  }
  return standard;
}

/** The form in which names and tags are compared. */
export function foldName(name: string): string {
  const upper = name.toUpperCase();
  return upper.includes("  ") ? upper.replace(/ +/g, " ") : upper;
}
