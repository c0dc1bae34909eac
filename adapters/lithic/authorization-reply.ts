/** Auth Stream Access (ASA): words the answer. */
import type { Answer, Decision, Reason } from "../../engine/model.ts";
import type { Mapping } from "../../formats/schema.ts";
import { fieldsOf, translate } from "../kit/wire.ts";
import type { AuthorizationSettings } from "./config.ts";

type Decline = AuthorizationSettings["generic_decline"] | "AVS_INVALID";
type AvsResult = "MATCH" | "MATCH_ZIP_ONLY" | "MATCH_ADDRESS_ONLY" | "FAIL";

interface AsaReply {
  result: "APPROVED" | "CHALLENGE" | Decline;
  token: unknown;
  approved_amount?: number;
  avs_result?: AvsResult;
  name_validation_result?: { full_name: string };
  balance?: { amount: number; available: number };
  challenge_phone_number?: string;
}

/** Lithic has no plain "declined", so a setting says what stands for `generic`. */
const DECLINE_RESULTS: Readonly<Record<Reason, Decline | "generic">> = {
  insufficient_funds: "INSUFFICIENT_FUNDS",
  limit_exceeded: "VELOCITY_EXCEEDED",
  suspected_fraud: "SUSPECTED_FRAUD",
  address_mismatch: "AVS_INVALID",
  merchant_not_allowed: "UNAUTHORIZED_MERCHANT",
  country_not_allowed: "UNAUTHORIZED_MERCHANT",
  not_permitted: "UNAUTHORIZED_MERCHANT",
  currency_mismatch: "UNAUTHORIZED_MERCHANT",
  restricted_card: "CARD_PAUSED",
  card_frozen: "CARD_PAUSED",
  card_closed: "CARD_PAUSED",
  account_frozen: "CARD_PAUSED",
  account_closed: "CARD_PAUSED",
  verification_required: "generic",
  no_contact_method: "generic",
  refer_to_issuer: "generic",
  do_not_honor: "generic",
  unknown_account: "generic",
  provider_declined: "generic",
  invalid_request: "generic",
  system_unavailable: "generic",
};

const AVS_RESULTS: Readonly<Record<string, AvsResult>> = {
  MATCH: "MATCH",
  MATCH_ZIP_ONLY: "MATCH_ZIP_ONLY",
  MATCH_ADDRESS_ONLY: "MATCH_ADDRESS_ONLY",
  MISMATCH: "FAIL",
};

const FUEL_PUMP_MCC = "5542";

export function declineOf(reason: Reason, settings: AuthorizationSettings): Decline {
  const result = DECLINE_RESULTS[reason];
  return result === "generic" ? settings.generic_decline : result;
}

/** If this is left out, Lithic tells the merchant that whatever address it sent is a match. */
function avsResultOf(request: Mapping, settings: AuthorizationSettings): AvsResult | undefined {
  const { address, zipcode, address_on_file_match } = fieldsOf(request.avs);
  const isUnvouched = Boolean(address || zipcode) && settings.unchecked_avs === "fail";
  return translate(AVS_RESULTS, address_on_file_match) ?? (isUnvouched ? "FAIL" : undefined);
}

function nameResultOf(request: Mapping): AsaReply["name_validation_result"] {
  const { full_name } = fieldsOf(fieldsOf(request.name_validation).name_on_file_match);
  return typeof full_name === "string" ? { full_name } : undefined;
}

/**
 * If the funds cover the price but not Lithic's allowance for a tip, the merchant gets an approval in full. A fuel
 * pump asks for a nominal price, so it is always told how much it may dispense.
 */
function partialMinorOf({ outcome, approved_minor, facts }: Decision, priceMinor: number): number | undefined {
  const isShort = approved_minor < priceMinor || facts.mcc === FUEL_PUMP_MCC;
  return outcome === "partial" && isShort ? approved_minor : undefined;
}

function balanceOf({ balance_minor: amount, available_minor: available }: Decision): AsaReply["balance"] {
  return amount === undefined || available === undefined ? undefined : { amount, available };
}

export function replyTo(
  request: Mapping,
  priceMinor: number,
  answer: Answer,
  settings: AuthorizationSettings,
): AsaReply {
  const { decision, contact } = answer;
  const { token } = request;
  const checks = { avs_result: avsResultOf(request, settings), name_validation_result: nameResultOf(request) };
  switch (decision.outcome) {
    case "approve":
    case "partial": {
      const approved_amount = partialMinorOf(decision, priceMinor);
      return { result: "APPROVED", token, approved_amount, balance: balanceOf(decision), ...checks };
    }
    case "challenge":
      return { result: "CHALLENGE", token, challenge_phone_number: contact?.phone, ...checks };
    default:
      return { result: declineOf(decision.reason ?? "do_not_honor", settings), token, ...checks };
  }
}
