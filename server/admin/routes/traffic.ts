/** Requests and events in the engine's own model, for processors without an adapter and for ACH. */
import * as v from "valibot";
import { termsOf } from "../../../adapters/kit/timing.ts";
import type { DecisionRequest, TransactionEvent } from "../../../engine/model.ts";
import { InputError } from "../../../formats/input-error.ts";
import { MAX_AMOUNT_MINOR } from "../../../formats/money.ts";
import type { DeclaredFacts } from "../../../rules/facts/custom-facts.ts";
import type { CustomFacts } from "../../../rules/facts/subject.ts";
import { DIRECTIONS, KINDS } from "../../../rules/vocabulary.ts";
import { decisionHeaders, json } from "../../http/respond.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";
import { currency, id, instant, minor, providerNamed, queryFlag } from "./fields.ts";
import { factsFromJson } from "./json-facts.ts";

const described = <Schema extends v.GenericSchema>(schema: Schema, text: string) =>
  v.optional(v.pipe(schema, v.description(text)));

export const requestSchema = v.looseObject({
  id: v.pipe(id, v.description("Names the request. The same id again gets the first answer.")),
  kind: v.optional(v.picklist(KINDS), "authorization"),
  card: described(id, "Required, except for ACH."),
  account: described(id, "Where the card draws from, unless it is linked."),
  amount_minor: described(minor(0), "Required, except for a tokenization or a balance inquiry."),
  currency: v.optional(currency),
  direction: v.optional(v.picklist(DIRECTIONS)),
  partial_allowed: v.optional(v.boolean()),
  single_message: described(v.boolean(), "No clearing follows, so an approval posts at once."),
  transaction: described(id, "To raise an earlier authorization: that request's id."),
  amount_is: described(v.picklist(["total", "increase"]), "What a raise's amount is. Default: the new total."),
  available_minor: described(minor(-MAX_AMOUNT_MINOR), "The spendable balance, for `funds.source: provider`."),
  provider: described(v.string(), "In a dry run only: ask as if this provider's card were used."),
});

export const eventSchema = v.looseObject({
  id,
  type: v.picklist(["clearing", "reversal", "advice", "expiry", "refund", "refund_reversal", "decline"]),
  transaction: v.pipe(id, v.description("The request's id.")),
  card: v.optional(id),
  account: v.optional(id),
  amount_minor: v.optional(minor(0)),
  currency: v.optional(currency),
  time: v.optional(instant),
  final: described(v.boolean(), "No other clearing follows, so the rest of the hold is released."),
});

/** The engine checks it. While the rules declare no facts, it is one more field of the caller's own, and is passed over. */
function customFromJson(given: unknown, declared: DeclaredFacts = {}): CustomFacts | undefined {
  return Object.keys(declared).length > 0 ? ((given ?? undefined) as CustomFacts | undefined) : undefined;
}

/** @param defaults for what the body leaves out */
function requestFromJson(
  body: v.InferOutput<typeof requestSchema>,
  defaults: { currency: string; nowMs: number },
  declared: DeclaredFacts | undefined,
): DecisionRequest {
  const { kind } = body;
  // An ACH entry has no card. It gets one of its account's own, so that per-card limits and history still work.
  const card = body.card ?? (kind.startsWith("ach_") && body.account !== undefined ? `ach:${body.account}` : undefined);
  if (card === undefined) throw new InputError(kind.startsWith("ach_") ? "account: is required" : "card: is required");
  const needsAmount = kind !== "tokenization" && kind !== "balance_inquiry";
  if (needsAmount && body.amount_minor === undefined) throw new InputError("amount_minor: is required");
  const isRaise = body.transaction !== undefined && body.transaction !== body.id;
  return {
    provider: body.provider ?? "api",
    id: body.id,
    transaction: body.transaction,
    alias: isRaise ? body.id : undefined,
    amountIs: body.amount_is,
    kind,
    card,
    account: body.account,
    direction: kind === "ach_credit" ? "credit" : kind === "authorization" ? (body.direction ?? "debit") : "debit",
    amountMinor: body.amount_minor ?? 0,
    currency: body.currency ?? defaults.currency,
    facts: factsFromJson(body),
    custom: customFromJson(body.custom, declared),
    timeMs: isRaise ? defaults.nowMs + 1 : undefined,
    partialAllowed: body.partial_allowed === true && kind === "authorization",
    singleMessage: body.single_message,
    providerAvailableMinor: body.available_minor,
  };
}

function eventFromJson(body: v.InferOutput<typeof eventSchema>): TransactionEvent {
  const { id, type, transaction, card, account, currency, final } = body;
  if (card === undefined && account === undefined) throw new InputError("card: is required");
  const details = { amountMinor: body.amount_minor, timeMs: body.time, facts: factsFromJson(body) };
  return { about: "transaction", provider: "api", id, type, transaction, card, account, currency, final, ...details };
}

export const TRAFFIC_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "POST",
    path: "/v1/decisions",
    summary: "Decide a request",
    query: v.strictObject({ dry_run: v.optional(queryFlag) }),
    body: requestSchema,
    isHarmless: (query) => query.dry_run === true,
    isTraffic: true,
    // The decision log has every request. A credit is audited too, because it can add money to an account.
    audit({ kind, direction, id, card, account }) {
      const isCredit = kind === "ach_credit" || direction === "credit";
      return isCredit ? { trail: "balances", ids: { request: id, card, account }, isUrgent: true } : undefined;
    },
    async handle({ body, query, arrivedMs }, { engine, config, metrics }) {
      const { currency, facts } = engine.rules.spec;
      const provider = query.dry_run ? providerNamed(body.provider ?? "api", config) : undefined;
      const request = requestFromJson({ ...body, provider }, { currency, nowMs: engine.clock() }, facts);
      if (query.dry_run) return { ...(await engine.rehearse(request)), dry_run: true };

      const { decision, redelivered } = await engine.decide(request, { ...termsOf(config.admin, currency), arrivedMs });
      if (redelivered) metrics.redeliveries.inc({ provider: "api" });
      metrics.answerSeconds.observe(
        { provider: "api", route: "/v1/decisions" },
        (performance.now() - arrivedMs) / 1000,
      );
      return json(decision, 200, decisionHeaders(decision, "application/json"));
    },
  }),
  endpoint({
    method: "POST",
    path: "/v1/events",
    summary: "Report what happened to a transaction",
    body: eventSchema,
    audit: ({ id, transaction, card, account }) => ({
      trail: "balances",
      ids: { event: id, transaction, card, account },
    }),
    async handle({ body }, { engine, metrics }) {
      const result = await engine.apply(eventFromJson(body));
      metrics.events.inc({ provider: "api", result });
      return { result };
    },
  }),
];
