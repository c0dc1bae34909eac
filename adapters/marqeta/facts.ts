/** The facts of a purchase. A gateway request and a notification describe one with the same fields. */
import { InputError } from "../../formats/input-error.ts";
import { countryCode } from "../../formats/iso.ts";
import type { Mapping } from "../../formats/schema.ts";
import { cleanFacts, type Facts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import { fieldsOf, translate } from "../kit/wire.ts";
import type { MarqetaConfig } from "./config.ts";
import { minorOf } from "./message.ts";

type Program = Pick<MarqetaConfig, "country" | "risk_score_max">;

const ENTRY_MODES = {
  CHIP: "chip",
  CHIP_CONTACTLESS: "contactless",
  MAG_STRIPE_CONTACTLESS: "contactless",
  MAG_STRIPE: "swipe",
  CHIP_FALLBACK: "fallback_swipe",
  MANUAL: "manual",
  CARD_ON_FILE: "on_file",
  UNKNOWN: undefined,
};
const WALLETS = { APPLE_PAY: "apple", ANDROID_PAY: "google", GOOGLE_PAY: "google", SAMSUNG_PAY: "samsung" };
const CVV_RESULTS = { "0000": "match", "0001": "mismatch" };

/** Two digits for the street and two for the postal code: 00 matches, 01 does not, and others were not compared. */
const AVS_RESULTS = {
  "0000": "match",
  "0001": "address_only",
  "0002": "address_only",
  "0100": "zip_only",
  "0200": "zip_only",
  "0101": "mismatch",
  "0102": "mismatch",
  "0201": "mismatch",
};
const THREE_DS_RESULTS = {
  authentication_successful: "success",
  authentication_attempted: "attempted",
  no_authentication: "none",
};
const ATM_MCC = "6011";
const CASH_ADVANCE_MCC = "6010";

/** The funding message inside a transaction. A credit's is under another key. */
export function fundingOf({ gpa_order, gpa_order_unload }: Mapping): Mapping {
  return fieldsOf(fieldsOf(gpa_order).jit_funding ?? fieldsOf(gpa_order_unload).jit_funding);
}

const codeOf = (check: unknown): unknown => fieldsOf(fieldsOf(check).response).code;

/** Visa scores up to 99, and rules are written for scores up to 999. */
function riskScoreOf({ fraud, network }: Mapping, { risk_score_max }: Program): unknown {
  const score = fieldsOf(fieldsOf(fraud).network).transaction_risk_score;
  const isOutOf99 = risk_score_max ? risk_score_max === "99" : network === "VISA";
  return isOutOf99 && typeof score === "number" && score < 100 ? score * 10 : score;
}

function cashBackMinorOf({ cash_back_amount }: Mapping, currency: string): number | undefined {
  try {
    return cash_back_amount == null ? undefined : minorOf("cash_back_amount", cash_back_amount, currency);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function rawFactsOf(
  message: Mapping,
  amountMinor: number | undefined,
  currency: string,
  program: Program,
): { [Name in RequestFactName]?: unknown } {
  const merchant = fieldsOf(message.card_acceptor);
  const pos = fieldsOf(message.pos);
  const conversion = fieldsOf(message.currency_conversion);
  const { payment_channel: channel, cross_border_transaction: isCrossBorder } = fieldsOf(message.transaction_metadata);
  const authentication = fieldsOf(message.cardholder_authentication_data);
  const token = fieldsOf(message.digital_wallet_token);
  const device = fieldsOf(token.device);
  const country = countryCode(merchant.country_code ?? merchant.country);
  const isWithdrawal = typeof message.type === "string" && message.type.endsWith(".atm.withdrawal");
  const isAtm = isWithdrawal || channel === "ATM" || merchant.mcc === ATM_MCC;
  const isCashAdvance = merchant.mcc === CASH_ADVANCE_MCC;
  const requestor = fieldsOf(token.token_service_provider).token_requestor_name;
  return {
    mcc: merchant.mcc,
    "merchant.id": merchant.mid,
    "merchant.name": merchant.name,
    "merchant.city": merchant.city,
    "merchant.state": merchant.state,
    "merchant.postal_code": merchant.postal_code ?? merchant.zip,
    "merchant.country": country,
    "merchant.currency": fieldsOf(conversion.network ?? conversion).original_currency_code,
    cash_amount: isAtm || isCashAdvance ? amountMinor : cashBackMinorOf(message, currency),
    international: isCrossBorder ?? (country && country !== program.country),
    network: message.network,
    entry_mode: translate(ENTRY_MODES, pos.pan_entry_mode, "other"),
    card_present: pos.card_presence,
    ecommerce: channel == null ? undefined : channel === "ECOMMERCE",
    pin_entered: pos.pin_present,
    recurring: pos.is_recurring,
    wallet: message.digital_wallet_token == null ? "none" : (translate(WALLETS, requestor) ?? "other"),
    atm: isAtm,
    cash_advance: isCashAdvance,
    cvv_result: translate(CVV_RESULTS, codeOf(message.card_security_code_verification), "not_checked"),
    avs_result: translate(
      AVS_RESULTS,
      codeOf(message.address_verification ?? fieldsOf(fundingOf(message).address_verification).issuer),
      "not_checked",
    ),
    three_ds_result:
      authentication.verification_result === "failed"
        ? "declined"
        : translate(THREE_DS_RESULTS, authentication.electronic_commerce_indicator),
    risk_score: riskScoreOf(message, program),
    "device.id": device.device_id,
    "device.ip": device.ip_address,
  };
}

export const FACT_NAMES = Object.keys(rawFactsOf({}, 0, "USD", { country: "US" })) as RequestFactName[];

export function factsOf(message: Mapping, amountMinor: number | undefined, currency: string, program: Program): Facts {
  return cleanFacts(rawFactsOf(message, amountMinor, currency, program));
}
