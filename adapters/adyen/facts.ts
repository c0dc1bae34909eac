/** The facts of a purchase. A relayed request and a transfer have much the same ones, under different names. */
import type { IssuedCard } from "@adyen/api-library/lib/src/typings/transferWebhooks/issuedCard.js";
import { countryCode } from "../../formats/iso.ts";
import type { Mapping } from "../../formats/schema.ts";
import { cleanFacts, type Facts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import { fieldsOf, translate } from "../kit/wire.ts";
import type { AuthorizationSettings } from "./config.ts";

const ENTRY_MODES = {
  chip: "chip",
  cof: "on_file",
  contactless: "contactless",
  ecommerce: "ecommerce",
  magstripe: "swipe",
  manual: "manual",
  token: "other",
} satisfies Record<`${IssuedCard.PanEntryModeEnum}`, string>;

/** A number that was keyed in, or a token, may be either at a terminal or far from one. */
const CARD_PRESENCE = { chip: true, contactless: true, magstripe: true, cof: false, ecommerce: false };
const NETWORKS = { mc: "MASTERCARD", mastercard: "MASTERCARD", maestro_us: "MAESTRO", visa: "VISA" };
const CVV_RESULTS = { valid: "match", invalid: "mismatch" };
const ATM_MCC = "6011";
const CASH_ADVANCE_MCC = "6010";

/** Unverified: Adyen lists no values, and these are the statuses of 3-D Secure itself. */
const THREE_DS_RESULTS = { Y: "success", A: "attempted", N: "declined", R: "declined" };

function cvvResultOf(checks: unknown): string | undefined {
  if (!Array.isArray(checks)) return undefined;
  const check = checks.map(fieldsOf).find(({ type }) => type === "CVC2" || type === "cvc2");
  return translate(CVV_RESULTS, check?.result, "not_checked");
}

function rawFactsOf(request: Mapping, amountMinor?: number, riskScoreMax?: string): Record<string, unknown> {
  const { entryMode, processingType, schemeRiskScore: score } = request;
  const merchant = fieldsOf(request.merchantData);
  const place = fieldsOf(merchant.nameLocation);
  const instrument = fieldsOf(request.paymentInstrument);
  const { brand } = fieldsOf(instrument.card);
  const [country, home] = [countryCode(place.country), countryCode(instrument.issuingCountryCode)];
  const isAtm = processingType === "atmWithdraw" || merchant.mcc === ATM_MCC;
  const isCashAdvance = merchant.mcc === CASH_ADVANCE_MCC;
  const isOnline = processingType === "ecommerce" || entryMode === "ecommerce";
  const isOutOf99 = riskScoreMax ? riskScoreMax === "99" : brand === "visa";
  return {
    mcc: merchant.mcc,
    "merchant.id": merchant.merchantId,
    "merchant.name": place.name,
    "merchant.city": place.city,
    "merchant.state": place.state,
    "merchant.postal_code": merchant.postalCode,
    "merchant.country": country,
    "merchant.currency": fieldsOf(request.originalAmount).currency,
    cash_amount: isAtm || isCashAdvance ? amountMinor : undefined,
    international: country && home && country !== home,
    network: translate(NETWORKS, brand) ?? brand,
    entry_mode: translate(ENTRY_MODES, entryMode, "other"),
    card_present: translate(CARD_PRESENCE, entryMode),
    ecommerce: isOnline || (processingType == null ? undefined : false),
    recurring: processingType == null ? undefined : processingType === "recurring",
    atm: isAtm,
    cash_advance: isCashAdvance,
    cvv_result: cvvResultOf(request.validationResult),
    three_ds_result: translate(THREE_DS_RESULTS, fieldsOf(request.threeDSecure).authenticationResult),
    // Visa scores up to 99, and rules are written for scores up to 999.
    risk_score: isOutOf99 && typeof score === "number" && score < 100 ? score * 10 : score,
  } satisfies { [Name in RequestFactName]?: unknown };
}

export const FACT_NAMES = Object.keys(rawFactsOf({})) as RequestFactName[];

export function requestFactsOf(request: Mapping, amountMinor: number, settings: AuthorizationSettings): Facts {
  return cleanFacts(rawFactsOf(request, amountMinor, settings.risk_score_max));
}

/** These choose the limits that count a payment about which we were never asked. */
export function transferFactsOf(transfer: Mapping, amountMinor: number): Facts {
  const merchant = fieldsOf(fieldsOf(transfer.counterparty).merchant);
  const { panEntryMode, processingType, validationFacts, networkVariant } = fieldsOf(transfer.categoryData);
  const asRequest = {
    merchantData: { ...merchant, nameLocation: { ...merchant, ...fieldsOf(merchant.nameLocation) } },
    paymentInstrument: { card: { brand: networkVariant } },
    entryMode: panEntryMode,
    processingType,
    validationResult: validationFacts,
  };
  return cleanFacts(rawFactsOf(asRequest, amountMinor));
}
