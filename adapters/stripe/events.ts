import * as v from "valibot";
import type { State, Update } from "../../engine/model.ts";
import { isMapping, type Mapping, read } from "../../formats/schema.ts";
import type { EventRoute } from "../kit/adapter.ts";
import { fieldsOf, translate, wireId } from "../kit/wire.ts";
import { readAuthorization } from "./authorization-state.ts";
import type { StripeConfig } from "./config.ts";
import { PATHS, relatedId } from "./fields.ts";
import { ownerNoteOf, readDispute, readTransaction } from "./postings.ts";
import { verifier } from "./signature.ts";
import { postingTimeMs, withinSecond } from "./time.ts";

const CARD_STATES: Readonly<Record<string, State>> = { active: "active", inactive: "frozen", canceled: "closed" };
const CARDHOLDER_STATES: Readonly<Record<string, State>> = { active: "active", inactive: "frozen", blocked: "frozen" };

const typeSchema = v.object({ type: v.string() });
const dataSchema = v.object({ data: v.object({ object: v.custom<Mapping>(isMapping, "expected an object") }) });
const statusSchema = v.object({ id: wireId, status: v.string() });
const tokenSchema = v.object({ card: relatedId, status: v.string() });

interface StripeEvent {
  isCreation: boolean;
  /** In Unix seconds. */
  created: unknown;
  object: Mapping;
  /** Only present if this event is the one that changed the status. */
  previousStatus: unknown;
}

type Reader = (event: StripeEvent, config: StripeConfig, nowMs: number) => Update[];

const authorization: Reader = ({ object, created, isCreation }, config, nowMs) =>
  readAuthorization(object, { via: isCreation ? "created" : "updated", seconds: created, nowMs }, config);

const transaction: Reader = ({ object, created, isCreation }, config, nowMs) => {
  const posting = readTransaction(object, postingTimeMs(object.created ?? created, nowMs), config);
  // An update is never new money. It can come months later, with a dispute, and then renews the note of its owner.
  return [...(isCreation ? [posting] : []), ...ownerNoteOf(posting, config)];
};

function dispute(type: "refund" | "refund_reversal"): Reader {
  return ({ object, created }, config, nowMs) =>
    config.disputes === "post" ? [readDispute(object, type, postingTimeMs(created, nowMs), config)] : [];
}

/** A card is often created inactive and activated within the second, and the activation must be the later. */
function statusTimeMs({ created, isCreation, previousStatus }: StripeEvent): number | undefined {
  return withinSecond(created, isCreation ? 0 : previousStatus === undefined ? 1 : 2);
}

const card: Reader = (event) => {
  const { id, status } = read(statusSchema, event.object);
  const state = translate(CARD_STATES, status);
  if (!state) return [];
  return [
    { about: "card", provider: "stripe", card: id, state, final: state === "closed", timeMs: statusTimeMs(event) },
  ];
};

/** The event does not list the cardholder's cards, so it has an effect only where they share an account. */
const cardholder: Reader = (event, config) => {
  const { id, status } = read(statusSchema, event.object);
  const state = translate(CARDHOLDER_STATES, status);
  if (!state || config.account_per === "card") return [];
  return [{ about: "account", account: `stripe:${id}`, state, timeMs: statusTimeMs(event) }];
};

/** A merchant's token has no wallet. A token that comes back from suspension keeps the date on which it was added. */
const token: Reader = ({ object, created, previousStatus }) => {
  const { card, status } = read(tokenSchema, object);
  if (status !== "active" || !object.wallet_provider) return [];
  const timeMs = withinSecond(previousStatus === "requested" ? created : (object.created ?? created));
  return [{ about: "card", provider: "stripe", card, tokenAdded: true, timeMs }];
};

const READERS: Readonly<Record<string, Reader>> = {
  "issuing_authorization.created": authorization,
  "issuing_authorization.updated": authorization,
  "issuing_transaction.created": transaction,
  "issuing_transaction.updated": transaction,
  "issuing_dispute.funds_reinstated": dispute("refund"),
  "issuing_dispute.funds_rescinded": dispute("refund_reversal"),
  "issuing_card.created": card,
  "issuing_card.updated": card,
  "issuing_cardholder.updated": cardholder,
  "issuing_token.created": token,
  "issuing_token.updated": token,
};

/**
 * The updates in one of Stripe's events. A type that does not concern the books has none.
 * @throws InputError when it cannot be read
 */
export function readEvent(payload: unknown, config: StripeConfig, nowMs: number): Update[] {
  const { type } = read(typeSchema, payload);
  const reader = translate(READERS, type);
  if (!reader) return [];
  const { object } = read(dataSchema, payload).data;
  const { created, data } = fieldsOf(payload);
  const previousStatus = fieldsOf(fieldsOf(data).previous_attributes).status;
  return reader({ isCreation: type.endsWith(".created"), created, object, previousStatus }, config, nowMs);
}

export function events(secrets: readonly string[], config: StripeConfig): EventRoute {
  return {
    type: "event",
    path: PATHS.events,
    authenticate: verifier(secrets),
    read: (event) => readEvent(event, config, Date.now()),
  };
}
