/** A card's, account's or group's own ceiling for a limit. It is in its owner's record, which a decision reads anyway. */
import { InputError } from "../../formats/input-error.ts";
import { formatMinor, MAX_AMOUNT_MINOR } from "../../formats/money.ts";
import { unknownName } from "../../formats/suggest.ts";
import { formatInstant } from "../../formats/time.ts";
import { NEVER_MS } from "../../rules/facts/tally.ts";
import type { LimitSpec, RuleSpec } from "../../rules/language/spec.ts";
import type { BooksLoader } from "../accounts/books-loader.ts";
import type { RecentCards } from "../accounts/recent-cards.ts";
import { Conflict } from "../model.ts";
import { AccountKeys, cardKey, groupKey } from "../state/keys.ts";
import type { Ceiling, Profile } from "../state/records.ts";
import { assertId } from "../validate.ts";

/** How many one card, account or group can have. */
export const MAX_CEILINGS = 32;

export type CeilingOwner =
  | { per: "card"; provider: string; id: string }
  | { per: "account"; id: string }
  | { per: "group"; kind: string; id: string };

export type CeilingChange = Omit<Ceiling, "currency">;

export class Ceilings {
  constructor(
    private readonly loader: BooksLoader,
    private readonly recent: RecentCards,
  ) {}

  /**
   * Sets it in place of any earlier one. What has been used stands.
   * @throws InputError if the rule has no such limit, or the ceiling is above its `max`
   */
  async set(owner: CeilingOwner, ruleId: string, change: CeilingChange): Promise<void> {
    const rule = this.#limitRule(owner, ruleId);
    const nowMs = this.loader.clocks.nowMs();
    assertWithinRule(change, rule, nowMs);
    const { amountMinor, count, untilMs } = change;
    await this.#edit(owner, (ceilings) => {
      const others = ceilings.filter(([id, { untilMs = NEVER_MS }]) => id !== ruleId && untilMs > nowMs);
      if (others.length >= MAX_CEILINGS)
        throw new Conflict(`it has ${MAX_CEILINGS} ceilings of its own already. Remove one`);
      return [...others, [ruleId, { amountMinor, currency: rule.currency, count, untilMs }]];
    });
  }

  /** False if it had none. It works for a rule that has since been removed. */
  async remove(owner: CeilingOwner, ruleId: string): Promise<boolean> {
    let wasThere = false;
    await this.#edit(owner, (ceilings) => {
      wasThere ||= ceilings.some(([id]) => id === ruleId);
      return ceilings.filter(([id]) => id !== ruleId);
    });
    return wasThere;
  }

  #limitRule(owner: CeilingOwner, ruleId: string): RuleSpec {
    const limits = this.loader.rules.limits.map(({ spec }) => spec);
    const named = limits.filter(({ id }) => id === ruleId);
    const rule = named.find(({ mode }) => mode === "live") ?? named[0];
    if (!rule)
      throw new InputError(
        unknownName(
          "limit",
          ruleId,
          limits.map(({ id }) => id),
        ),
      );
    const per = owner.per === "group" ? `group.${owner.kind}` : owner.per;
    if (rule.limit?.per !== per)
      throw new InputError(`the limit "${ruleId}" is per ${rule.limit?.per}, and not per ${per}`);
    return rule;
  }

  async #edit(owner: CeilingOwner, edit: (ceilings: [string, Ceiling][]) => [string, Ceiling][]): Promise<void> {
    const key = keyOf(owner);
    const record = await this.loader.queues.run(key, {
      run(draft) {
        const stored = draft.get<Profile>(key);
        const ceilings = edit(Object.entries(stored?.ceilings ?? {}));
        const record = { ...stored, ceilings: ceilings.length > 0 ? Object.fromEntries(ceilings) : undefined };
        if (stored || record.ceilings) draft.put(key, record);
        return record;
      },
    });
    if (owner.per === "card") this.recent.set(key, record);
  }
}

function keyOf(owner: CeilingOwner): string {
  assertId(`the ${owner.per}'s id`, owner.id);
  if (owner.per === "card") return cardKey(owner.provider, owner.id);
  return owner.per === "account" ? new AccountKeys(owner.id).head : groupKey(owner.kind, owner.id);
}

function assertWithinRule({ amountMinor, count, untilMs }: CeilingChange, rule: RuleSpec, nowMs: number): void {
  const limit = rule.limit as LimitSpec;
  if (amountMinor === undefined && count === undefined) throw new InputError("give amount_minor, count or both");
  if (untilMs !== undefined && !(untilMs > nowMs)) throw new InputError(`until: it is already ${formatInstant(nowMs)}`);
  const inMoney = (minor: number): string => `${minor} (${formatMinor(minor, rule.currency)} ${rule.currency})`;
  for (const [field, wanted, usual, max, show] of [
    ["amount_minor", amountMinor, limit.amountMinor, limit.maxMinor, inMoney],
    ["count", count, limit.count, limit.maxCount, String],
  ] as const) {
    if (wanted === undefined) continue;
    if (!Number.isInteger(wanted) || wanted < 0 || wanted > MAX_AMOUNT_MINOR) {
      throw new InputError(`${field}: expected a whole number from 0 to ${MAX_AMOUNT_MINOR}`);
    }
    if (usual === undefined)
      throw new InputError(`${field}: the limit "${rule.id}" has no ${field.replace("_minor", "")}`);
    if (max !== undefined && wanted > max)
      throw new InputError(`${field}: the max of the limit "${rule.id}" is ${show(max)}`);
  }
}
