import type { RuleSet } from "../../rules/compile/rule-set.ts";
import { stillDeclared } from "../../rules/facts/custom-facts.ts";
import type { CustomFacts, Subject } from "../../rules/facts/subject.ts";
import type { CardUsage, Profile } from "../state/records.ts";
import type { Books } from "./books.ts";
import { type Card, combinedUsage, inheritedUsage } from "./usage/card-usage.ts";

const NO_TAGS: readonly string[] = [];
const NO_HISTORY = Object.freeze({});

type Asked = Pick<Subject, "kind" | "provider" | "card" | "direction" | "currency" | "facts" | "custom">;

/** Everything that a rule can look at, for a request or an event on these books. */
export function subjectOf(asked: Asked, amountMinor: number, books: Books, card?: Card, usage?: CardUsage): Subject {
  const { account, context, draft } = books;
  const { nowMs, rules } = context;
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
    custom: customOf(rules, account, card, asked.custom),
    groups: account.groups && card?.groups ? { ...account.groups, ...card.groups } : (card?.groups ?? account.groups),
    isListed: rules.spec.managedLists?.length ? context.lists?.(nowMs, draft) : undefined,
    cardTags: card?.tags ?? NO_TAGS,
    accountTags: books.account.tags ?? NO_TAGS,
    cardIssuedMs: card?.issuedMs ?? usage?.firstSeenMs ?? nowMs,
    tokenAddedMs: Math.max(card?.tokenAddedMs ?? 0, usage?.tokenAddedMs ?? 0) || undefined,
    pushRequestedMs: card?.pushRequestedMs,
    history: usage?.history ?? NO_HISTORY,
  };
}

export function customOf(
  { spec }: RuleSet,
  account?: Profile,
  card?: Profile,
  own?: CustomFacts,
): CustomFacts | undefined {
  if (!account?.custom && !card?.custom) return own;
  const stored = (profile?: Profile): CustomFacts | undefined =>
    stillDeclared(spec.facts, profile?.custom, profile?.customTypes);
  return { ...stored(account), ...stored(card), ...own };
}

/** All that a card's limits, locks and history go by: its own usage, and that of the cards in its line of replacements. */
export function usageOfCard(books: Books, provider: string, id: string, card: Card | undefined): CardUsage | undefined {
  let usage = books.usage(provider, id);
  if (card?.related) {
    books.draft.need(card.related.map((other) => books.keys.usage(provider, other)));
    for (const other of card.related) usage = combinedUsage(usage, inheritedUsage(books.usage(provider, other)));
  }
  return combinedUsage(usage, card?.elsewhere);
}
