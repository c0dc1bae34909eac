/**
 * Lithic asks about each purchase through Auth Stream Access (ASA), and this file reads those requests. Wallets and
 * 3-D Secure have routes of their own, and what happens to a purchase afterwards arrives through `events.ts`.
 */
import { createHash } from "node:crypto";
import type { CardAuthorization } from "lithic/resources/card-authorizations";
import * as v from "valibot";
import type { DecisionRequest } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { currency, read } from "../../formats/schema.ts";
import type { DecisionRoute, Question } from "../kit/adapter.ts";
import { fieldsOf, signedMinor, timeOf, wireId } from "../kit/wire.ts";
import { declineOf, replyTo } from "./authorization-reply.ts";
import type { AuthorizationSettings, Program } from "./config.ts";
import { money, PATHS } from "./fields.ts";
import { purchaseFactsOf } from "./purchase-facts.ts";
import { verifier } from "./signature.ts";

type Status = CardAuthorization["status"];

const STATUSES: Record<Status, Pick<DecisionRequest, "kind" | "direction" | "singleMessage">> = {
  AUTHORIZATION: { kind: "authorization", direction: "debit" },
  FINANCIAL_AUTHORIZATION: { kind: "authorization", direction: "debit", singleMessage: true },
  CREDIT_AUTHORIZATION: { kind: "authorization", direction: "credit" },
  FINANCIAL_CREDIT_AUTHORIZATION: { kind: "authorization", direction: "credit", singleMessage: true },
  BALANCE_INQUIRY: { kind: "balance_inquiry", direction: "debit" },
};

const requestSchema = v.object({
  token: wireId,
  event_token: v.nullish(wireId),
  // An unknown status is refused, because it could move money either way.
  status: v.picklist(Object.keys(STATUSES) as Status[]),
  card: v.object({ token: wireId }),
  amounts: v.nullish(v.object({ cardholder: v.nullish(money), hold: v.nullish(money) })),
  authorization_amount: v.nullish(signedMinor),
  amount: v.nullish(signedMinor),
  acquirer_fee: v.fallback(signedMinor, 0),
  cardholder_currency: v.fallback(v.optional(currency), undefined),
});

type AsaRequest = v.InferOutput<typeof requestSchema>;

/** What the cardholder is to pay, and what to reserve for it, which is more where Lithic allows for a tip or fuel. */
function amountsOf(request: AsaRequest): { priceMinor: number; reserveMinor: number } {
  const { kind, direction, singleMessage } = STATUSES[request.status];
  if (kind === "balance_inquiry") return { priceMinor: 0, reserveMinor: 0 };
  const { cardholder, hold } = request.amounts ?? {};
  const legacyMinor = request.authorization_amount ?? request.amount;
  if (direction === "debit" && (legacyMinor ?? 0) < 0) throw new InputError("amount: a debit cannot be negative");
  const statedMinor = cardholder?.amount ?? hold?.amount ?? legacyMinor;
  if (statedMinor == null) throw new InputError("amounts: is required, or else authorization_amount or amount");

  // Only `authorization_amount` is sure to include the acquirer's fee.
  const withFeeMinor = Math.abs(statedMinor) + request.acquirer_fee;
  const priceMinor = withFeeMinor === request.authorization_amount ? Math.abs(withFeeMinor) : Math.abs(statedMinor);
  // A hold may be in the currency that the program settles in, and then it cannot be compared with the price.
  const isHoldBilled = hold && hold.currency === (cardholder ?? hold).currency;
  const holdMinor = isHoldBilled && !singleMessage ? Math.abs(hold.amount) : 0;
  return { priceMinor, reserveMinor: Math.max(priceMinor, holdMinor) };
}

/** An incremental authorization may reuse the token, so only the same event, or the same bytes, is a redelivery. */
function idOf({ token, event_token }: AsaRequest, body: Buffer): string {
  return `${token}:${event_token ?? createHash("sha256").update(body).digest("hex").slice(0, 16)}`;
}

function readRequest(payload: unknown, body: Buffer, settings: AuthorizationSettings, program: Program): Question {
  const request = read(requestSchema, payload);
  const fields = fieldsOf(payload);
  const { kind, direction, singleMessage } = STATUSES[request.status];
  const { priceMinor, reserveMinor } = amountsOf(request);
  const billed = request.amounts?.cardholder ?? request.amounts?.hold;
  const facts = purchaseFactsOf(fields, program.country);
  const isPurchase = kind === "authorization" && direction === "debit";
  const canChallenge = settings.challenges && isPurchase && facts.initiator === "cardholder";
  return {
    request: {
      provider: "lithic",
      id: idOf(request, body),
      transaction: request.token,
      amountIs: program.amount_change,
      kind,
      card: request.card.token,
      direction,
      amountMinor: reserveMinor,
      currency: billed?.currency ?? request.cardholder_currency ?? program.currency,
      facts,
      // This is when the transaction began, so it is the request's own time only for the first request.
      timeMs: timeOf(fields.created),
      // On any other terminal, Lithic turns a partial approval into a decline.
      partialAllowed: isPurchase && fieldsOf(fieldsOf(fields.pos).terminal).partial_approval_capable === true,
      singleMessage,
      challengeAs: canChallenge ? undefined : settings.on_challenge,
      // Lithic has its own phone number for the cardholder, so a challenge does not need one from us.
      contact: canChallenge ? { needed: 0 } : undefined,
    },
    reply: (answer) => replyTo(fields, priceMinor, answer, settings),
  };
}

export function authorizations(settings: AuthorizationSettings, program: Program): DecisionRoute {
  return {
    type: "decision",
    path: PATHS.authorization,
    timing: settings,
    authenticate: verifier(settings.secret),
    read: (payload, { body }) => readRequest(payload, body, settings, program),
    refuse: () => ({ result: declineOf("invalid_request", settings) }),
  };
}
