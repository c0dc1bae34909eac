/** Judges one request by the live rules, says what the shadow rules would have done, and writes the explanation. */
import { formatInstant } from "../../formats/time.ts";
import { missingFacts, type Rule } from "../../rules/compile/compile-rule.ts";
import type { RuleSet, Screening } from "../../rules/compile/rule-set.ts";
import { type Finding, isLive, keepingCount } from "../books/usage/charges.ts";
import { type Decision, type FallbackCause, isApproval } from "../model.ts";
import { addMessage } from "./cardholder-message.ts";
import { withConfirmation } from "./confirmation.ts";
import type { DecisionFacts } from "./facts.ts";
import { conclude, type Verdict } from "./verdict.ts";
import { describeMatch, weigh } from "./weigh-rules.ts";

export const MAX_RECORDED_MATCHES = 50;
export const MAX_RECORDED_UNKNOWNS = 20;

export interface Judgement {
  verdict: Verdict;
  /** Live and shadow, matching or not, less the rules that the card is exempt from. */
  findings: readonly Finding[];
  /** The rules to name in the decision. */
  matches: readonly Finding[];
  unknown: readonly Rule[];
  shadow?: Decision["shadow"];
}

const UNJUDGED: Screening = { applicable: [], unknown: [], incomparable: [] };

export function judge(rules: RuleSet, gathered: DecisionFacts): Judgement {
  const { applicable, unknown, incomparable } = gathered.isStale ? UNJUDGED : rules.screen(gathered.spend.subject);
  const { confirmation } = gathered.spend;
  const weighed = applicable.map((rule) => weigh(rule, gathered.spend));
  const all = confirmation ? weighed.map((finding) => withConfirmation(finding, confirmation)) : weighed;
  const isRefusedAlready = all.some(
    (one) =>
      isLive(one) && one.isMatch && one.reason === "currency_mismatch" && one.rule.spec.then.outcome === "decline",
  );
  for (const rule of isRefusedAlready ? [] : incomparable)
    all.push({ rule, isMatch: true, reason: "currency_mismatch", isIncomparable: true });
  const verdict = conclude(all.filter(isLive), gathered);
  const upliftMinor =
    verdict.outcome === "decline" ? (verdict.requiredMinor ?? 0) - gathered.spend.subject.amountMinor : 0;
  if (upliftMinor > 0) for (const finding of all) matchIfNoRoomForHold(finding, upliftMinor);
  const findings = keepingCount(all);
  const trialExemptions = all.filter((finding) => !isLive(finding) && finding.rule.spec.then.exempt);
  const matches = findings.filter(({ isMatch }) => isMatch).concat(trialExemptions);
  const shadow = gathered.cover.by === "hold" ? trial(all, verdict, rules, gathered) : undefined;
  const counting = incomparable.length === 0 ? findings : findings.filter(({ isIncomparable }) => !isIncomparable);
  return { verdict, findings: counting, matches, unknown, shadow };
}

/** A limit that had room for the amount, but not for its required hold, is the rule that stopped the request. */
function matchIfNoRoomForHold(finding: Finding, upliftMinor: number): void {
  const { leftMinor = upliftMinor, adds, rule } = finding;
  if (
    leftMinor >= upliftMinor ||
    !adds ||
    !isLive(finding) ||
    rule.spec.then.outcome !== "decline" ||
    rule.spec.then.freeze
  )
    return;
  finding.isMatch = true;
  finding.adds = { ...adds, amountMinor: adds.amountMinor + upliftMinor };
}

/** A shadow rule is tried in the place of the live rule with its id, so a looser draft shows as a change too. */
function trial(all: readonly Finding[], live: Verdict, rules: RuleSet, gathered: DecisionFacts): Decision["shadow"] {
  const onTrial = all.filter(({ isMatch, rule }) => isMatch && rules.nextVersionOf(rule.spec.id));
  if (onTrial.length === 0) return undefined;

  const ids = [...new Set(onTrial.map(({ rule }) => rule.spec.id))].slice(0, MAX_RECORDED_MATCHES);
  const promoting = (promoted: readonly string[]): Verdict =>
    conclude(
      all.filter((finding) => isLive(finding) !== promoted.includes(finding.rule.spec.id)),
      gathered,
    );
  const differs = (other: Verdict): boolean =>
    other.outcome !== live.outcome || other.approvedMinor !== live.approvedMinor;
  const together = promoting(ids);
  const alone = ids.filter((id) => differs(promoting([id])));
  if (alone.length === 0 && !differs(together)) return undefined;
  return { outcome: together.outcome, approved_minor: together.approvedMinor, changed_by: alone.length ? alone : ids };
}

/** Live before shadow and refusals before the rest, so that a cut list still has what settled the answer. */
function weightOf(finding: Finding): number {
  return (isLive(finding) ? 0 : 2) + (finding.rule.spec.then.outcome ? 0 : 1);
}

export function explain(
  id: string,
  judgement: Judgement,
  gathered: DecisionFacts,
  rules: RuleSet,
  cause?: FallbackCause,
): Decision {
  const { verdict, matches, unknown } = judgement;
  const { request, spend, funds } = gathered;
  const { subject } = spend;
  const omitted =
    Math.max(0, matches.length - MAX_RECORDED_MATCHES) + Math.max(0, unknown.length - MAX_RECORDED_UNKNOWNS);
  const decision: Decision = {
    id,
    time: formatInstant(subject.nowMs),
    outcome: verdict.outcome,
    reason: verdict.reason,
    approved_minor: verdict.approvedMinor,
    rules: matches
      .toSorted((a, b) => weightOf(a) - weightOf(b) || a.rule.age - b.rule.age)
      .slice(0, MAX_RECORDED_MATCHES)
      .map((match) => describeMatch(match, subject)),
    fallback: cause !== undefined,
    fallback_cause: cause,
    provider: request.provider,
    kind: request.kind,
    request_id: request.id,
    transaction: spend.transaction,
    card: request.card,
    account: subject.account,
    direction: request.direction,
    amount_minor: request.amountMinor,
    currency: request.currency,
    hold_minor: verdict.holdMinor,
    available_minor: Number.isFinite(funds) ? (funds as number) : undefined,
    score: verdict.score,
    tags: verdict.tags,
    funding_account: verdict.fundingAccount,
    return_code: verdict.returnCode,
    unknown: unknown.length
      ? unknown
          .slice(0, MAX_RECORDED_UNKNOWNS)
          .map((rule) => ({ id: rule.spec.id, missing: missingFacts(rule, subject) }))
      : undefined,
    omitted: omitted || undefined,
    shadow: judgement.shadow,
    rules_version: rules.version,
    facts: request.facts,
    custom: request.custom,
    groups: subject.groups,
    last_four: gathered.lastFour,
  };
  if (verdict.outcome !== "approve") addMessage(decision, matches, subject.nowMs);
  const passed = spend.confirmation ? judgement.findings.filter((one) => one.isOverridden && isLive(one)) : [];
  // The retry uses the confirmation up even if no rule would stop it now. A smaller purchase that needs none does not.
  if (
    spend.confirmation &&
    isApproval(verdict.outcome) &&
    (passed.length > 0 || request.amountMinor === spend.confirmation.amountMinor)
  ) {
    const ids = passed.map(({ rule }) => rule.spec.id);
    decision.allowed_by = { decision: spend.confirmation.decision, rules: ids };
  }
  return decision;
}
