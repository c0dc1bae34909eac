/** The shared budgets of a replay. Rows are decided one at a time, so nothing need be reserved. */
import type { Books } from "../engine/books/books.ts";
import { isShared, replaceShare } from "../engine/books/usage/budget.ts";
import type { BudgetReadings } from "../engine/decision/facts.ts";
import type { BudgetRecord, Profile, Share } from "../engine/state/records.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";

const ALL_OF_IT = { amountMinor: Number.POSITIVE_INFINITY, count: Number.POSITIVE_INFINITY };

export function hasBudgets({ limits }: RuleSet): boolean {
  return limits.some(({ spec }) => spec.limit && isShared(spec.limit));
}

export class ReplayBudgets {
  readonly #budgets = new Map<string, BudgetRecord & { shares: Map<string, Share> }>();
  readonly #ruleIds: ReadonlyMap<string, string>;

  constructor({ limits }: RuleSet) {
    this.#ruleIds = new Map(limits.map(({ spec }) => [spec.counter, spec.id]));
  }

  /** @param ceilings by rule id: those of the groups that this row's card is in */
  readings(ceilings: Profile["ceilings"]): BudgetReadings {
    return {
      get: (name) => ({
        tally: this.#budgets.get(name)?.tally ?? [],
        ceiling: ceilings?.[this.#ruleIds.get(name.slice(0, name.indexOf("\n"))) ?? ""],
        reserved: ALL_OF_IT,
      }),
    };
  }

  /** Gives each budget that a decision drew on the account's new share. */
  takeShares({ changedShares = new Set(), account, keys, context }: Books): void {
    for (const name of changedShares) {
      const budget = this.#budgets.get(name) ?? { tally: [], shares: new Map() };
      const share = { version: account.sharesVersion ?? 0, tally: account.tallies?.[name] };
      replaceShare(budget, budget.shares.get(keys.account), share, context.nowMs);
      budget.shares.set(keys.account, share);
      this.#budgets.set(name, budget);
    }
  }
}
