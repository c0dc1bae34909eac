/** Marqeta's webhook. A delivery maps each kind of event to a list of them. */
import * as v from "valibot";
import type { State, Update } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { isMapping, read } from "../../formats/schema.ts";
import type { EventRoute } from "../kit/adapter.ts";
import { fieldsOf, timeOf, translate, wireId } from "../kit/wire.ts";
import type { MarqetaConfig } from "./config.ts";
import { webhookVerifier } from "./credentials.ts";
import { accountOf } from "./message.ts";
import { readTransaction } from "./transactions.ts";

export const EVENTS_PATH = "/marqeta/events";

/** Marqeta sends at most 10. */
const MAX_BATCH = 1000;

const CARD_STATES: Readonly<Record<string, State>> = {
  ACTIVE: "active",
  LIMITED: "active",
  UNACTIVATED: "frozen",
  SUSPENDED: "frozen",
  TERMINATED: "closed",
};

const HOLDER_STATES: Readonly<Record<string, State>> = {
  ACTIVE: "active",
  LIMITED: "active",
  UNVERIFIED: "frozen",
  SUSPENDED: "frozen",
  CLOSED: "closed",
  TERMINATED: "closed",
};

const cardSchema = v.object({ card_token: wireId });

function cardTransition(event: unknown): Update[] {
  const { type, state: given, created_time } = fieldsOf(event);
  const state = translate(CARD_STATES, given);
  // Printing and shipping repeat the state, and in the second of an activation they would undo it.
  if (!state || (typeof type === "string" && type.startsWith("fulfillment."))) return [];
  const card = read(cardSchema, event).card_token;
  return [{ about: "card", provider: "marqeta", card, state, final: state === "closed", timeMs: timeOf(created_time) }];
}

function holderTransition(event: unknown, field: "user_token" | "business_token"): Update[] {
  const { status, created_time } = fieldsOf(event);
  const state = translate(HOLDER_STATES, status);
  if (!state) return [];
  const holder = read(v.object({ [field]: wireId }), event)[field] as string;
  return [{ about: "account", account: accountOf(holder), state, timeMs: timeOf(created_time) }];
}

function walletTransition(event: unknown): Update[] {
  const { fulfillment_status, state = "ACTIVE", card_token, digital_wallet_token, created_time } = fieldsOf(event);
  // A token stays PROVISIONED when it is later suspended or ended.
  if (fulfillment_status !== "PROVISIONED" || state !== "ACTIVE") return [];
  const card = read(cardSchema, card_token == null ? fieldsOf(digital_wallet_token) : event).card_token;
  return [{ about: "card", provider: "marqeta", card, tokenAdded: true, timeMs: timeOf(created_time) }];
}

const READERS: Readonly<Record<string, (event: unknown, config: MarqetaConfig) => Update[]>> = {
  transactions: readTransaction,
  cards: cardTransition,
  usertransitions: (event) => holderTransition(event, "user_token"),
  businesstransitions: (event) => holderTransition(event, "business_token"),
  digitalwallettokentransitions: walletTransition,
};

/** Each event keeps the key that it came under, which is all that says what it is. */
function split(payload: unknown): unknown[] {
  if (!isMapping(payload)) throw new InputError("body: expected an object of lists, such as transactions");
  if ("card_token" in payload) throw new InputError("body: this is a gateway request, which goes to /marqeta/gateway");
  const events = Object.entries(payload).flatMap(([kind, list]): unknown[] => {
    if (Array.isArray(list)) return list.map((event) => ({ kind, event }));
    if (translate(READERS, kind)) throw new InputError(`${kind}: expected a list`);
    return [];
  });
  if (events.length > MAX_BATCH) throw new InputError(`body: a delivery has at most ${MAX_BATCH} events`);
  return events;
}

export function events(config: MarqetaConfig): EventRoute {
  return {
    type: "event",
    path: EVENTS_PATH,
    authenticate: webhookVerifier(config),
    split,
    read(item) {
      const { kind, event } = fieldsOf(item);
      return translate(READERS, kind)?.(event, config) ?? [];
    },
  };
}
