import { randomUUID } from "node:crypto";
import { type Decision, type DecisionRequest, isApproval, type Reason } from "../../engine/model.ts";
import type { DecisionRoute } from "../kit/adapter.ts";
import { type Money, moneyOf } from "../kit/mapping/field.ts";
import { timeOf } from "../kit/wire.ts";
import type { McardsConfig } from "./config.ts";
import { verifier } from "./credentials.ts";
import { accountOf } from "./fields.ts";

export const REQUEST_TYPES = ["hold", "hold_and_capture", "get_balance"] as const;
type RequestType = (typeof REQUEST_TYPES)[number];

type Ask = Pick<DecisionRequest, "id" | "kind" | "direction" | "amountMinor"> & Partial<DecisionRequest>;

/** An inquiry's `id` may be the account's, so it is not used: a repeated id would be answered with an old balance. */
const inquiry = (): Ask => ({ id: randomUUID(), kind: "balance_inquiry", direction: "debit", amountMinor: 0 });

function payment(type: RequestType, payload: unknown, money: Money, { mapping: { fields } }: McardsConfig): Ask {
  const transaction = fields.hold.id(payload) ?? fields.hold.missing();
  const amountMinor = fields.amount.amountMinor(payload, money) ?? fields.amount.missing();
  return {
    // A duplicate may come under a new message id, and a new amount for one hold must be decided anew.
    id: `${type}:${transaction}:${amountMinor}`,
    transaction,
    kind: "authorization",
    direction: fields.direction.word(payload) === "credit" ? "credit" : "debit",
    amountMinor,
    partialAllowed: fields.partial_allowed.flag(payload),
    singleMessage: type === "hold_and_capture",
    locatable: true,
  };
}

function readRequest(type: RequestType, payload: unknown, config: McardsConfig): DecisionRequest {
  const { fields, facts } = config.mapping;
  const money = moneyOf(payload, config);
  const account = fields.account.id(payload);
  // A request that looks old is declined, so a guess at where its time is must not be acted on.
  const timeMs = fields.time.isExplicit ? timeOf(fields.time.find(payload)) : undefined;
  return {
    provider: "mcards",
    ...(type === "get_balance" ? inquiry() : payment(type, payload, money, config)),
    // A payment account belongs to one card, so it can stand for a card that is not named.
    card: fields.card.id(payload) ?? account ?? fields.card.missing(),
    account: accountOf(account),
    currency: money.currency,
    facts: facts.read(payload, money),
    timeMs,
    idMayRecur: timeMs !== undefined,
    // The message has one currency, which is the amount's. The balance is in the program's.
    providerAvailableMinor:
      money.currency === config.currency ? fields.available.balanceMinor(payload, money) : undefined,
    challengeAs: config.on_challenge,
  };
}

/** @param decision absent for a request that cannot be read */
function reply(payload: unknown, config: McardsConfig, decision?: Decision): unknown {
  const { fields, replies, amount_unit: unit } = config.mapping;
  const cause: Reason | null = decision ? decision.reason : "invalid_request";
  const reason = cause === null ? undefined : (config.reason_codes[cause] ?? cause);
  const hold = fields.hold.find(payload);
  const told = { id: fields.id.find(payload) ?? hold, hold, reason, decision, unit };
  if (!decision || !isApproval(decision.outcome)) return replies.decline(told);
  if (decision.kind === "balance_inquiry") return replies.balance(told);
  return decision.outcome === "partial" ? replies.partial(told) : replies.approve(told);
}

/** A webhook is registered for one type of event, so its URL says what the body is. */
export function requestRoute(type: RequestType, config: McardsConfig): DecisionRoute {
  return {
    type: "decision",
    path: `/mcards/${type}`,
    timing: config,
    authenticate: verifier(config),
    read: (payload) => ({
      request: readRequest(type, payload, config),
      reply: ({ decision }) => reply(payload, config, decision),
    }),
    refuse: (payload) => reply(payload, config),
  };
}
