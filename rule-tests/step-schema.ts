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
  type Schema,
  scalar,
  spanMs,
  text,
} from "../formats/schema.ts";
import { unknownName } from "../formats/suggest.ts";
import { parseTypedMinor } from "../formats/typed-amount.ts";
import { type FactInfo, REQUEST_FACTS } from "../rules/facts/request-facts.ts";
import { amountIn } from "../rules/language/read-actions.ts";
import { parseOperands, parseRuleTimeMs, type ReadContext } from "../rules/language/read-operands.ts";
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
  });
}

/** @param context has the currency of the step's amounts */
export function stepSchema(context: ReadContext, ruleIds: readonly string[]) {
  const amount = optional(amountIn(context.currency));
  const balance = optional(balanceIn(context.currency));
  const state = optional(choice("state", STATES));
  const tags = optional(anyNumberOf(text));
  const outcome = choice("outcome", OUTCOMES);
  const ruleId = scalar((id) => {
    if (!ruleIds.includes(id)) throw new InputError(unknownName("rule", id, ruleIds));
    return id;
  });
  const rules = optional(anyNumberOf(ruleId));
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
        state,
        tags,
        issued_at: optional(timeIn(context.timezone)),
        unlock: optional(flag),
        push_requested: optional(flag),
        token_added: optional(flag),
      }),
    ),
    account: optional(mapping({ id: optional(text), balance, credit_limit: amount, state, tags })),
    at: optional(timeIn(context.timezone)),
    after: optional(spanMs),
    repeat: optional(integer(1, MAX_REPEATS), 1),
  });
}

export type WrittenRequest = v.InferOutput<ReturnType<typeof requestSchema>>;
export type WrittenStep = v.InferOutput<ReturnType<typeof stepSchema>>;
export type Expectation = NonNullable<WrittenStep["expect"]>;
