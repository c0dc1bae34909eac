import { setImmediate as nextTurn } from "node:timers/promises";
import type { Subject } from "../facts/subject.ts";
import type { Tracker } from "../facts/trackers.ts";
import { readRuleSet } from "../language/read-rule-set.ts";
import type { RuleSetSpec, RuleSpec } from "../language/spec.ts";
import { KINDS, type Kind } from "../vocabulary.ts";
import { compileRule, type Rule } from "./compile-rule.ts";
import { RuleIndex } from "./rule-index.ts";

const RULES_PER_TURN = 500;

/** How a request stands against the rules' conditions. Limits and locks are for the engine to weigh. */
export interface Screening {
  /** The condition holds, or is unknown under `on_missing: match`. */
  applicable: Rule[];
  /** The condition is unknown, or the limit lacks its group or its part of the amount. */
  unknown: Rule[];
  /** The rule would decline some amounts, and cannot compare this one because it is in another currency. */
  incomparable: Rule[];
}

/** Compiled rules. Immutable: a reload makes a new set, and requests in flight finish on the old one. */
export class RuleSet {
  readonly version: string;
  /** The history that some rule reads, by its key in a card's record. Empty when none does. */
  readonly trackers: readonly (readonly [key: string, tracker: Tracker])[];
  /** Whether any of them follows purchases, so that each transaction must keep its own. */
  readonly tracksPurchases: boolean;
  readonly limits: readonly Rule[];
  readonly #indexes: Map<Kind, RuleIndex>;
  /** The live rules that test or limit an amount in another currency than the file's. */
  readonly #inOtherCurrencies: readonly Rule[];
  readonly #nextVersions = new Map<string, Rule>();

  private constructor(
    readonly spec: RuleSetSpec,
    readonly rules: readonly Rule[],
  ) {
    this.version = spec.version;
    this.limits = rules.filter((rule) => rule.spec.limit);
    this.#inOtherCurrencies = rules.filter(
      ({ spec: { mode, currency, limit }, mayHold }) =>
        mode === "live" && currency !== spec.currency && (mayHold || limit?.amountMinor !== undefined),
    );
    const trackers = new Map<string, Tracker>();
    for (const rule of rules) {
      if (rule.spec.mode === "shadow") this.#nextVersions.set(rule.spec.id, rule);
      for (const { memory } of rule.facts.values()) if (memory) trackers.set(memory.key, memory.tracker);
    }
    this.trackers = [...trackers];
    this.tracksPurchases = this.trackers.some(([, tracker]) => tracker.purchased);
    this.#indexes = new Map(KINDS.map((kind) => [kind, new RuleIndex(rules.filter((r) => r.spec.on.includes(kind)))]));
  }

  static compile(spec: RuleSetSpec): RuleSet {
    return new RuleSet(spec, oldestFirst(spec.rules).map(compileRule));
  }

  /** Like {@link RuleSet.compile}, but it lets requests through between every few hundred rules. */
  static async compileInTurns(spec: RuleSetSpec): Promise<RuleSet> {
    const rules: Rule[] = [];
    for (const rule of oldestFirst(spec.rules)) {
      if (rules.push(compileRule(rule, rules.length)) % RULES_PER_TURN === 0) await nextTurn();
    }
    return new RuleSet(spec, rules);
  }

  /**
   * @example RuleSet.parse("version: 1\nrules: [{ id: no-gambling, when: { mcc: 7995 }, then: decline }]")
   * @throws ProblemsError with every mistake in the text
   */
  static parse(text: string, file = "rules.yaml"): RuleSet {
    return RuleSet.compile(readRuleSet([{ file, text }]));
  }

  /** The shadow rule that would take this id's place. */
  nextVersionOf(id: string): Rule | undefined {
    return this.#nextVersions.get(id);
  }

  screen(subject: Subject): Screening {
    const screening: Screening = { applicable: [], unknown: [], incomparable: [] };
    const isCardCredit = subject.kind === "authorization" && subject.direction === "credit";
    for (const group of this.#indexes.get(subject.kind)?.candidates(subject) ?? []) {
      for (const rule of group) {
        if (isCardCredit && !rule.testsDirection) continue;
        if (rule.needsStore && subject.history === undefined) continue;
        const truth = rule.when(subject);
        if (truth === false || !isInForce(rule.spec, subject.nowMs)) continue;
        const lacksGroup = rule.hasGroup?.(subject) === false;
        const lacksPart = rule.hasPart?.(subject) === false;
        if (truth === undefined || lacksGroup || lacksPart) screening.unknown.push(rule);
        if (lacksGroup || (lacksPart && rule.spec.onMissing === "skip")) continue;
        if (truth || rule.spec.onMissing === "match") screening.applicable.push(rule);
        else if (this.#mayBeEvaded(rule, subject)) {
          const { outcome, hold, score = 0 } = rule.spec.then;
          if (outcome === "decline" || hold?.required) screening.incomparable.push(rule);
          else if (outcome === "challenge" || score > 0) screening.applicable.push(rule);
        }
      }
    }
    return screening;
  }

  /** Skipping such a rule would make a currency a way round it, unless a rule in that currency covers this request. */
  #mayBeEvaded(rule: Rule, subject: Subject): boolean {
    const { currency, amountMinor, kind } = subject;
    const isForeign = currency !== rule.spec.currency && currency !== this.spec.currency;
    if (!isForeign || amountMinor === 0 || rule.mayHold?.(subject) !== true) return false;
    return !this.#inOtherCurrencies.some(
      ({ spec, when, mayHold = when }) =>
        spec.currency === currency && spec.on.includes(kind) && mayHold(subject) === true,
    );
  }
}

export function isInForce({ startsMs, endsMs }: RuleSpec, nowMs: number): boolean {
  return (startsMs === undefined || nowMs >= startsMs) && (endsMs === undefined || nowMs < endsMs);
}

function oldestFirst(rules: readonly RuleSpec[]): RuleSpec[] {
  return rules.toSorted((a, b) => (a.createdMs ?? 0) - (b.createdMs ?? 0));
}
