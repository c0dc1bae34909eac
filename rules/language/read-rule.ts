import * as v from "valibot";
import { InputError, quote } from "../../formats/input-error.ts";
import { attempt, type Path } from "../../formats/problems.ts";
import { check, choice, currency, flag, isMapping, mapping, oneOrMore, scalar } from "../../formats/schema.ts";
import { TimeZone } from "../../formats/time-zone.ts";
import { fingerprint } from "../facts/fingerprint.ts";
import { KINDS, type Kind, RULE_REASONS, type RuleReason } from "../vocabulary.ts";
import { readActions } from "./read-actions.ts";
import { ALWAYS, allOf, readCondition } from "./read-condition.ts";
import { readLimit } from "./read-limit.ts";
import { parseRuleTimeMs, type ReadContext } from "./read-operands.ts";
import { readScope } from "./read-scope.ts";
import type { Actions, LimitSpec, RuleSpec } from "./spec.ts";

export const RULE_ID = /^[A-Za-z0-9][\w.-]{0,63}$/;

export const timezoneSchema = scalar((name) => TimeZone.named(name).name);

export const MAX_MESSAGE_LENGTH = 300;

/** YAML's folded and literal text ends in a line break, and an app shows a message as one paragraph. */
function parseMessage(written: string): string {
  const message = written.replace(/[\s\p{Cc}]+/gu, " ");
  if (message.length > MAX_MESSAGE_LENGTH)
    throw new InputError(`a message has at most ${MAX_MESSAGE_LENGTH} characters`);
  const stray = message.match(/\{[^{}]*\}/g)?.find((name) => name !== "{frees_at}");
  if (stray) throw new InputError(`${quote(stray)} would be shown as it is. Only {frees_at} is filled in`);
  return message;
}

const word = <Output>(parse: (text: string) => Output) => v.optional(scalar(parse));
const readLater = v.optional(v.unknown());

export const RULE_KEYS = {
  id: scalar((id) => {
    if (RULE_ID.test(id)) return id;
    throw new InputError(`${quote(id)} cannot be an id. Use up to 64 letters, digits, dots, dashes and underscores`);
  }),
  description: word((text) => text.slice(0, 500)),
  mode: v.optional(choice("mode", ["live", "shadow"]), "live"),
  on: v.optional(oneOrMore(choice("kind", KINDS)), "authorization"),
  scope: readLater,
  when: readLater,
  on_missing: v.optional(choice("value", ["skip", "match"]), "skip"),
  starts: word(String),
  ends: word(String),
  limit: readLater,
  then: readLater,
  reason: v.optional(choice("reason", RULE_REASONS)),
  message: word(parseMessage),
  overridable: v.optional(flag, true),
  currency: v.optional(currency),
  timezone: v.optional(timezoneSchema),
};

const ruleSchema = mapping(RULE_KEYS);

/** Reads one rule, reporting every mistake in it. The result is meaningful only if nothing was reported. */
export function readRule(
  written: unknown,
  path: Path,
  outer: ReadContext,
  source: RuleSpec["source"],
): RuleSpec | undefined {
  const { report } = outer;
  const rule = check(ruleSchema, written, path, report);
  if (!isMapping(written)) return undefined;

  // The parts are read even when the rule's own keys are wrong, so that one run shows all that needs mending.
  const context = { ...outer, currency: rule?.currency ?? outer.currency, timezone: rule?.timezone ?? outer.timezone };
  const part = <T>(key: string, read: (value: unknown, at: Path, context: ReadContext) => T): T | undefined =>
    written[key] === undefined ? undefined : read(written[key], [...path, key], context);
  const when = allOf([part("scope", readScope) ?? ALWAYS, part("when", readCondition) ?? ALWAYS]);
  const limit = part("limit", readLimit);
  const then = part("then", readActions) ?? { outcome: "decline" };
  if (!rule) return undefined;

  const [startsMs, endsMs] = (["starts", "ends"] as const).map((key) =>
    part(key, (time, at) => attempt(report, at, () => parseRuleTimeMs(String(time).trim(), context.timezone))),
  );
  if (startsMs !== undefined && endsMs !== undefined && endsMs <= startsMs) {
    report([...path, "ends"], "the rule ends before it starts");
  }
  if (rule.then === undefined && rule.limit === undefined) report(path, 'a rule needs a "then", a "limit" or both');
  const window = limit?.window.type ?? (rule.limit === undefined ? "none" : "unread");
  if (rule.message?.includes("{frees_at}") && ["none", "transaction", "lifetime"].includes(window)) {
    report([...path, "message"], "{frees_at} needs a limit that frees up, with a window such as day or 24h");
  }
  const conflict = conflictIn(then, limit, rule.on);
  if (conflict) report([...path, "then"], conflict);

  return {
    id: rule.id,
    description: rule.description,
    mode: rule.mode,
    on: [...new Set(rule.on)],
    when,
    onMissing: rule.on_missing,
    startsMs,
    endsMs,
    limit,
    then,
    reason: rule.reason ?? defaultReason(then, limit),
    message: rule.message,
    overridable: rule.overridable ? undefined : false,
    currency: context.currency,
    timezone: context.timezone,
    counter: counterName(rule.id, then, limit, context),
    source,
  };
}

function conflictIn(then: Actions, limit: LimitSpec | undefined, on: readonly Kind[]): string | undefined {
  const isAch = on.every((kind) => kind.startsWith("ach_"));
  if (then.outcome === "approve" && !isAch) {
    return 'the strictest rule wins, so "approve" overrides nothing and is only for ACH. To waive a rule, use "exempt"';
  }
  if (then.returnCode && !isAch) return 'a return code goes with "on: ach_debit" or "on: ach_credit"';
  if (limit && (then.lock || then.exempt)) return "a rule with a limit can neither lock a card nor exempt it";
  if (then.exempt && Object.keys(then).length > 1) return "a rule that exempts can do nothing else";
  if (then.hold && on.some((kind) => kind !== "authorization")) return "only an authorization has a hold";
  return undefined;
}

function defaultReason(then: Actions, limit: LimitSpec | undefined): RuleReason {
  if (then.outcome === "challenge") return "verification_required";
  if (then.freeze) return "suspected_fraud";
  if (then.lock) return then.lock === "merchant" ? "merchant_not_allowed" : "restricted_card";
  return limit ? "limit_exceeded" : "not_permitted";
}

/**
 * The name that a rule's counts are stored under. A new window, owner, part or currency changes it, and so
 * resets them. It is part of the stored format, so a key that a rule leaves out must add nothing to it.
 */
function counterName(id: string, then: Actions, limit: LimitSpec | undefined, context: ReadContext): string {
  if (!limit) return `${id}#${then.lock ?? ""}`;
  const { per, window, counting } = limit;
  const period = "startDay" in window ? [window.startMonth, window.startDay, context.timezone] : [];
  const span = window.type === "sliding" ? window.spanMs : window.type;
  const start = "startMinute" in window ? [`at ${window.startMinute}`] : [];
  const part = limit.of ? [`of ${limit.of}`] : [];
  return `${id}#${fingerprint([per, span, ...period, counting, context.currency, ...start, ...part].join(" ")).slice(-4)}`;
}
