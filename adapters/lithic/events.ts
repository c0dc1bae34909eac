/** Lithic's event subscription, which reports transactions, card states and the outcome of tokenizations. */
import * as v from "valibot";
import type { State, Update } from "../../engine/model.ts";
import { type Mapping, read } from "../../formats/schema.ts";
import type { EventRoute } from "../kit/adapter.ts";
import { fieldsOf, timeOf, translate, wireId } from "../kit/wire.ts";
import type { Program } from "./config.ts";
import { PATHS, TOKENIZATION } from "./fields.ts";
import { verifier } from "./signature.ts";
import { tokenizationSchema } from "./tokenizations.ts";
import { readTransaction } from "./transactions.ts";

/** Lithic itself decides what a card that awaits fulfilment or activation may do, so those states change nothing. */
const CARD_STATES: Readonly<Record<string, State>> = { OPEN: "active", PAUSED: "frozen", CLOSED: "closed" };

const cardSchema = v.object({ card_token: wireId, state: v.string() });

function cardUpdated(event: Mapping): Update[] {
  const { card_token: card, state: given } = read(cardSchema, event);
  const state = translate(CARD_STATES, given);
  // The event has no time, so the last to arrive wins. Lithic never reopens a closed card, so a closure always stands.
  return state ? [{ about: "card", provider: "lithic", card, state, final: state === "closed" }] : [];
}

function tokenAdded(event: Mapping, timeMs: number | undefined): Update[] {
  const card = read(tokenizationSchema, event).card_token;
  return [{ about: "card", provider: "lithic", card, tokenAdded: true, timeMs }];
}

/** A token that Lithic refused stops counting towards a limit, even if we approved it. */
function tokenRefused(event: Mapping): Update[] {
  const { tokenization_token, card_token: card } = read(tokenizationSchema, event);
  const transaction = TOKENIZATION + tokenization_token;
  const timeMs = timeOf(event.created);
  return [{ about: "transaction", type: "decline", provider: "lithic", id: "declined", transaction, card, timeMs }];
}

/** The notice that follows a request. It is also sent for requests that we never saw, or left to Lithic. */
function tokenizationDecided(event: Mapping): Update[] {
  if (event.issuer_decision === "DENIED") return tokenRefused(event);
  const { outcome } = fieldsOf(event.customer_tokenization_decision);
  const isStopped = outcome === "DECLINED" || outcome === "REQUIRE_ADDITIONAL_AUTHENTICATION";
  const isAdded = event.issuer_decision === "APPROVED" && !isStopped && event.tokenization_channel !== "MERCHANT";
  return isAdded ? tokenAdded(event, timeOf(event.created)) : [];
}

function tokenizationEnded(event: Mapping): Update[] {
  const details = fieldsOf(event.tokenization_result_details);
  const { token_activated_date_time: activated, tokenization_decline_reasons: reasons } = details;
  if (activated) return tokenAdded(event, timeOf(activated) ?? timeOf(event.created));
  const isRefused = details.issuer_decision === "DENIED" || (Array.isArray(reasons) && reasons.length > 0);
  return isRefused ? tokenRefused(event) : [];
}

function readEvent(payload: unknown, program: Program): Update[] {
  const event = fieldsOf(payload);
  // The older transaction webhook is the bare object.
  if (event.event_type === undefined && "events" in event) return readTransaction(event, program);
  switch (read(v.object({ event_type: v.string() }), payload).event_type) {
    case "card_transaction.updated":
      return readTransaction(event, program);
    case "card.updated":
      return cardUpdated(event);
    case "tokenization.approval_request":
    case "digital_wallet.tokenization_approval_request":
      return tokenizationDecided(event);
    case "tokenization.result":
    case "digital_wallet.tokenization_result":
      return tokenizationEnded(event);
    default:
      return [];
  }
}

export function events(secrets: readonly string[], program: Program): EventRoute {
  return {
    type: "event",
    path: PATHS.events,
    authenticate: verifier(secrets),
    read: (event) => readEvent(event, program),
  };
}
