/** The facts of a purchase. An ASA request and a transaction describe one with the same fields. */
import type { CardAuthorization } from "lithic/resources/card-authorizations";
import { countryCode } from "../../formats/iso.ts";
import type { Mapping } from "../../formats/schema.ts";
import { DAY_MS } from "../../formats/time.ts";
import { cleanFacts, type Facts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import { fieldsOf, timeOf, translate } from "../kit/wire.ts";

export type RawFacts = { [Name in RequestFactName]?: unknown };

const ENTRY_MODES = {
  ICC: "chip",
  CONTACTLESS: "contactless",
  MAGNETIC_STRIPE: "swipe",
  ERROR_MAGNETIC_STRIPE: "fallback_swipe",
  MANUAL: "manual",
  KEY_ENTERED: "manual",
  ERROR_KEYED: "manual",
  ECOMMERCE: "ecommerce",
  CREDENTIAL_ON_FILE: "on_file",
  UNKNOWN: undefined,
  UNSPECIFIED: undefined,
} satisfies { [Pan in NonNullable<CardAuthorization.Pos.EntryMode["pan"]>]?: string };

const AVS_RESULTS = {
  MATCH: "match",
  MATCH_ADDRESS_ONLY: "address_only",
  MATCH_ZIP_ONLY: "zip_only",
  MISMATCH: "mismatch",
  NOT_PRESENT: "not_checked",
} satisfies Record<CardAuthorization.Avs["address_on_file_match"], string>;

const WALLETS = {
  APPLE_PAY: "apple",
  GOOGLE_PAY: "google",
  ANDROID_PAY: "google",
  SAMSUNG_PAY: "samsung",
  MERCHANT: "merchant",
};
const THREE_DS_RESULTS = { SUCCESS: "success", ATTEMPTS: "attempted", DECLINE: "declined", NONE: "none" };
const LIABILITY_SHIFTS = { "3DS_AUTHENTICATED": "three_ds", TOKEN_AUTHENTICATED: "token" };
const INITIATORS = { CARDHOLDER: "cardholder", MERCHANT: "merchant" };
const PRESENCE = { PRESENT: true, NOT_PRESENT: false };

/** Lithic's own rules also trust a passed challenge for this long. */
const CHALLENGE_GOOD_FOR_MS = DAY_MS;

export const walletOf = (name: unknown): string | undefined => translate(WALLETS, name, "other");
export const avsResultOf = (match: unknown): string | undefined => translate(AVS_RESULTS, match);

export function isAbroad(merchantCountry: unknown, homeCountry: string): boolean | undefined {
  const code = countryCode(merchantCountry);
  return code === undefined ? undefined : code !== homeCountry;
}

/** Whether any of these fields has its wanted value. The answer is unknown if Lithic filled in none of them. */
function isAnyOf(...pairs: [given: unknown, wanted: string][]): boolean | undefined {
  const known = pairs.filter(([given]) => typeof given === "string" && given !== "UNKNOWN" && given !== "UNSPECIFIED");
  return known.length === 0 ? undefined : known.some(([given, wanted]) => given === wanted);
}

/** `latest_challenge` may be months old, so it counts only if it was passed recently. */
function isChallengePassed({ latest_challenge, created }: Mapping): boolean {
  const challenge = fieldsOf(latest_challenge);
  if (challenge.status !== "COMPLETED") return false;
  const passedMs = timeOf(challenge.completed_at ?? challenge.created);
  const askedMs = timeOf(created);
  return passedMs !== undefined && askedMs !== undefined && askedMs - passedMs <= CHALLENGE_GOOD_FOR_MS;
}

function rawFactsOf(purchase: Mapping, homeCountry: string): RawFacts {
  const merchant = fieldsOf(purchase.merchant);
  const entry = fieldsOf(fieldsOf(purchase.pos).entry_mode);
  const terminal = fieldsOf(fieldsOf(purchase.pos).terminal);
  const authentication = fieldsOf(purchase.cardholder_authentication);
  return {
    mcc: merchant.mcc,
    "merchant.id": merchant.acceptor_id,
    "merchant.name": merchant.descriptor,
    "merchant.city": merchant.city,
    "merchant.state": merchant.state,
    "merchant.postal_code": merchant.postal_code,
    "merchant.country": merchant.country,
    "merchant.currency": fieldsOf(fieldsOf(purchase.amounts).merchant).currency ?? purchase.merchant_currency,
    cash_amount: purchase.cash_amount ?? purchase.cashback,
    international: isAbroad(merchant.country, homeCountry),
    network: purchase.network === "UNKNOWN" ? undefined : purchase.network,
    entry_mode: translate(ENTRY_MODES, entry.pan, "other"),
    card_present: translate(PRESENCE, entry.card),
    ecommerce: isAnyOf([entry.pan, "ECOMMERCE"], [entry.cardholder, "ELECTRONIC_ORDER"], [terminal.type, "ECOMMERCE"]),
    pin_entered: entry.pin_entered,
    recurring: isAnyOf([entry.cardholder, "REOCCURRING"]),
    initiator: translate(INITIATORS, purchase.transaction_initiator),
    wallet: purchase.token_info === null ? "none" : walletOf(fieldsOf(purchase.token_info).wallet_type),
    atm: isAnyOf([terminal.type, "ATM"], [merchant.mcc, "6011"]),
    avs_result: avsResultOf(fieldsOf(purchase.avs).address_on_file_match),
    three_ds_result: translate(THREE_DS_RESULTS, authentication.authentication_result),
    liability_shift: translate(LIABILITY_SHIFTS, authentication.liability_shift, "none"),
    risk_score: purchase.network_risk_score,
    challenge_passed: isChallengePassed(purchase),
  };
}

export const PURCHASE_FACT_NAMES = Object.keys(rawFactsOf({}, "")) as RequestFactName[];

export function purchaseFactsOf(purchase: Mapping, homeCountry: string): Facts {
  return cleanFacts(rawFactsOf(purchase, homeCountry));
}
