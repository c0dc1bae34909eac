/** Galileo's Events API: authenticates and parses a delivery. `updates.ts` says what each event means. */
import * as v from "valibot";
import { InputError, maskCardNumbers } from "../../formats/input-error.ts";
import { isMapping, type Mapping, read } from "../../formats/schema.ts";
import type { EventRoute, Inbound, Receipt } from "../kit/adapter.ts";
import type { GalileoConfig } from "./config.ts";
import { GalileoEvent } from "./event.ts";
import { textOf } from "./fields.ts";
import { isForm, isSignedForm, tokenVerifier } from "./signature.ts";
import { updatesOf } from "./updates.ts";

export const WEBHOOKS = ["Authorization", "Settlement", "Transaction", "AccountEvent"] as const;
export type Webhook = (typeof WEBHOOKS)[number];

export const eventPath = (webhook: Webhook): string => `/galileo/events/${webhook}`;

/** Only "5" makes Galileo send an event again. Its code for a general failure would lose it. */
const RESPONSES: Readonly<Record<Receipt, { status: number; body: unknown }>> = {
  stored: { status: 200, body: { success_code: "0" } },
  retry: { status: 200, body: { success_code: "5" } },
  unauthenticated: { status: 401, body: { success_code: "4" } },
};

/** Fields that a client's template may fill with a card number or a token. */
const SENSITIVE = /pan|card_n|token|track|auth_api_request/i;

const deliverySchema = v.object({ event: v.unknown(), arrived_ms: v.number() });

function fieldsIn(inbound: Inbound): Mapping {
  const text = new TextDecoder().decode(inbound.body);
  if (isForm(inbound)) return Object.fromEntries(new URLSearchParams(text));
  try {
    const fields: unknown = JSON.parse(text);
    if (isMapping(fields)) return fields;
  } catch {
    // The parser's own message quotes the body.
  }
  throw new InputError("the body is not a JSON object");
}

/** An event is flat text. This is also what is parked, where operators read it, so card numbers are masked. */
function parse(inbound: Inbound): v.InferOutput<typeof deliverySchema> {
  const fields = Object.entries(fieldsIn(inbound))
    .filter(([, value]) => typeof value !== "object")
    .map(([name, value]) => [name, SENSITIVE.test(name) ? maskCardNumbers(textOf(value) ?? "") : value]);
  return { event: Object.fromEntries(fields), arrived_ms: inbound.nowMs };
}

/** An event's type says what it is, so all four webhooks read alike. */
export function events(config: GalileoConfig): EventRoute[] {
  const secrets = config.events_secret ?? config.secret;
  const hasToken = tokenVerifier(secrets, config.clock_skew);
  return WEBHOOKS.map((webhook) => ({
    type: "event",
    path: eventPath(webhook),
    authenticate: (inbound) => (isForm(inbound) ? isSignedForm(inbound, secrets) : hasToken(inbound)),
    parse,
    read(delivery) {
      const { event, arrived_ms } = read(deliverySchema, delivery);
      return updatesOf(new GalileoEvent(event, arrived_ms, config));
    },
    respond: (receipt) => RESPONSES[receipt],
  }));
}
