import type { Subject } from "../../rules/facts/subject.ts";
import type { CardUsage } from "../state/records.ts";
import type { Books } from "./books.ts";
import type { Card } from "./usage/card-usage.ts";

const NO_TAGS: readonly string[] = [];
const NO_HISTORY = Object.freeze({});

type Asked = Pick<Subject, "kind" | "provider" | "card" | "direction" | "currency" | "facts">;

/** Everything that a rule can look at, for a request or an event on these books. */
export function subjectOf(asked: Asked, amountMinor: number, books: Books, card?: Card, usage?: CardUsage): Subject {
  const { nowMs } = books.context;
  return {
    kind: asked.kind,
    provider: asked.provider,
    card: asked.card,
    account: books.keys.account,
    direction: asked.direction,
    amountMinor,
    currency: asked.currency,
    facts: asked.facts,
    nowMs,
    cardTags: card?.tags ?? NO_TAGS,
    accountTags: books.account.tags ?? NO_TAGS,
    cardIssuedMs: card?.issuedMs ?? usage?.firstSeenMs ?? nowMs,
    tokenAddedMs: Math.max(card?.tokenAddedMs ?? 0, usage?.tokenAddedMs ?? 0) || undefined,
    pushRequestedMs: card?.pushRequestedMs,
    history: usage?.history ?? NO_HISTORY,
  };
}
