import { isApproval } from "../engine/model.ts";
import type { Rule } from "../rules/compile/compile-rule.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import type { Attempt } from "./attempts.ts";
import type { Replayed } from "./replay.ts";
import type { BacktestReport, RuleReport } from "./report.ts";
import { accuracyOf, Comparison, Sampler } from "./samples.ts";

interface RuleScore {
  rule: Rule;
  matches: Sampler;
  unknown: number;
  wouldChange: number;
}

type Group = keyof BacktestReport["amounts"];
type Scores = Omit<BacktestReport, "skipped" | "first_time" | "last_time" | "skipped_rows" | "warnings">;

/** Adds up one rule set's decisions. */
export class Scoreboard {
  readonly #counts = { rows: 0, approved: 0, declined: 0, challenged: 0, partial: 0, refunds: 0 };
  readonly #debits = { approved: new Sampler(0), declined: new Sampler(0), challenged: new Sampler(0) };
  readonly #reasons: Record<string, number> = {};
  /** By the rule's age, which is its place in the set. */
  readonly #scores: RuleScore[];
  readonly #stopped = new Sampler(0);
  readonly #missed: Sampler;
  readonly #shadow: Comparison;

  constructor(
    private readonly rules: RuleSet,
    maxExamples: number,
  ) {
    this.#scores = rules.rules.map((rule) => ({ rule, matches: new Sampler(maxExamples), unknown: 0, wouldChange: 0 }));
    this.#missed = new Sampler(maxExamples);
    this.#shadow = new Comparison(maxExamples);
  }

  add(attempt: Attempt, { decision, judgement }: Replayed): void {
    const { outcome, reason, shadow } = decision;
    const group: Group = isApproval(outcome) ? "approved" : outcome === "challenge" ? "challenged" : "declined";
    this.#counts.rows++;
    this.#counts[group]++;
    if (outcome === "partial") this.#counts.partial++;
    if (reason) this.#reasons[reason] = (this.#reasons[reason] ?? 0) + 1;
    if (attempt.direction === "debit") {
      this.#debits[group].add(attempt, decision, group === "approved" ? decision.approved_minor : attempt.amountMinor);
    } else if (attempt.kind === "authorization") this.#counts.refunds++;
    if (group !== "approved") this.#stopped.add(attempt, decision);
    else if (attempt.isFraud) this.#missed.add(attempt, decision);

    for (const { rule } of judgement.matches) this.#scoreOf(rule).matches.add(attempt, decision);
    for (const rule of judgement.unknown) this.#scoreOf(rule).unknown++;
    if (!shadow) return;
    this.#shadow.add(attempt, decision, decision, shadow);
    for (const id of shadow.changed_by) this.#scoreOf(this.rules.nextVersionOf(id) as Rule).wouldChange++;
  }

  /** @param isMarked whether the file says which rows were fraud */
  scores(isMarked: boolean): Scores {
    const marked = this.#stopped.frauds + this.#missed.rows;
    const { approved, declined, challenged } = this.#debits;
    const specs = this.rules.spec.rules;
    const rules = this.#scores.map(({ rule, matches, unknown, wouldChange }): [string, RuleReport] => {
      const { id, mode } = rule.spec;
      const { rows: matched, amounts, examples } = matches.sample;
      const would_change = mode === "shadow" ? wouldChange : undefined;
      const fraud = isMarked ? accuracyOf(matches, marked) : undefined;
      return [id, { mode, matched, amounts, unknown, would_change, fraud, examples }];
    });
    return {
      ...this.#counts,
      amounts: {
        approved: approved.sample.amounts,
        declined: declined.sample.amounts,
        challenged: challenged.sample.amounts,
      },
      reasons: this.#reasons,
      rules_version: this.rules.version,
      rules: Object.fromEntries(rules),
      shadow: specs.some(({ mode }) => mode === "shadow") ? this.#shadow.changes : undefined,
      fraud: isMarked ? { marked, ...accuracyOf(this.#stopped, marked), missed: this.#missed.sample } : undefined,
    };
  }

  #scoreOf(rule: Rule): RuleScore {
    return this.#scores[rule.age] as RuleScore;
  }
}
