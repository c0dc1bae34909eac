/** Adyen's balance platform webhooks. Each delivery is one event. */
import * as v from "valibot";
import type { State, Update } from "../../engine/model.ts";
import { type Mapping, read } from "../../formats/schema.ts";
import type { EventRoute } from "../kit/adapter.ts";
import { fieldsOf, timeOf, translate, wireId } from "../kit/wire.ts";
import type { EventSettings } from "./config.ts";
import { verifier } from "./credentials.ts";
import { accountOf } from "./money.ts";
import { readTransfer } from "./transfers.ts";

export const EVENTS_PATH = "/adyen/events";

const STATES: Readonly<Record<string, State>> = {
  active: "active",
  inactive: "frozen",
  suspended: "frozen",
  closed: "closed",
};

const envelopeSchema = v.object({ type: v.string() });
const resource = v.object({ id: wireId, type: v.optional(v.unknown()), status: v.optional(v.unknown()) });

function cardState(data: Mapping, timeMs: number | undefined): Update[] {
  const { id, type, status } = read(v.object({ paymentInstrument: resource }), data).paymentInstrument;
  const state = translate(STATES, status);
  if (!state || type === "bankAccount") return [];
  return [{ about: "card", provider: "adyen", card: id, state, final: state === "closed", timeMs }];
}

function accountState(data: Mapping, timeMs: number | undefined): Update[] {
  const { id, status } = read(v.object({ balanceAccount: resource }), data).balanceAccount;
  const state = translate(STATES, status);
  return state ? [{ about: "account", account: accountOf(id), state, timeMs }] : [];
}

function tokenAdded(data: Mapping, timeMs: number | undefined): Update[] {
  if (data.type !== "wallet" || data.status !== "active") return [];
  const card = read(v.object({ paymentInstrumentId: wireId }), data).paymentInstrumentId;
  return [{ about: "card", provider: "adyen", card, tokenAdded: true, timeMs }];
}

/** `transaction.created` is left out on purpose: it repeats a capture or refund that its transfer has told. */
const READERS: Readonly<Record<string, (data: Mapping, timeMs: number | undefined) => Update[]>> = {
  transfer: readTransfer,
  paymentInstrument: cardState,
  balanceAccount: accountState,
  networkToken: tokenAdded,
};

function readEvent(event: unknown): Update[] {
  const { data, timestamp } = fieldsOf(event);
  const subject = /^balancePlatform\.(\w+)\.(created|updated)$/.exec(read(envelopeSchema, event).type)?.[1];
  return translate(READERS, subject)?.(fieldsOf(data), timeOf(timestamp)) ?? [];
}

export function events(settings: EventSettings): EventRoute {
  return { type: "event", path: EVENTS_PATH, authenticate: verifier(settings), read: readEvent };
}
