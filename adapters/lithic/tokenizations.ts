/** Tokenization decisioning: whether a card may be added to a digital wallet. */
import type { DigitalWalletTokenizationApprovalRequestWebhookEvent as TokenizationRequest } from "lithic/resources/webhooks";
import * as v from "valibot";
import type { Contact, DecisionRequest, Outcome } from "../../engine/model.ts";
import { type Mapping, read } from "../../formats/schema.ts";
import { cleanFacts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import type { DecisionRoute, Question } from "../kit/adapter.ts";
import { fieldsOf, timeOf, translate, wireId } from "../kit/wire.ts";
import type { Program, TokenizationSettings } from "./config.ts";
import { NO_DECISION, PATHS, TOKENIZATION } from "./fields.ts";
import { type RawFacts, walletOf } from "./purchase-facts.ts";
import { verifier } from "./signature.ts";

/** Lithic takes `AUTHENTICATE` only with this many ways to reach the cardholder. */
const CONTACT_METHODS_NEEDED = 2;

export const tokenizationSchema = v.object({ tokenization_token: wireId, card_token: wireId });

/** Lithic's schema has this as free text, and its guides spell each value in two ways. */
const RECOMMENDATIONS = {
  APPROVED: "approve",
  APPROVE: "approve",
  REQUIRE_ADDITIONAL_AUTHENTICATION: "challenge",
  REQUIRE_AUTHENTICATION: "challenge",
  DECLINED: "decline",
  DECLINE: "decline",
};

const ISSUER_DECISIONS = {
  APPROVED: "approve",
  VERIFICATION_REQUIRED: "challenge",
  DENIED: "decline",
} satisfies Record<TokenizationRequest["issuer_decision"], string>;

const SOURCES = {
  MANUAL_PROVISION: "manual",
  PUSH_PROVISION: "push",
  ACCOUNT_ON_FILE: "on_file",
  CONTACTLESS_TAP: "contactless_tap",
  TOKEN: "token",
  UNKNOWN: undefined,
} satisfies Record<NonNullable<TokenizationRequest["tokenization_source"]>, string | undefined>;

const CHANNELS = { DIGITAL_WALLET: "wallet", MERCHANT: "merchant" };
const DECISIONS = { approve: "APPROVE", challenge: "AUTHENTICATE" };

function rawFactsOf(request: Mapping): RawFacts {
  const advice = fieldsOf(request.wallet_decisioning_info);
  const metadata = fieldsOf(request.digital_wallet_token_metadata ?? request.token_metadata);
  const device = fieldsOf(request.device);
  // The older payload has no channel, and was only ever sent for wallets.
  const channel = translate(CHANNELS, request.tokenization_channel ?? "DIGITAL_WALLET");
  return {
    wallet: channel === "merchant" ? "merchant" : walletOf(metadata.token_requestor_name),
    "wallet.account_score": advice.account_score,
    "wallet.device_score": advice.device_score,
    "wallet.recommendation": translate(RECOMMENDATIONS, advice.recommended_decision),
    "wallet.reasons": advice.recommendation_reasons === null ? [] : advice.recommendation_reasons,
    "wallet.source": translate(SOURCES, request.tokenization_source, "other"),
    "wallet.channel": channel,
    "wallet.requestor": metadata.token_requestor_name,
    "wallet.requestor_id": metadata.token_requestor_id,
    "device.id": metadata.payment_app_instance_id ?? device.imei,
    "device.ip": device.ip_address,
  };
}

export const TOKENIZATION_FACT_NAMES = Object.keys(rawFactsOf({})) as RequestFactName[];

function strictestOf(...advice: (string | undefined)[]): DecisionRequest["floor"] {
  return (["decline", "challenge"] as const).find((floor) => advice.includes(floor));
}

/** Lithic requires all four fields whatever the decision, so a contact detail that we lack is sent as empty text. */
function replyOf(outcome: Outcome, { phone = "", email = "", app = "" }: Contact = {}): unknown {
  if (outcome === "abstain") return NO_DECISION;
  return {
    tokenization_decision: translate(DECISIONS, outcome, "DECLINE"),
    phone_number: phone,
    email,
    mobile_application_name: app,
  };
}

function readRequest(payload: unknown, settings: TokenizationSettings, program: Program): Question {
  const { tokenization_token, card_token } = read(tokenizationSchema, payload);
  const fields = fieldsOf(payload);
  const facts = cleanFacts(rawFactsOf(fields));
  return {
    request: {
      provider: "lithic",
      id: TOKENIZATION + tokenization_token,
      kind: "tokenization",
      card: card_token,
      direction: "debit",
      amountMinor: 0,
      currency: program.currency,
      facts,
      timeMs: timeOf(fields.created),
      floor: strictestOf(facts["wallet.recommendation"], translate(ISSUER_DECISIONS, fields.issuer_decision)),
      contact: { needed: CONTACT_METHODS_NEEDED, defaults: { app: settings.app_name } },
    },
    reply: ({ decision, contact }) => replyOf(decision.outcome, contact),
  };
}

export function tokenizations(settings: TokenizationSettings, program: Program): DecisionRoute {
  return {
    type: "decision",
    path: PATHS.tokenization,
    timing: settings,
    authenticate: verifier(settings.secret),
    read: (payload) => readRequest(payload, settings, program),
    refuse: () => replyOf("decline", { app: settings.app_name }),
  };
}
