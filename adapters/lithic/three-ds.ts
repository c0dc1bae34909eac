/** 3-D Secure decisioning: whether whoever is at an online checkout is the cardholder. It holds no money. */
import type { ThreeDSAuthentication } from "lithic/resources/three-ds/three-ds";
import * as v from "valibot";
import type { Answer, DecisionRequest } from "../../engine/model.ts";
import { currencyExponent } from "../../formats/iso.ts";
import { MAX_AMOUNT_MINOR } from "../../formats/money.ts";
import { currency, integer, type Mapping, read } from "../../formats/schema.ts";
import { cleanFacts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import type { DecisionRoute, Question } from "../kit/adapter.ts";
import { fieldsOf, timeOf, translate, wireId } from "../kit/wire.ts";
import type { Program, ThreeDsSettings } from "./config.ts";
import { NO_DECISION, PATHS, THREE_DS } from "./fields.ts";
import { avsResultOf, isAbroad, type RawFacts } from "./purchase-facts.ts";
import { verifier } from "./signature.ts";

/** Lithic allows a fraction of a minor unit here, as in an estimate made from an exchange rate. It rounds up. */
const roundedMinor = v.pipe(v.number(), v.minValue(0), v.maxValue(MAX_AMOUNT_MINOR), v.transform(Math.ceil));

const paymentSchema = v.object({
  amount: roundedMinor,
  currency,
  currency_exponent: v.nullish(integer(0, 9)),
  cardholder_amount: v.fallback(v.optional(roundedMinor), undefined),
});
const requestSchema = v.object({ token: wireId, card_token: wireId, transaction: v.nullish(paymentSchema) });

type Payment = v.InferOutput<typeof paymentSchema>;

const CATEGORIES = {
  PAYMENT_AUTHENTICATION: "payment",
  NON_PAYMENT_AUTHENTICATION: "non_payment",
} satisfies Record<ThreeDSAuthentication["message_category"], string>;

const CHANNELS = {
  APP_BASED: "app",
  BROWSER: "browser",
  THREE_DS_REQUESTOR_INITIATED: "merchant",
} satisfies Record<ThreeDSAuthentication["channel"], string>;

const DECISIONS = { approve: "APPROVE", challenge: "CHALLENGE_REQUESTED" };

function rawFactsOf(request: Mapping, homeCountry: string): RawFacts {
  const merchant = fieldsOf(request.merchant);
  return {
    mcc: merchant.mcc,
    "merchant.id": merchant.id,
    "merchant.name": merchant.name,
    "merchant.country": merchant.country,
    "merchant.currency": fieldsOf(request.transaction).currency,
    international: isAbroad(merchant.country, homeCountry),
    avs_result: avsResultOf(fieldsOf(request.cardholder).address_on_file_match),
    risk_score: fieldsOf(request.additional_data).network_risk_score,
    "device.ip": fieldsOf(request.browser).ip ?? fieldsOf(request.app).ip,
    "three_ds.category": translate(CATEGORIES, request.message_category),
    "three_ds.channel": translate(CHANNELS, request.channel),
  };
}

export const THREE_DS_FACT_NAMES = Object.keys(rawFactsOf({}, "")) as RequestFactName[];

/** The merchant says how many decimals its amount has, and may not agree with ISO 4217. Any excess rounds up. */
function isoMinorOf({ amount, currency, currency_exponent }: Payment): number {
  const exponent = currencyExponent(currency);
  const divisor = 10n ** BigInt(currency_exponent ?? exponent);
  return Number((BigInt(amount) * 10n ** BigInt(exponent) + divisor - 1n) / divisor);
}

/** Rules are written in the billing currency, so a foreign price gives way to Lithic's estimate where it has one. */
function priceOf(payment: Payment, billing: string): Pick<DecisionRequest, "amountMinor" | "currency"> {
  if (payment.currency !== billing && payment.cardholder_amount !== undefined) {
    return { amountMinor: payment.cardholder_amount, currency: billing };
  }
  return { amountMinor: isoMinorOf(payment), currency: payment.currency };
}

function reply({ decision }: Answer): unknown {
  if (decision.outcome === "abstain") return NO_DECISION;
  return { three_ds_authentication_decision: translate(DECISIONS, decision.outcome, "DECLINE") };
}

function readRequest(payload: unknown, settings: ThreeDsSettings, program: Program): Question {
  const { token, card_token, transaction } = read(requestSchema, payload);
  const fields = fieldsOf(payload);
  const facts = cleanFacts(rawFactsOf(fields, program.country));
  // When the merchant began it, no cardholder is there to answer.
  const canChallenge = settings.challenges && facts["three_ds.channel"] !== "merchant";
  return {
    request: {
      provider: "lithic",
      id: THREE_DS + token,
      kind: "three_ds",
      card: card_token,
      direction: "debit",
      ...priceOf(transaction ?? { amount: 0, currency: program.currency }, program.currency),
      facts,
      timeMs: timeOf(fields.created),
      challengeAs: canChallenge ? undefined : settings.on_challenge,
    },
    reply,
  };
}

export function threeDs(settings: ThreeDsSettings, program: Program): DecisionRoute {
  return {
    type: "decision",
    path: PATHS.three_ds,
    timing: settings,
    authenticate: verifier(settings.secret),
    read: (payload) => readRequest(payload, settings, program),
    refuse: () => ({ three_ds_authentication_decision: "DECLINE" }),
  };
}
