/**
 * Mansar asks about each use of a card and waits two seconds for the answer. A purchase then goes by three ids: its
 * request's, its authorization's and its transaction's. `events.ts` joins them up.
 */
import * as v from "valibot";
import { type Decision, isApproval, type Reason } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { read } from "../../formats/schema.ts";
import type { DecisionRoute, Question } from "../kit/adapter.ts";
import { fieldsOf, signedMinor, timeOf, unsignedMinor, wireId } from "../kit/wire.ts";
import type { MansarConfig } from "./config.ts";
import { accountOf, directionOf, factsOf, link, REQUEST } from "./resource.ts";
import { verifier } from "./signature.ts";

const elementSchema = v.object({
  id: v.optional(wireId),
  type: v.optional(v.unknown()),
  attributes: v.object({ amount: unsignedMinor, available: v.fallback(v.optional(signedMinor), undefined) }),
  relationships: v.object({ authorizationRequest: v.nullish(link), account: v.nullish(link), card: link }),
});

export const DECLINE_REASONS: Readonly<Record<Reason, string>> = {
  account_closed: "AccountClosed",
  limit_exceeded: "CardExceedsAmountLimit",
  insufficient_funds: "InsufficientFunds",
  merchant_not_allowed: "InvalidMerchant",
  refer_to_issuer: "ReferToCardIssuer",
  verification_required: "ReferToCardIssuer",
  no_contact_method: "ReferToCardIssuer",
  restricted_card: "RestrictedCard",
  card_frozen: "RestrictedCard",
  card_closed: "RestrictedCard",
  account_frozen: "RestrictedCard",
  not_permitted: "TransactionNotPermittedToCardholder",
  country_not_allowed: "TransactionNotPermittedToCardholder",
  currency_mismatch: "TransactionNotPermittedToCardholder",
  suspected_fraud: "DoNotHonor",
  address_mismatch: "DoNotHonor",
  do_not_honor: "DoNotHonor",
  unknown_account: "DoNotHonor",
  provider_declined: "DoNotHonor",
  invalid_request: "DoNotHonor",
  system_unavailable: "DoNotHonor",
};

function decline(reason: Reason): unknown {
  return { data: { type: "declineAuthorizationRequest", attributes: { reason: DECLINE_REASONS[reason] } } };
}

function reply(decision: Decision, requestId: string): unknown {
  if (!isApproval(decision.outcome)) return decline(decision.reason ?? "do_not_honor");
  const attributes = {
    amount: decision.outcome === "partial" ? decision.approved_minor : undefined,
    fundingAccount: decision.funding_account?.replace(/^mansar:/, ""),
    // Mansar copies these tags onto the authorization, which is how its events are linked to this request.
    tags: { decisionId: decision.id, requestId },
  };
  return { data: { type: "approveAuthorizationRequest", attributes } };
}

function readRequest(payload: unknown, config: MansarConfig): Question {
  const { data } = fieldsOf(payload);
  if (Array.isArray(data) && data.length !== 1) throw new InputError("data: a reply can answer exactly one request");
  const written = Array.isArray(data) ? data[0] : data;
  const element = read(elementSchema, written);
  const attributes = fieldsOf(fieldsOf(written).attributes);
  const { authorizationRequest, account, card } = element.relationships;
  const { amount, available } = element.attributes;

  // Where the element is a `pendingAuthorizationRequest`, its id names the delivery and not the request.
  const id = authorizationRequest?.data.id ?? element.id;
  if (id === undefined) throw new InputError("id: is required");
  const timeMs = timeOf(attributes.createdAt);
  const isIncrease = config.amount_change === "increase";
  return {
    request: {
      provider: "mansar",
      // A changed amount starts the flow again. Two increases may be equal, and then only their times differ.
      id: isIncrease ? `${id}:${amount}:${timeMs}` : `${id}:${amount}`,
      // A total can return to an earlier value, as in 200, 1, 200.
      idMayRecur: !isIncrease,
      transaction: REQUEST + id,
      amountIs: config.amount_change,
      kind: "authorization",
      card: card.data.id,
      account: account ? accountOf(account.data.id) : undefined,
      direction: directionOf(attributes),
      amountMinor: amount,
      currency: config.currency,
      facts: factsOf(attributes, authorizationRequest?.data.type ?? element.type),
      timeMs,
      partialAllowed: attributes.partialApprovalAllowed === true,
      providerAvailableMinor: available,
      challengeAs: config.on_challenge,
      mustApprove: attributes.mustBeApproved === true && config.must_be_approved === "approve",
      acceptsFundingAccount: true,
    },
    reply: ({ decision }) => reply(decision, id),
  };
}

export function authorizations(config: MansarConfig): DecisionRoute {
  return {
    type: "decision",
    path: "/mansar/authorizations",
    timing: config,
    contentType: "application/vnd.api+json",
    authenticate: verifier(config.secret),
    read: (payload) => readRequest(payload, config),
    refuse: () => decline("invalid_request"),
  };
}
