/** Finds rules that load, and yet cannot do what their author meant. */
import type { Problem } from "../../formats/problems.ts";
import { unknownName } from "../../formats/suggest.ts";
import { formatInstant } from "../../formats/time.ts";
import { factNamed } from "../facts/facts.ts";
import { REQUEST_FACTS } from "../facts/request-facts.ts";
import { KINDS, type Kind } from "../vocabulary.ts";
import { pointlessMax, poorMessage, unusedDeclarations } from "./control-warnings.ts";
import { currenciesOf, testsAmount } from "./currencies.ts";
import { allOf } from "./read-condition.ts";
import { obstaclesTo } from "./satisfiable.ts";
import { type Condition, type Operand, type RuleSetSpec, type RuleSpec, testsOf } from "./spec.ts";

/** A configured provider, and the facts that each kind of its requests can carry. */
export interface ProviderFacts {
  name: string;
  facts: Partial<Record<Kind, readonly string[]>>;
}

export interface WarningOptions {
  nowMs: number;
  providers?: readonly ProviderFacts[];
  /** Every name that `provider` can have, configured or not. */
  providerNames?: readonly string[];
}

/** The first pattern that fits a request fact gives the kinds that can have it. */
const KINDS_BY_FACT: readonly (readonly [RegExp, readonly Kind[]])[] = [
  [/^ach\./, ["ach_debit", "ach_credit"]],
  [/^three_ds\./, ["three_ds"]],
  [/^wallet\.(account_score|device_score|recommendation|reasons|source|channel)$/, ["tokenization"]],
  [/^(healthcare\.|cash_amount$)/, ["authorization"]],
  [/^(?!international$)/, KINDS.filter((kind) => !kind.startsWith("ach_"))],
];

/** The request facts of which `fact` needs one. Empty for a fact that does not come from the provider. */
function sourcesOf(fact: string): readonly string[] {
  if (fact.startsWith("custom.")) return [];
  return Object.hasOwn(REQUEST_FACTS, fact) ? [fact] : (factNamed(fact).from ?? []);
}

function kindsWith(fact: string): readonly Kind[] {
  const [source] = sourcesOf(fact);
  return (source === undefined ? undefined : KINDS_BY_FACT.find(([pattern]) => pattern.test(source))?.[1]) ?? KINDS;
}

export function warningsFor(set: RuleSetSpec, { nowMs, providers = [], providerNames }: WarningOptions): Problem[] {
  const waivers = new Map<string, string>();
  for (const rule of set.rules.filter(isUnconditional)) {
    for (const id of rule.then.exempt ?? []) for (const kind of rule.on) waivers.set(`${kind} ${id}`, rule.id);
  }
  const topScore = set.rules.reduce((sum, { then }) => sum + Math.max(0, then.score ?? 0), 0);
  const threshold = set.scoring.challenge ?? set.scoring.decline ?? 0;

  const uncheckedCurrencies = currencyChecker(set);

  const ofRules = set.rules.flatMap((rule) => {
    const waiver = rule.on.map((kind) => waivers.get(`${kind} ${rule.id}`));
    const never = waiver.every(Boolean) ? `"${waiver[0]}" exempts every request from it` : whyNever(rule, nowMs);
    const messages = never
      ? [`can never match: ${never}`]
      : [...factsOfOtherKinds(rule), ...unsentFacts(rule, providers), ...uncheckedCurrencies(rule)];
    messages.push(...pointlessMax(rule), ...poorMessage(rule));
    if (providerNames) messages.push(...unknownProviders(rule, providerNames));
    if ((rule.then.score ?? 0) > 0 && topScore < threshold) {
      messages.push(`scores in vain: all scores together come to ${topScore}, and the first threshold is ${threshold}`);
    }
    return messages.map((message) => ({ ...rule.source, message: `rule "${rule.id}" ${message}` }));
  });
  return [...unusedDeclarations(set), ...ofRules];
}

function isUnconditional({ mode, when, startsMs, endsMs }: RuleSpec): boolean {
  return mode === "live" && testsOf(when).length === 0 && startsMs === undefined && endsMs === undefined;
}

const is = (fact: string, value: Operand): Condition => ({ fact, op: "in", values: [value] });
const factsOf = ({ when }: RuleSpec): string[] => [...new Set(testsOf(when).map(({ fact }) => fact))];
const quoted = (names: readonly string[]): string => names.map((name) => `"${name}"`).join(" and ");
const hasNoAmount = (kind: Kind): boolean => kind === "tokenization" || kind === "balance_inquiry";

function whyNever(rule: RuleSpec, nowMs: number): string | undefined {
  const { endsMs, limit, on, when } = rule;
  if (endsMs !== undefined && endsMs <= nowMs) return `it ended at ${formatInstant(endsMs)}`;
  if (limit?.window.type === "transaction" && limit.amountMinor === undefined && limit.count !== 0) {
    return 'one transaction never passes a count. Give the limit a longer "window"';
  }
  if (limit && limit.count === undefined && on.every(hasNoAmount)) {
    return `${on.join(" or ")} has no amount to limit. Use "count"`;
  }
  if (rule.onMissing === "match") return undefined;

  const clashing = obstaclesTo(when, () => false);
  if (clashing) return `no value of ${quoted(clashing)} passes its tests`;
  const obstacles = on.map((kind) => obstaclesTo(allOf([when, ...givenBy(kind)]), (f) => !kindsWith(f).includes(kind)));
  if (obstacles.includes(undefined)) return undefined;
  const facts = [...new Set(obstacles.flatMap((names) => names ?? []))];
  const misplaced = facts.find((fact) => isOfOtherKind(fact, rule));
  return misplaced
    ? describeOtherKind(misplaced, rule)
    : `${on.join(" or ")} never has such a value of ${quoted(facts)}`;
}

/** What is true of every request of a kind. */
function givenBy(kind: Kind): Condition[] {
  if (kind === "authorization") return [];
  return [is("direction", kind === "ach_credit" ? "credit" : "debit"), ...(hasNoAmount(kind) ? [is("amount", 0)] : [])];
}

function isOfOtherKind(fact: string, { on }: RuleSpec): boolean {
  return !kindsWith(fact).some((kind) => on.includes(kind));
}

function describeOtherKind(fact: string, { on }: RuleSpec): string {
  return `${on.join(" or ")} never has "${fact}". Did you mean "on: ${kindsWith(fact)[0]}"?`;
}

function factsOfOtherKinds(rule: RuleSpec): string[] {
  return [...factsOf(rule), ...(rule.limit?.of ? [rule.limit.of] : [])]
    .filter((fact) => isOfOtherKind(fact, rule))
    .map((fact) => `has a test that can never be answered: ${describeOtherKind(fact, rule)}`);
}

function unsentFacts(rule: RuleSpec, providers: readonly ProviderFacts[]): string[] {
  return providers.flatMap(({ name, facts }) => {
    const asked = rule.on.filter((kind) => facts[kind]);
    if (asked.length === 0) return [];
    const sent = asked.flatMap((kind) => facts[kind] ?? []);
    const lacks = (fact: string): boolean =>
      sourcesOf(fact).length > 0 && !sourcesOf(fact).some((source) => sent.includes(source));
    const unsent = factsOf(rule).filter((fact) => lacks(fact) && !isOfOtherKind(fact, rule));
    const effect = rule.onMissing === "match" ? "the rule matches" : "the rule is skipped";
    const messages = unsent
      .filter((fact) => bearsOn(rule.when, fact, name))
      .map((fact) => `tests "${fact}", which ${name} never sends. Where that leaves it unknown, ${effect}`);
    if (rule.then.lock === "merchant" && lacks("history.new_merchant") && isOpenTo(rule.when, name)) {
      messages.push(`locks to a merchant, and ${name} never sends "merchant.id" or "merchant.name"`);
    }
    const part = rule.limit?.of;
    if (part && lacks(part) && !isOfOtherKind(part, rule) && isOpenTo(rule.when, name)) {
      const counted = rule.onMissing === "match" ? "the whole amount counts" : "the limit is skipped";
      messages.push(`limits "${part}", which ${name} never sends, so there ${counted}`);
    }
    return messages;
  });
}

/**
 * A rule that tests an amount refuses a currency that the set was not written for. In one of the set's other
 * currencies it is skipped, which leaves a way round it unless a rule in that currency does the same job.
 */
function currencyChecker(set: RuleSetSpec): (rule: RuleSpec) => string[] {
  const currencies = [...currenciesOf(set)];
  if (currencies.length === 1) return () => [];
  const jobOf = (rule: RuleSpec, currency: string): string =>
    [
      currency,
      rule.then.outcome,
      rule.on,
      factsOf(rule)
        .filter((fact) => fact !== "currency")
        .sort(),
    ].join(" ");
  const jobs = new Set(set.rules.filter(({ mode }) => mode === "live").map((rule) => jobOf(rule, rule.currency)));
  return (rule) => {
    const { outcome, hold, score = 0 } = rule.then;
    const canStop = outcome === "decline" || outcome === "challenge" || hold?.required || score > 0;
    if (!canStop || rule.onMissing === "match" || !testsAmount(rule)) return [];
    const unchecked = currencies
      .filter((other) => other !== rule.currency && !jobs.has(jobOf(rule, other)))
      .filter((other) => !obstaclesTo(allOf([rule.when, is("currency", other)]), () => false));
    if (unchecked.length === 0) return [];
    const mend = `Write the same rule with "currency: ${unchecked[0]}", or add "currency: ${rule.currency}" to its "when"`;
    return [
      `tests an amount in ${rule.currency}, so it lets requests in ${unchecked.join(" and ")} pass unchecked. ${mend}`,
    ];
  };
}

function isOpenTo(condition: Condition, provider: string): boolean {
  return !obstaclesTo(allOf([condition, is("provider", provider)]), () => false);
}

/** False when every test of the fact stands in a branch that is closed to the provider. */
function bearsOn(condition: Condition, fact: string, provider: string): boolean {
  if (!testsOf(condition).some((test) => test.fact === fact) || !isOpenTo(condition, provider)) return false;
  if (condition.op !== "all" && condition.op !== "any") return true;
  return condition.of.some((part) => bearsOn(part, fact, provider));
}

function unknownProviders({ when }: RuleSpec, known: readonly string[]): string[] {
  return testsOf(when)
    .flatMap((test) => (test.fact === "provider" && test.op === "in" ? test.values.map(String) : []))
    .filter((name) => !known.includes(name))
    .map((name) => `names an ${unknownName("provider", name, known)}`);
}
