/**
 * Alviere asks for no decisions. Its one webhook reports wallet transactions and the states of cards and accounts,
 * in a strict queue that stops at any event we refuse.
 */
import * as v from "valibot";
import type { State, Update } from "../../engine/model.ts";
import { type Mapping, read } from "../../formats/schema.ts";
import type { EventRoute } from "../kit/adapter.ts";
import { fieldsOf, timeOf, translate, wireId } from "../kit/wire.ts";
import type { AlviereConfig } from "./config.ts";
import { verifier } from "./signature.ts";
import { accountOf, walletTransaction } from "./wallet-transaction.ts";

export const EVENTS_PATH = "/alviere/events";

const CARD_STATES: Readonly<Record<string, State>> = {
  ACTIVE: "active",
  FROZEN: "frozen",
  CREATED: "frozen",
  PENDING: "frozen",
  PROCESSING: "frozen",
  SET_TO_EMBOSS: "frozen",
  READY_TO_ACTIVATE: "frozen",
  RETURNED_MAIL: "frozen",
  LOST_STOLEN: "closed",
  CANCELED: "closed",
  EXPIRED: "closed",
  FAILED: "closed",
};

const ACCOUNT_STATES: Readonly<Record<string, State>> = {
  ACTIVE: "active",
  CREATED: "frozen",
  PROCESSING: "frozen",
  PENDING_USER: "frozen",
  MANUAL_REVIEW: "frozen",
  INACTIVE: "frozen",
  REJECTED: "closed",
  DELETED: "closed",
};

function issuedCard(entity: Mapping, timeMs: number | undefined): Update[] {
  const card = read(v.object({ card_uuid: wireId }), entity).card_uuid;
  const byStatus = translate(CARD_STATES, entity.status);
  const state = entity.blocked === true && byStatus !== "closed" ? "frozen" : byStatus;
  return state ? [{ about: "card", provider: "alviere", card, state, timeMs }] : [];
}

function account(entity: Mapping, timeMs: number | undefined): Update[] {
  const uuid = read(v.object({ account_uuid: wireId }), entity).account_uuid;
  const state = translate(ACCOUNT_STATES, entity.status);
  return state ? [{ about: "account", account: accountOf(uuid), state, timeMs }] : [];
}

function readEvent(event: unknown, config: AlviereConfig): Update[] {
  const envelope = read(v.looseObject({ event_type: v.string() }), event);
  const entity = fieldsOf(envelope.entity);
  const updatedMs = timeOf(entity.updated_at) ?? timeOf(envelope.event_date);
  switch (envelope.event_type) {
    case "WALLET_TRANSACTION":
      return walletTransaction(entity, updatedMs, config);
    case "ISSUED_CARD":
      return issuedCard(entity, updatedMs);
    case "ACCOUNT":
      return account(entity, updatedMs);
    default:
      return [];
  }
}

export function events(config: AlviereConfig): EventRoute {
  return {
    type: "event",
    path: EVENTS_PATH,
    authenticate: verifier(config),
    read: (event) => readEvent(event, config),
  };
}
