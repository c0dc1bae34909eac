import type { State, Update } from "../../engine/model.ts";
import type { EventRoute, Receipt } from "../kit/adapter.ts";
import { moneyOf } from "../kit/mapping/field.ts";
import { timeOf } from "../kit/wire.ts";
import type { McardsConfig } from "./config.ts";
import { verifier } from "./credentials.ts";
import { accountOf, type EventWord } from "./fields.ts";

export const EVENT_ROUTES = ["capture", "release_hold", "events"] as const;

const EVENT_TYPES = { capture: "clearing", release_hold: "reversal", refund: "refund" } as const;

function aboutHold(word: keyof typeof EVENT_TYPES, event: unknown, config: McardsConfig): Update {
  const { fields, facts } = config.mapping;
  const transaction = fields.hold.id(event) ?? fields.hold.missing();
  const money = moneyOf(event, config);
  const amountMinor = fields.amount.amountMinor(event, money);
  const id = fields.id.id(event) ?? transaction;
  return {
    about: "transaction",
    type: EVENT_TYPES[word],
    provider: "mcards",
    // If the event has no id of its own, its amount is all that distinguishes a second capture from a duplicate.
    id: id === transaction ? `${word}:amount:${amountMinor ?? "all"}` : `${word}:${id}`,
    transaction,
    card: fields.card.id(event),
    account: accountOf(fields.account.id(event)),
    amountMinor,
    currency: money.currency,
    timeMs: timeOf(fields.time.find(event)),
    final: fields.final.flag(event) ?? true,
    credit: fields.direction.word(event) === "credit",
    facts: facts.read(event, money),
  };
}

function aboutAccount(event: unknown, config: McardsConfig): Update[] {
  const { fields } = config.mapping;
  const state = fields.state.word(event) as State | undefined;
  const money = moneyOf(event, config);
  const amountMinor = fields.balance.balanceMinor(event, money);
  if (state === undefined && amountMinor === undefined) return [];

  const timeMs = timeOf(fields.time.find(event));
  const named = fields.account.id(event);
  const id = named ?? fields.card.id(event) ?? fields.account.missing();
  const account = accountOf(id) as string;
  const updates: Update[] = [];
  if (state && named) updates.push({ about: "account", account, state, timeMs });
  else if (state) updates.push({ about: "card", provider: "mcards", card: id, state, timeMs });
  if (amountMinor !== undefined) {
    updates.push({ about: "balance", account, amountMinor, currency: money.currency, asOfMs: timeMs });
  }
  return updates;
}

const REFUSALS: Partial<Record<Receipt, { status: number; body: unknown }>> = {
  unauthenticated: { status: 401, body: { error: "the request is not authenticated" } },
  retry: { status: 503, body: { error: "the event is not stored yet. Send it again" } },
};

export function eventRoute(name: (typeof EVENT_ROUTES)[number], config: McardsConfig): EventRoute {
  const { fields, replies } = config.mapping;
  return {
    type: "event",
    path: `/mcards/${name}`,
    authenticate: verifier(config),
    read(event) {
      // The names of payment-account events are not published, so an unknown type is read as one.
      const word = name === "events" ? ((fields.event_type.word(event) ?? "account") as EventWord) : name;
      if (word === "ignore") return [];
      return word === "account" ? aboutAccount(event, config) : [aboutHold(word, event, config)];
    },
    respond: (receipt) => REFUSALS[receipt] ?? { status: 200, body: replies.received({}) },
  };
}
