/** Relayed authorisation: Adyen asks about a payment that has passed its own checks. */
import type { RelayedAuthorisationResponse } from "@adyen/api-library/lib/src/typings/relayedAuthorizationWebhooks/relayedAuthorisationResponse.js";
import * as v from "valibot";
import { type Decision, isApproval, type Reason } from "../../engine/model.ts";
import { read } from "../../formats/schema.ts";
import type { DecisionRoute, Question } from "../kit/adapter.ts";
import { httpReply } from "../kit/reply.ts";
import { fieldsOf, signedMinor, wireId } from "../kit/wire.ts";
import type { AuthorizationSettings } from "./config.ts";
import { verifier } from "./credentials.ts";
import { requestFactsOf } from "./facts.ts";
import { accountOf, amountSchema, isoMinorOf } from "./money.ts";
import type { Wire } from "./sdk-types.ts";

export const AUTHORIZATIONS_PATH = "/adyen/authorizations";

/** Only an error makes Adyen apply the fallback that the program has chosen there. */
export const ABSTAIN_STATUS = 503;

const requestSchema = v.object({
  // Adyen's guide leaves the type out. Any other message that has one, such as a 3-D Secure request, is no payment.
  type: v.nullish(v.literal("balancePlatform.authorisation.relayed")),
  id: wireId,
  amount: amountSchema,
  paymentInstrument: v.object({ id: wireId, balanceAccountId: v.nullish(wireId) }),
  balanceAccount: v.nullish(v.object({ id: v.nullish(wireId) })),
});

/** The reason is free text, so it is our own word. Adyen repeats the reference on the transfer. */
function bodyOf(refusalReason: Reason | undefined, reference?: string): unknown {
  return {
    authorisationDecision: { status: refusalReason ? "Refused" : "Authorised", refusalReason },
    reference,
  } satisfies Wire<RelayedAuthorisationResponse>;
}

function reply({ id, outcome, reason }: Decision): unknown {
  if (outcome === "abstain") return httpReply({ status: ABSTAIN_STATUS, body: { reference: id } });
  return bodyOf(isApproval(outcome) ? undefined : (reason ?? "do_not_honor"), id);
}

function balanceBeforeMinorOf(mutations: unknown, currency: string): number | undefined {
  if (!Array.isArray(mutations)) return undefined;
  const balances = mutations.map((mutation) => fieldsOf(fieldsOf(mutation).balanceBefore));
  const value = balances.find((balance) => balance.currency === currency)?.value;
  const minor = typeof value === "number" && Number.isInteger(value) ? isoMinorOf(value, currency) : undefined;
  return v.is(signedMinor, minor) ? minor : undefined;
}

function readRequest(payload: unknown, settings: AuthorizationSettings): Question {
  const { id, amount, paymentInstrument, balanceAccount } = read(requestSchema, payload);
  const fields = fieldsOf(payload);
  const { value, currency } = amount;
  const amountMinor = Math.abs(isoMinorOf(value, currency));
  const account = balanceAccount?.id ?? paymentInstrument.balanceAccountId;
  return {
    request: {
      provider: "adyen",
      // The id is the transfer's. With another amount it is a change to that transfer, and no redelivery.
      id: `${id}:${value}`,
      transaction: id,
      amountIs: settings.amount_change,
      // An inquiry that asks for money, such as a fee, is checked and held like any other debit.
      kind: fields.processingType === "balanceInquiry" && value === 0 ? "balance_inquiry" : "authorization",
      card: paymentInstrument.id,
      account: account == null ? undefined : accountOf(account),
      direction: value > 0 ? "credit" : "debit",
      amountMinor,
      currency,
      facts: requestFactsOf(fields, amountMinor, settings),
      providerAvailableMinor: balanceBeforeMinorOf(fields.balanceMutations, currency),
      challengeAs: settings.on_challenge,
      floor: fieldsOf(fields.authorisationDecision).status === "Refused" ? "decline" : undefined,
    },
    reply: ({ decision }) => reply(decision),
  };
}

export function authorizations(settings: AuthorizationSettings): DecisionRoute {
  return {
    type: "decision",
    path: AUTHORIZATIONS_PATH,
    timing: settings,
    authenticate: verifier(settings),
    read: (payload) => readRequest(payload, settings),
    refuse: () => bodyOf("invalid_request"),
  };
}
