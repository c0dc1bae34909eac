/** Mansar's webhook, which reports what became of each request, and the states of cards and accounts. */
import * as v from "valibot";
import type { HoldMatch, State, TransactionEvent, Update } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { isMapping, type Mapping, read } from "../../formats/schema.ts";
import { DAY_MS, MINUTE_MS } from "../../formats/time.ts";
import type { EventRoute } from "../kit/adapter.ts";
import { fieldsOf, timeOf, translate, unsignedMinor, wireId } from "../kit/wire.ts";
import type { MansarConfig } from "./config.ts";
import {
  AUTHORIZATION,
  accountOf,
  directionOf,
  factsOf,
  isSpecific,
  link,
  REQUEST,
  TRANSACTION,
  unlinkedAlias,
} from "./resource.ts";
import { verifier } from "./signature.ts";

/** Mansar sends at most 64. */
const MAX_BATCH = 1000;

/** How far apart a request and its authorization, or its settlement, may be and still be matched by card and amount. */
export const AUTHORIZED_WITHIN_MS = 10 * MINUTE_MS;
export const SETTLED_WITHIN_MS = 7 * DAY_MS;

const CARD_STATES: Readonly<Record<string, State>> = {
  Active: "active",
  Inactive: "frozen",
  Frozen: "frozen",
  SuspectedFraud: "frozen",
  Lost: "closed",
  Stolen: "closed",
  ClosedByCustomer: "closed",
};

const ACCOUNT_EVENTS: Readonly<Record<string, State>> = {
  "account.frozen": "frozen",
  "account.unfrozen": "active",
  "account.closed": "closed",
  "account.reopened": "active",
};

/** One event, with what `includeResources` adds about its authorization or transaction filled in. */
class MansarEvent {
  readonly type: string;
  readonly attributes: Mapping;
  /** The kind of transaction or request that it is about, such as `atmTransaction`, if anything says. */
  readonly kind: string | undefined;
  readonly #id: unknown;
  readonly #relationships: Mapping;

  constructor(
    item: unknown,
    readonly config: MansarConfig,
  ) {
    const { event, included } = fieldsOf(item);
    const { id, attributes, relationships } = fieldsOf(event);
    const resource = fieldsOf(included);
    this.#id = id;
    this.type = read(v.object({ type: v.string() }), event).type;
    this.attributes = { ...fieldsOf(resource.attributes), ...fieldsOf(attributes) };
    this.#relationships = { ...fieldsOf(resource.relationships), ...fieldsOf(relationships) };
    const typeOf = (name: string): unknown => fieldsOf(fieldsOf(this.#relationships[name]).data).type;
    const ownType = this.#relationships.transaction ? resource.type : undefined;
    this.kind = [ownType, typeOf("transaction"), typeOf("authorizationRequest")].find(isSpecific);
  }

  get timeMs(): number | undefined {
    return timeOf(this.attributes.createdAt);
  }

  linked(name: string): { id: string; type?: unknown } | undefined {
    return fieldsOf(this.#relationships[name]).data ? this.required(name) : undefined;
  }

  required(name: string): { id: string; type?: unknown } {
    return (read(v.object({ [name]: link }), this.#relationships)[name] as v.InferOutput<typeof link>).data;
  }

  amount(name: string): number {
    return read(v.object({ [name]: unsignedMinor }), this.attributes)[name] as number;
  }

  /** The request that this is about, from the tags of our approval or from an included resource. */
  get request(): string | undefined {
    const tagged = fieldsOf(this.attributes.tags).requestId;
    const id = this.linked("authorizationRequest")?.id ?? (typeof tagged === "string" ? tagged : undefined);
    return id === undefined ? undefined : REQUEST + id;
  }

  about(transaction: string, details: Pick<TransactionEvent, "type"> & Partial<TransactionEvent>): TransactionEvent[] {
    const account = this.linked("account");
    const common = {
      about: "transaction",
      provider: "mansar",
      id: read(v.object({ id: wireId }), { id: this.#id }).id,
      transaction,
      card: this.linked("card")?.id,
      account: account && accountOf(account.id),
      currency: this.config.currency,
      timeMs: this.timeMs,
      facts: factsOf(this.attributes, this.kind),
    } as const;
    const amountMinor = details.like?.role === "predecessor" ? details.like.amountsMinor[0] : undefined;
    const isUnlinked = amountMinor !== undefined && details.replaces === undefined;
    const alias = isUnlinked && common.timeMs !== undefined ? unlinkedAlias(amountMinor, common.timeMs) : undefined;
    return [{ ...common, ...details, alias }];
  }

  /** An event about an authorization, which takes over the hold that we placed for its request. */
  aboutAuthorization(
    details: Pick<TransactionEvent, "type" | "amountMinor">,
    like: HoldMatch | undefined,
  ): TransactionEvent[] {
    const credit = directionOf(this.attributes) === "credit";
    const transaction = AUTHORIZATION + this.required("authorization").id;
    return this.about(transaction, { ...details, credit, replaces: this.request, like, locatable: true });
  }
}

function requestLike(amountsMinor: number[], withinMs: number, again?: boolean): HoldMatch {
  return { idPrefix: REQUEST, amountsMinor, withinMs, role: "predecessor", again };
}

function approved(event: MansarEvent): Update[] {
  // Under this setting the amount may be only an increase. The authorization's own events give the total.
  if (event.config.amount_change === "increase") return [];
  const amountMinor = event.amount(event.attributes.approvedAmount == null ? "amount" : "approvedAmount");
  return event.about(REQUEST + event.required("authorizationRequest").id, {
    type: "advice",
    amountMinor,
    credit: directionOf(event.attributes) === "credit",
    // Its settlement may name only the request, and must still reach the account that the card is linked to.
    locatable: true,
    like: { idPrefix: AUTHORIZATION, amountsMinor: [amountMinor], withinMs: AUTHORIZED_WITHIN_MS, role: "successor" },
  });
}

function declined(event: MansarEvent, request: string | undefined): Update[] {
  const amountMinor = event.attributes.amount == null ? undefined : event.amount("amount");
  return request === undefined ? [] : event.about(request, { type: "decline", amountMinor });
}

function amountChanged(event: MansarEvent): Update[] {
  const amountMinor = event.amount("newAmount");
  const increaseMinor = amountMinor - event.amount("oldAmount");
  // If the change came to us under a new request id, it has a hold of its own, which this takes over too.
  const like = requestLike([amountMinor, increaseMinor], AUTHORIZED_WITHIN_MS, true);
  return event.aboutAuthorization({ type: "advice", amountMinor }, like);
}

/** A fee can inherit our tags from its purchase, so the tags count only when the transaction's kind is unknown. */
function isCardTransaction(event: MansarEvent): boolean {
  if (event.linked("authorization") || event.linked("card")) return true;
  return event.kind === undefined ? event.request !== undefined : /^(purchase|atm|card)/.test(event.kind);
}

function settled(event: MansarEvent): Update[] {
  const own = TRANSACTION + event.required("transaction").id;
  const isCard = isCardTransaction(event);
  if (!isCard && event.config.non_card_transactions === "ignore") return [];

  const amountMinor = event.amount("amount");
  const isCredit = directionOf(event.attributes) === "credit";
  if (event.kind === "cardReversalTransaction") {
    // It names no card, so the card is found through the transaction that it reverses.
    const related = event.linked("relatedTransaction");
    const replaces = related && TRANSACTION + related.id;
    return event.about(own, { type: isCredit ? "refund" : "refund_reversal", amountMinor, replaces });
  }
  if (isCredit) return event.about(own, { type: "refund", amountMinor, locatable: true });

  const authorization = event.linked("authorization");
  const clearing = event.about(authorization ? AUTHORIZATION + authorization.id : own, {
    type: "clearing",
    amountMinor,
    final: true,
    replaces: isCard ? event.request : undefined,
    like: isCard ? requestLike([amountMinor], SETTLED_WITHIN_MS) : undefined,
    locatable: !authorization,
  });
  // The second event moves nothing. It records the card under the transaction's own id, for a later reversal to find.
  return authorization ? [...clearing, ...event.about(own, { type: "expiry", locatable: true })] : clearing;
}

function cardState(event: MansarEvent, state: State | undefined): Update[] {
  const card = event.required("card").id;
  return state ? [{ about: "card", provider: "mansar", card, state, timeMs: event.timeMs }] : [];
}

function updatesOf(event: MansarEvent): Update[] {
  switch (event.type) {
    case "authorizationRequest.approved":
      return approved(event);
    case "authorizationRequest.declined":
      return declined(event, REQUEST + event.required("authorizationRequest").id);
    case "authorization.declined":
      return declined(event, event.request);
    case "authorization.created": {
      const amountMinor = event.amount("amount");
      return event.aboutAuthorization(
        { type: "advice", amountMinor },
        requestLike([amountMinor], AUTHORIZED_WITHIN_MS),
      );
    }
    case "authorization.amountChanged":
      return amountChanged(event);
    case "authorization.canceled": {
      const like =
        event.attributes.amount == null ? undefined : requestLike([event.amount("amount")], SETTLED_WITHIN_MS);
      return event.aboutAuthorization({ type: "reversal" }, like);
    }
    case "transaction.created":
      return settled(event);
    case "card.activated":
      return cardState(event, "active");
    case "card.statusChanged":
      return cardState(event, translate(CARD_STATES, event.attributes.newStatus));
    default: {
      const state = translate(ACCOUNT_EVENTS, event.type);
      if (!state) return [];
      return [{ about: "account", account: accountOf(event.required("account").id), state, timeMs: event.timeMs }];
    }
  }
}

/** Pairs each event with the included resource that it is about, so that it stands alone. */
function split(payload: unknown): unknown[] {
  const { data, included } = fieldsOf(payload);
  const events: unknown[] = isMapping(data) ? [data] : read(v.object({ data: v.array(v.unknown()) }), payload).data;
  if (events.length > MAX_BATCH) throw new InputError(`data: a batch has at most ${MAX_BATCH} events`);
  const resources = new Map((Array.isArray(included) ? included : []).map((one) => [identityOf(one), one]));
  return events.map((event) => {
    const { transaction, authorization } = fieldsOf(fieldsOf(event).relationships);
    const subject = fieldsOf(transaction ?? authorization).data;
    return { event, included: subject ? resources.get(identityOf(subject)) : undefined };
  });
}

/** An event says "transaction" where the resource says "purchaseTransaction". */
function identityOf(resource: unknown): string {
  const { type, id } = fieldsOf(resource);
  return JSON.stringify([typeof type === "string" && /transaction$/i.test(type) ? "transaction" : type, id]);
}

/** The updates in one event, given as `{ event, included? }`. */
export function readEvent(item: unknown, config: MansarConfig): Update[] {
  return updatesOf(new MansarEvent(item, config));
}

export function events(config: MansarConfig): EventRoute {
  return {
    type: "event",
    path: "/mansar/events",
    authenticate: verifier(config.events_secret ?? config.secret),
    split,
    read: (item) => readEvent(item, config),
  };
}
