/** The facts of a purchase. A transaction has some of an authorization's fields, under the same names. */
import type Stripe from "stripe";
import { countryCode } from "../../formats/iso.ts";
import type { Mapping } from "../../formats/schema.ts";
import { cleanFacts, type Facts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import { fieldsOf, translate } from "../kit/wire.ts";

/** A table with every word that Stripe's type names. The type also allows any other text. */
type Table<Words extends string> = { [Word in Words as string extends Word ? never : Word]: unknown };
type Checks = Stripe.Issuing.Authorization.VerificationData;

const ENTRY_MODES = {
  chip: "chip",
  contactless: "contactless",
  keyed_in: "manual",
  online: "ecommerce",
  swipe: "swipe",
} satisfies Table<Stripe.Issuing.Authorization["authorization_method"]>;

const CVV_RESULTS = {
  match: "match",
  mismatch: "mismatch",
  not_provided: "not_checked",
} satisfies Table<Checks["cvc_check"]>;

const THREE_DS_RESULTS = {
  authenticated: "success",
  attempt_acknowledged: "attempted",
  failed: "declined",
  required: "none",
} satisfies Table<NonNullable<Checks["three_d_secure"]>["result"]>;

const WALLETS = { apple_pay: "apple", google_pay: "google", samsung_pay: "samsung" };
const PRESENCE = { present: true, not_present: false };

const ATM_MCC = "6011";
const CASH_ADVANCE_MCC = "6010";

/** Stripe's score is from 1 to 99, and the fact is from 0 to 999. */
const RISK_SCALE = 10;

function avsResultOf({ address_line1_check: line, address_postal_code_check: zip }: Mapping): string | undefined {
  if (line === "match") return zip === "match" ? "match" : "address_only";
  if (zip === "match") return "zip_only";
  if (line === "mismatch" || zip === "mismatch") return "mismatch";
  return line === "not_provided" && zip === "not_provided" ? "not_checked" : undefined;
}

/** Whether `given` is `wanted`. It is unknown if Stripe gave no word. */
function is(given: unknown, wanted: string): boolean | undefined {
  return typeof given === "string" ? given === wanted : undefined;
}

function rawFactsOf(purchase: Mapping, homeCountry: string): { [Name in RequestFactName]?: unknown } {
  const asked = fieldsOf(purchase.pending_request ?? purchase);
  const merchant = fieldsOf(purchase.merchant_data);
  const checks = fieldsOf(purchase.verification_data);
  const { category_code: mcc } = merchant;
  const country = countryCode(merchant.country);
  const isCash = mcc === ATM_MCC || mcc === CASH_ADVANCE_MCC;
  const { atm_fee, cashback_amount } = fieldsOf(asked.amount_details);
  return {
    mcc,
    "merchant.id": merchant.network_id,
    "merchant.name": merchant.name,
    "merchant.city": merchant.city,
    "merchant.state": merchant.state,
    "merchant.postal_code": merchant.postal_code,
    "merchant.country": country,
    "merchant.currency": asked.merchant_currency,
    cash_amount: isCash ? Math.abs(numberOf(asked.amount)) - numberOf(atm_fee) : numberOf(cashback_amount),
    international: country && country !== homeCountry,
    network: fieldsOf(purchase.card).brand,
    entry_mode: translate(ENTRY_MODES, purchase.authorization_method, "other"),
    card_present: translate(PRESENCE, purchase.card_presence),
    ecommerce: is(purchase.authorization_method, "online"),
    wallet: purchase.wallet === null ? "none" : translate(WALLETS, purchase.wallet, "other"),
    atm: is(mcc, ATM_MCC),
    cash_advance: is(mcc, CASH_ADVANCE_MCC),
    cvv_result: translate(CVV_RESULTS, checks.cvc_check),
    avs_result: avsResultOf(checks),
    three_ds_result:
      checks.three_d_secure === null ? "none" : translate(THREE_DS_RESULTS, fieldsOf(checks.three_d_secure).result),
    risk_score: numberOf(asked.network_risk_score) * RISK_SCALE || undefined,
    challenge_passed: purchase.verified_by_fraud_challenge,
  };
}

function numberOf(value: unknown): number {
  return typeof value === "number" ? value : 0;
}

export const FACT_NAMES = Object.keys(rawFactsOf({}, "")) as RequestFactName[];

export function factsOf(purchase: Mapping, homeCountry: string): Facts {
  return cleanFacts(rawFactsOf(purchase, homeCountry));
}
