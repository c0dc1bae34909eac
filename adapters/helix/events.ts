/** Helix publishes realtime events on a queue. The program's own relay posts each message here unchanged. */
import type { CardEvent, State, TransactionEvent, Update } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { isMapping } from "../../formats/schema.ts";
import { DAY_MS, MINUTE_MS } from "../../formats/time.ts";
import type { EventRoute } from "../kit/adapter.ts";
import { moneyOf } from "../kit/mapping/field.ts";
import { isSameSecret } from "../kit/secrets.ts";
import { fieldsOf, timeOf } from "../kit/wire.ts";
import type { HelixConfig } from "./config.ts";
import { accountIn, type EventWord, numberedId, REQUEST, requestOf } from "./fields.ts";

const MAX_ITEMS = 1000;

/** How far from its request an event may be and still be matched by card and amount. */
const AUTHORIZED_WITHIN_MS = 10 * MINUTE_MS;
const SETTLED_WITHIN_MS = 7 * DAY_MS;

const CARD_STATES = { freeze: "frozen", unfreeze: "active", close: "closed" } as const satisfies Record<string, State>;

type MoneyWord = Exclude<EventWord, keyof typeof CARD_STATES | "card_change" | "ignore">;
type Links = Pick<TransactionEvent, "transaction" | "replaces" | "alias" | "like">;

/**
 * A request has only its correlation id, and a completion only the id of Helix's authorization. The authorization's
 * event has both, so it takes over the request's hold and links the three, in whatever order they arrive.
 */
function linksOf(type: MoneyWord, item: unknown, amountMinor: number | undefined, config: HelixConfig): Links {
  const { fields } = config.mapping;
  const context = fields.context.id(item);
  const request = context && requestOf(context);
  const ownId = numberedId(fields.transaction, item);
  const own = ownId && `transaction:${ownId}`;
  if (type === "decline") return { transaction: request ?? fields.context.missing() };
  if (type === "refund" || type === "refund_reversal")
    return { transaction: request ?? own ?? fields.context.missing() };

  const authorization = numberedId(fields.authorization, item);
  const byContext = context && `context:${context.toLowerCase()}`;
  const isAdvice = type === "advice";
  const named = authorization ? `transaction:${authorization}` : isAdvice ? (own ?? byContext) : (byContext ?? own);
  const withinMs = isAdvice ? AUTHORIZED_WITHIN_MS : SETTLED_WITHIN_MS;
  // The queue may lose the authorization's event, and that `contextId` is the correlation id is unverified.
  const like = { idPrefix: REQUEST, withinMs, role: "predecessor", ifUnknown: true } as const;
  return {
    transaction: named ?? fields.transaction.missing(),
    replaces: request,
    alias: isAdvice ? byContext : undefined,
    like: amountMinor === undefined ? undefined : { ...like, amountsMinor: [amountMinor] },
  };
}

/** Undefined for a change to a card that says nothing about its lock. */
function lockOf(item: unknown, { mapping: { fields } }: HelixConfig): Pick<CardEvent, "state" | "final"> | undefined {
  const lock = fields.lock.word(item);
  if (lock === undefined) return undefined;
  if (lock === "unfreeze") return { state: "active" };
  return fields.lock_is_final.flag(item) ? { state: "closed", final: true } : { state: "frozen" };
}

function readItem(item: unknown, config: HelixConfig): Update[] {
  const { fields, facts } = config.mapping;
  const type = fields.event_type.word(item) as EventWord | undefined;
  if (fields.event_type.find(item) === undefined) fields.event_type.missing();
  if (type === undefined || type === "ignore") return [];

  const card = numberedId(fields.card, item);
  const time = fields.event_time.find(item);
  // The time is in UTC by its name, whether or not it says so.
  const timeMs = timeOf(time) ?? (typeof time === "string" ? timeOf(`${time}Z`) : undefined);
  if (type === "freeze" || type === "unfreeze" || type === "close" || type === "card_change") {
    const change = type === "card_change" ? lockOf(item, config) : { state: CARD_STATES[type] };
    return change ? [{ about: "card", provider: "helix", card: card ?? fields.card.missing(), ...change, timeMs }] : [];
  }

  const money = moneyOf(item, config);
  const statedMinor = type === "decline" ? undefined : fields.amount.amountMinor(item, money);
  const amountMinor =
    type === "decline" || type === "reversal" ? statedMinor : (statedMinor ?? fields.amount.missing());
  return [
    {
      about: "transaction",
      type,
      provider: "helix",
      id: `${fields.event_id.id(item) ?? fields.event_id.missing()}:${fieldsOf(item).position ?? 0}`,
      ...linksOf(type, item, amountMinor, config),
      card,
      account: accountIn(fields.event_account, item),
      amountMinor,
      currency: money.currency,
      timeMs,
      final: true,
      facts: facts.read(item, money),
      locatable: type === "advice",
    },
  ];
}

/** Each item of each message, as its envelope with the item under `event`. A relay may send a list of messages. */
function split(payload: unknown): unknown[] {
  const items = [payload].flat().flatMap((message) => {
    if (!isMapping(message)) return [message];
    const { data, Data, ...envelope } = message;
    const events = [data ?? Data].flat(2);
    if (events.length > MAX_ITEMS) throw new InputError(`data: a message has at most ${MAX_ITEMS} items`);
    return events.length === 0 ? [envelope] : events.map((event, position) => ({ ...envelope, event, position }));
  });
  if (items.length > MAX_ITEMS) throw new InputError(`a delivery has at most ${MAX_ITEMS} items`);
  return items;
}

export function events(config: HelixConfig, relayTokens: readonly string[]): EventRoute {
  return {
    type: "event",
    path: "/helix/events",
    authenticate({ header }) {
      const given = /^Bearer +(.+)$/i.exec(header("authorization") ?? "")?.[1] ?? "";
      return relayTokens.some((token) => isSameSecret(given, token));
    },
    split,
    read: (item) => readItem(item, config),
  };
}
