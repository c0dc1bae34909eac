/** The settings that every decision route has: its deadline, its margin and its fallback. */
import * as v from "valibot";
import type { Terms } from "../../engine/engine.ts";
import { InputError } from "../../formats/input-error.ts";
import { parseMinor } from "../../formats/money.ts";
import {
  currency,
  integer,
  isMapping,
  mapping,
  parseChoice,
  parsedBy,
  type Schema,
  scalar,
} from "../../formats/schema.ts";

const DEFAULT_MARGIN_MS = 400;

/** The amounts stay as written until the rules' currency, which is their default, is known. */
export type FallbackSetting =
  "approve" | "decline" | "abstain" | { approve_up_to: string; card_total?: string; currency?: string };

export interface Timing {
  fallback: FallbackSetting;
  deadline_ms: number;
  margin_ms?: number;
}

interface TimingOptions {
  /** The provider's own deadline. Without one the setting is required. */
  deadlineMs?: number;
  /** Whether the provider has a way to be told "you decide". */
  canAbstain: boolean;
  /** False where requests carry no amount to compare. */
  hasAmounts?: boolean;
}

const decimal = scalar((amount) => {
  if (/^\d{1,12}(\.\d+)?$/.test(amount)) return amount;
  throw new InputError("expected an amount, such as 50.00");
});

function fallbackSchema({ canAbstain, hasAmounts = true }: TimingOptions): Schema<FallbackSetting> {
  const word = scalar((written) => {
    const fallback = parseChoice("fallback", written, ["decline", "approve", "abstain"]);
    if (fallback !== "abstain" || canAbstain) return fallback;
    throw new InputError("this provider has no way to abstain. Use decline, approve or approve_up_to");
  });
  const bounded = mapping({ approve_up_to: decimal, card_total: v.optional(decimal), currency: v.optional(currency) });
  const refused = v.never("these requests have no amount. Use decline, approve or abstain");
  return v.lazy((input) => (isMapping(input) ? (hasAmounts ? bounded : refused) : word));
}

/**
 * A mapping with the timing settings and `entries`.
 *
 * @example withTiming({ deadlineMs: 2000, canAbstain: false }, { secret: secrets })
 */
export function withTiming<const Entries extends v.ObjectEntries>(
  options: TimingOptions,
  entries: Entries,
): Schema<v.InferOutput<v.ObjectSchema<Entries, undefined>> & Timing> {
  const deadline = integer(20, 60_000);
  const schema = mapping({
    ...entries,
    fallback: v.optional(fallbackSchema(options), "decline"),
    deadline_ms: options.deadlineMs === undefined ? deadline : v.optional(deadline, options.deadlineMs),
    margin_ms: v.optional(integer(0, 60_000)),
  }) as Schema<v.InferOutput<v.ObjectSchema<Entries, undefined>> & Timing>;
  return v.pipe(
    schema,
    parsedBy((settings) => {
      if ((settings.margin_ms ?? 0) < settings.deadline_ms) return settings;
      throw new InputError("margin_ms must be less than deadline_ms, or no time is left to decide");
    }),
  );
}

/** @throws InputError when a fallback amount has more decimals than its currency */
export function termsOf({ fallback, deadline_ms, margin_ms }: Timing, rulesCurrency: string): Terms {
  const budgetMs = deadline_ms - (margin_ms ?? Math.min(DEFAULT_MARGIN_MS, Math.floor(deadline_ms * 0.3)));
  if (typeof fallback === "string") return { budgetMs, fallback };
  const { approve_up_to, card_total, currency = rulesCurrency } = fallback;
  const cardTotalMinor = card_total === undefined ? undefined : parseMinor(card_total, currency);
  return { budgetMs, fallback: { approveUpToMinor: parseMinor(approve_up_to, currency), cardTotalMinor, currency } };
}
