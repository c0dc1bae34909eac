/** Limits and own ceilings as an operator reads them. These are the admin API's JSON. */
import { formatInstant } from "../../formats/time.ts";
import type { Rule } from "../../rules/compile/compile-rule.ts";
import { NEVER_MS, type Tally, usageOf } from "../../rules/facts/tally.ts";
import type { Condition, LimitOwner } from "../../rules/language/spec.ts";
import type { Books } from "../books/books.ts";
import { usageOfCard } from "../books/subject.ts";
import { ceilingOf, isShared } from "../books/usage/budget.ts";
import type { Card } from "../books/usage/card-usage.ts";
import type { Ceiling, Profile } from "../state/records.ts";

export interface LimitView {
  id: string;
  mode: "live" | "shadow";
  per: LimitOwner;
  provider?: string;
  card?: string;
  group?: string;
  window: string;
  /** Present when the amount and count are the owner's own ceiling. */
  own_ceiling?: { until?: string };
  currency: string;
  amount_minor?: number;
  used_minor: number;
  remaining_minor?: number;
  count?: number;
  used_count: number;
  remaining_count?: number;
  /** When the oldest of what is counted stops counting. */
  frees_at?: string;
  /** When the limit began to count. Spend before that is not in it. */
  counting_since?: string;
}

export interface CeilingView {
  rule: string;
  amount_minor?: number;
  count?: number;
  until?: string;
}

/** What an account's page needs from outside the account. */
export interface OutsideFacts {
  /** When a limit began to count, where that is known. */
  since(counter: string): number | undefined;
  card(provider: string, id: string): Card | undefined;
}

const untilOf = ({ untilMs }: Ceiling): string | undefined =>
  untilMs === undefined ? undefined : formatInstant(untilMs);

/** Those that are still in force, or undefined if there are none. */
export function viewCeilings(ceilings: Profile["ceilings"], nowMs: number): CeilingView[] | undefined {
  const views = Object.entries(ceilings ?? {})
    .filter(([, { untilMs = NEVER_MS }]) => untilMs > nowMs)
    .map(([rule, own]) => ({ rule, amount_minor: own.amountMinor, count: own.count, until: untilOf(own) }));
  return views.length > 0 ? views : undefined;
}

/** False only where the rule names cards or accounts, and not this one. Other conditions depend on the purchase. */
function mayCover(when: Condition, owner: Record<string, string | undefined>): boolean {
  if (when.op === "all") return when.of.every((part) => mayCover(part, owner));
  if (when.op === "any") return when.of.some((part) => mayCover(part, owner));
  const test = when.op === "not" ? when.of : when;
  const id = test.op === "in" ? owner[test.fact] : undefined;
  return test.op !== "in" || id === undefined || test.values.includes(id) === (test === when);
}

/** The limits on an account and on these cards of it. Shared budgets have their own pages. */
export function viewLimits(books: Books, cards: [string, string][], outside: OutsideFacts): LimitView[] {
  const { rules, nowMs } = books.context;
  const { account } = books.keys;
  return rules.limits.flatMap((rule) => {
    const { id, limit, counter, when, endsMs = NEVER_MS } = rule.spec;
    if (!limit || isShared(limit) || limit.window.type === "transaction") return [];
    if (endsMs <= nowMs || !mayCover(when, { account })) return [];
    const sinceMs = outside.since(counter);
    if (limit.per === "account")
      return viewLimit(rule, books.account.tallies?.[counter], books.account.ceilings?.[id], nowMs, sinceMs);
    return cards
      .filter(([provider, card]) => mayCover(when, { account, card, provider }))
      .map(([provider, card]) => {
        const record = outside.card(provider, card);
        const tally = usageOfCard(books, provider, card, record)?.tallies?.[counter];
        return { ...viewLimit(rule, tally, record?.ceilings?.[id], nowMs, sinceMs), provider, card };
      });
  });
}

export function viewLimit(
  { spec }: Rule,
  tally: Tally | undefined,
  ceiling: Ceiling | undefined,
  nowMs: number,
  sinceMs: number | undefined,
): LimitView {
  const { per, windowName } = spec.limit as NonNullable<typeof spec.limit>;
  const { amountMinor, count, own } = ceilingOf(spec, ceiling, nowMs);
  const used = usageOf(tally, nowMs);
  const freesMs = Math.min(NEVER_MS, ...(tally ?? []).filter((endMs, at) => at % 3 === 0 && endMs > nowMs));
  return {
    id: spec.id,
    mode: spec.mode,
    per,
    window: windowName,
    own_ceiling: own && { until: untilOf(own) },
    currency: spec.currency,
    amount_minor: amountMinor,
    used_minor: used.amountMinor,
    remaining_minor: amountMinor === undefined ? undefined : Math.max(0, amountMinor - used.amountMinor),
    count,
    used_count: used.count,
    remaining_count: count === undefined ? undefined : Math.max(0, count - used.count),
    frees_at: freesMs === NEVER_MS ? undefined : formatInstant(freesMs),
    counting_since: sinceMs === undefined ? undefined : formatInstant(sinceMs),
  };
}
