import * as v from "valibot";
import { isApproval } from "../../engine/model.ts";
import { read } from "../../formats/schema.ts";
import type { DecisionRoute, Question } from "../kit/adapter.ts";
import { type HttpReply, httpReply } from "../kit/reply.ts";
import { fieldsOf, unsignedMinor, wireId } from "../kit/wire.ts";
import type { AuthorizationSettings, StripeConfig } from "./config.ts";
import { factsOf } from "./facts.ts";
import { API_VERSION, accountOf, listOf, PATHS, relatedId, wireCurrency } from "./fields.ts";
import { verifier } from "./signature.ts";
import { authorizationTimeMs } from "./time.ts";

const requestSchema = v.object({
  id: wireId,
  type: v.literal("issuing_authorization.request"),
  data: v.object({
    object: v.object({
      id: wireId,
      card: relatedId,
      pending_request: v.object({ amount: unsignedMinor, currency: wireCurrency }),
    }),
  }),
});

const FUEL_PUMP_MCC = "5542";
const STATUS_CHECK_MINOR = 1_00;
const VERSION = /^\d{4}-\d\d-\d\d(\.\w{1,32})?$/;

/** Stripe takes a reply without a version as an error, and then its timeout setting decides, which may approve. */
function reply(event: unknown, body: { approved: boolean; amount?: number }): HttpReply {
  const { api_version: asked } = fieldsOf(event);
  const version = typeof asked === "string" && VERSION.test(asked) ? asked : API_VERSION;
  return httpReply({ headers: { "stripe-version": version }, body });
}

function readRequest(event: unknown, settings: AuthorizationSettings, config: StripeConfig): Question {
  const { id, data } = read(requestSchema, event);
  const { amount, currency } = data.object.pending_request;
  const authorization = fieldsOf(fieldsOf(fieldsOf(event).data).object);
  const pending = fieldsOf(authorization.pending_request);
  const decided = listOf(authorization.request_history).length;
  const facts = factsOf(authorization, config.country);
  const { cashback_amount } = fieldsOf(pending.amount_details);
  const isControllable = pending.is_amount_controllable === true;

  // A pump asks for one unit of its currency, and an approval lets it dispense as much as Stripe then holds.
  const isNominal = amount > 0 && (amount <= STATUS_CHECK_MINOR || pending.merchant_amount === STATUS_CHECK_MINOR);
  const isStatusCheck = facts.mcc === FUEL_PUMP_MCC && decided === 0 && isNominal;
  return {
    request: {
      provider: "stripe",
      // Every increment has the authorization's id, so only the event's id names the request.
      id,
      transaction: data.object.id,
      amountIs: "increase",
      kind: "authorization",
      card: data.object.card,
      account: accountOf(authorization, config),
      direction: "debit",
      amountMinor: isStatusCheck ? Math.max(amount, settings.fuel_hold) : amount,
      currency,
      facts,
      timeMs: authorizationTimeMs(fieldsOf(event).created, decided, "request"),
      partialAllowed: isControllable,
      // Stripe refuses a partial approval that is less than the cash back.
      minPartialMinor: typeof cashback_amount === "number" ? cashback_amount : undefined,
      challengeAs: settings.on_challenge,
    },
    reply({ decision: { outcome, approved_minor } }) {
      const approved = isApproval(outcome);
      const setsHold = approved && isControllable && (outcome === "partial" || isStatusCheck);
      return reply(event, { approved, amount: setsHold ? approved_minor : undefined });
    },
  };
}

export function authorizations(settings: AuthorizationSettings, config: StripeConfig): DecisionRoute {
  return {
    type: "decision",
    path: PATHS.authorization,
    timing: settings,
    authenticate: verifier(settings.secret),
    read: (event) => readRequest(event, settings, config),
    refuse: (event) => reply(event, { approved: false }),
  };
}
