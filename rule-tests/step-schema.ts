/** What one step of a rule test may say. */
import * as v from "valibot";
import { OUTCOMES, REASONS, STATES } from "../engine/model.ts";
import { InputError, quote } from "../formats/input-error.ts";
import {
  choice,
  currency,
  flag,
  integer,
  isMapping,
  mapping,
  oneOrMore,
  parsedBy,
  type Schema,
  scalar,
  spanMs,
  text,
} from "../formats/schema.ts";
import { unknownName } from "../formats/suggest.ts";
import { parseTypedMinor } from "../formats/typed-amount.ts";
import { checkedCustom, checkedGroups } from "../rules/facts/custom-facts.ts";
import { type FactInfo, REQUEST_FACTS } from "../rules/facts/request-facts.ts";
import type { CustomFacts } from "../rules/facts/subject.ts";
import { amountIn } from "../rules/language/read-actions.ts";
import { parseCustomText, parseOperands, parseRuleTimeMs, type ReadContext } from "../rules/language/read-operands.ts";
import type { RuleSpec } from "../rules/language/spec.ts";
import { DIRECTIONS, KINDS } from "../rules/vocabulary.ts";

const MAX_REPEATS = 1000;

const EVENT_TYPES = ["clearing", "reversal", "advice", "expiry", "refund", "refund_reversal", "decline"] as const;

const { optional } = v;

/** A list that may be empty, where a single item may stand without brackets. */
function anyNumberOf<Output>(item: Schema<Output>): Schema<Output[]> {
  return v.lazy((input) => (Array.isArray(input) ? v.array(item) : oneOrMore(item)));
}

export function balanceIn(code: string): Schema<number> {
  return scalar((sum) => (sum.startsWith("-") ? 0 - parseTypedMinor(sum.slice(1), code) : parseTypedMinor(sum, code)));
}

export function timeIn(timezone: string): Schema<number> {
  return scalar((time) => parseRuleTimeMs(time, timezone));
}

/** A fact's value is written as in a rule. `null` takes away one that the defaults give. */
function factSchema(info: FactInfo, context: ReadContext): Schema<unknown> {
  if (info.type === "tags") return anyNumberOf(text);
  return scalar((written) => {
    if (written === "null") return null;
    if (info.type === "name") return written;
    const [value, other] = parseOperands(written, info, context);
    if (other !== undefined) throw new InputError(`${quote(written)} is a range, and a request has one MCC`);
    return value;
  });
}

/** The schema of each of the program's own facts, under its name with `prefix`. Values are written as in a rule. */
function customFields({ facts = {}, currency, timezone }: ReadContext, prefix: string): v.ObjectEntries {
  const fields = Object.entries(facts).map(([name, type]) => {
    const checked = (value: unknown): unknown => checkedCustom(facts, { [name]: value })[name];
    const one = scalar((written) =>
      written === "null" ? null : checked(parseCustomText(type, written, currency, timezone)),
    );
    const several = v.pipe(v.array(text), parsedBy<string[], unknown>(checked));
    return [prefix + name, optional(v.lazy((input) => (Array.isArray(input) ? several : one)))];
  });
  return Object.fromEntries(fields);
}

/** A name or an id, which may be one of `known` only. */
function oneOf(what: string, known: readonly string[]): Schema<string> {
  return scalar((name) => {
    if (known.includes(name)) return name;
    throw new InputError(unknownName(what, name, known));
  });
}

export function requestSchema(context: ReadContext) {
  const facts = Object.entries(REQUEST_FACTS).map(([name, info]) => [name, optional(factSchema(info, context))]);
  return mapping({
    id: optional(text),
    amount: optional(amountIn(context.currency)),
    currency: optional(currency),
    kind: optional(choice("kind", KINDS)),
    direction: optional(choice("direction", DIRECTIONS)),
    provider: optional(text),
    card: optional(text),
    account: optional(text),
    raises: optional(text),
    partial_allowed: optional(flag),
    single_message: optional(flag),
    ...(Object.fromEntries(facts) as object),
    ...(customFields(context, "custom.") as object),
  });
}

/** A card's, account's or group's own ceiling. Its amount is in the currency of its rule. */
function ceilingSchema(written: unknown, specs: readonly RuleSpec[], context: ReadContext) {
  const limits = specs.filter(({ limit }) => limit);
  const rule = limits.find(({ id }) => isMapping(written) && id === written.rule);
  return mapping({
    rule: oneOf(
      "limit",
      limits.map(({ id }) => id),
    ),
    for: optional(text),
    amount: optional(amountIn(rule?.currency ?? context.currency)),
    count: optional(integer(0, 1e9)),
    until: optional(timeIn(context.timezone)),
    remove: optional(flag),
  });
}

/** @param context has the currency of the step's amounts */
export function stepSchema(context: ReadContext, specs: readonly RuleSpec[]) {
  const amount = optional(amountIn(context.currency));
  const balance = optional(balanceIn(context.currency));
  const state = optional(choice("state", STATES));
  const tags = optional(anyNumberOf(text));
  const outcome = choice("outcome", OUTCOMES);
  const time = optional(timeIn(context.timezone));
  const rules = optional(
    anyNumberOf(
      oneOf(
        "rule",
        specs.map(({ id }) => id),
      ),
    ),
  );
  const profile = {
    state,
    tags,
    groups: optional(v.pipe(v.unknown(), parsedBy(checkedGroups))),
    custom: optional(mapping(customFields(context, "")) as Schema<CustomFacts>),
  };
  const allow = mapping({ of: optional(text), for: optional(spanMs) });
  const allowLast = v.pipe(
    choice("value", ["last"]),
    v.transform((): v.InferOutput<typeof allow> => ({})),
  );
  const expectation = mapping({
    outcome: optional(outcome),
    reason: optional(choice("reason", REASONS)),
    rules,
    shadow_rules: rules,
    unknown: rules,
    shadow_outcome: optional(outcome),
    approved: amount,
    hold: amount,
    score: optional(integer(-1e9, 1e9)),
    tags,
    return_code: optional(text),
    funding_account: optional(text),
    cardholder_message: optional(text),
    frees_at: time,
    card_state: state,
    balance,
    held: amount,
    available: balance,
  });
  const outcomeAlone = v.pipe(
    outcome,
    v.transform((outcome): v.InferOutput<typeof expectation> => ({ outcome })),
  );
  return mapping({
    request: optional(requestSchema(context)),
    expect: optional(v.lazy((input) => (isMapping(input) ? expectation : outcomeAlone))),
    event: optional(mapping({ type: choice("event", EVENT_TYPES), of: optional(text), amount, final: optional(flag) })),
    card: optional(
      mapping({
        id: optional(text),
        account: optional(text),
        ...profile,
        replaces: optional(text),
        issued_at: time,
        unlock: optional(flag),
        push_requested: optional(flag),
        token_added: optional(flag),
      }),
    ),
    account: optional(mapping({ id: optional(text), balance, credit_limit: amount, ...profile })),
    list: optional(
      mapping({
        name: oneOf("managed list", context.managedLists ?? []),
        add: optional(oneOrMore(text)),
        remove: optional(oneOrMore(text)),
        until: time,
      }),
    ),
    ceiling: optional(v.lazy((input) => ceilingSchema(input, specs, context))),
    allow: optional(v.lazy((input) => (isMapping(input) ? allow : allowLast))),
    at: time,
    after: optional(spanMs),
    repeat: optional(integer(1, MAX_REPEATS), 1),
  });
}

export type WrittenRequest = v.InferOutput<ReturnType<typeof requestSchema>>;
export type WrittenStep = v.InferOutput<ReturnType<typeof stepSchema>>;
export type Expectation = NonNullable<WrittenStep["expect"]>;
