/** The JSON Schema that gives editors completion. It checks names and shapes; the loader also checks values. */
import type { Mapping } from "../../formats/schema.ts";
import { FACT_TYPES, MAX_CUSTOM_FACTS, OWN_NAME } from "../facts/custom-facts.ts";
import { DERIVED_FACTS, GROUP_FACT } from "../facts/facts.ts";
import { HISTORY_FACTS } from "../facts/history.ts";
import { type FactInfo, REQUEST_FACTS } from "../facts/request-facts.ts";
import { KINDS, RULE_REASONS } from "../vocabulary.ts";
import { ACTION_WORDS } from "./read-actions.ts";
import { OPERATORS, type Operator, operatorsFor } from "./read-condition.ts";
import { MANAGED_LIST_NAME, MAX_MANAGED_LISTS } from "./read-declarations.ts";
import { AMOUNT_PARTS, WINDOW_WORDS } from "./read-limit.ts";
import { MAX_MESSAGE_LENGTH, RULE_ID } from "./read-rule.ts";
import { SCOPE_FACTS } from "./read-scope.ts";

const SPAN = "\\d+ ?[smhdw]";

const named = (prefix: string): string => `^${prefix}\\.${OWN_NAME.source.slice(1)}`;

const ref = (name: string): Mapping => ({ $ref: `#/definitions/${name}` });
const about = (description: string, schema: Mapping): Mapping =>
  // In draft 7, whatever stands beside a reference is ignored.
  "$ref" in schema ? { description, allOf: [schema] } : { description, ...schema };
const listOf = (items: Mapping): Mapping => ({ type: "array", minItems: 1, items });
const oneOrMore = (item: Mapping): Mapping => ({ anyOf: [item, listOf(item)] });
const keyed = (properties: Mapping, more: Mapping = {}): Mapping => ({
  type: "object",
  properties,
  additionalProperties: false,
  ...more,
});
const needsOneOf = (...keys: string[]): Mapping => ({ anyOf: keys.map((key) => ({ required: [key] })) });

const TEXT = { type: "string" };
const FLAG = { type: "boolean" };
const VALUE = { type: ["string", "number"] };
const LIST_NAME = { type: "string", pattern: "^\\$[A-Za-z]" };

function operandOf({ type, values }: FactInfo): Mapping {
  if (values) return { anyOf: [{ enum: values }, LIST_NAME] };
  if (type === "span") return { type: "string", pattern: `^(${SPAN}|\\$.+)$` };
  return type === "boolean" ? FLAG : VALUE;
}

function testOf(value: Mapping, names: readonly Operator[]): Mapping {
  const takenBy = (operator: Operator): Mapping => {
    if (operator === "exists") return FLAG;
    if (operator === "between") return { ...listOf(value), minItems: 2, maxItems: 2 };
    return /^[gl]te?$/.test(operator) ? value : oneOrMore(value);
  };
  const operators = names.map((name) => [name, about(OPERATORS[name].about, takenBy(name))]);
  return { anyOf: [value, listOf(value), keyed(Object.fromEntries(operators), { minProperties: 1 })] };
}

function conditionDefinitions(): Mapping {
  const definitions: Mapping = {};
  const properties: Mapping = {
    all: about("Every one of these holds.", listOf(ref("condition"))),
    any: about("At least one of these holds.", listOf(ref("condition"))),
    not: about("This does not hold.", ref("condition")),
  };
  const patternProperties: Mapping = {};
  for (const [name, info] of Object.entries<FactInfo>({ ...DERIVED_FACTS, ...REQUEST_FACTS, ...HISTORY_FACTS })) {
    const definition = `${info.values ? name : info.type}-test`;
    definitions[definition] = testOf(operandOf(info), operatorsFor(info.type));
    const schema = about(info.about, ref(definition));
    // Editors complete only literal keys, so a windowed fact is also listed with one window.
    const isWindowed = "windowed" in info;
    properties[isWindowed ? `${name}.1h` : name] = schema;
    if (isWindowed) patternProperties[`^${name.replaceAll(".", "\\.")}\\.${SPAN}$`] = schema;
  }
  // The schema cannot see which type a file declares for a fact, so it allows the values and operators of them all.
  definitions["custom-test"] = testOf({ type: [...VALUE.type, "boolean"] }, Object.keys(OPERATORS) as Operator[]);
  patternProperties[named("custom")] = about("One of the facts that are declared under `facts`.", ref("custom-test"));
  patternProperties[named("group")] = about(GROUP_FACT.about, ref(`${GROUP_FACT.type}-test`));
  return { condition: keyed(properties, { patternProperties }), ...definitions };
}

const COUNT = { type: "integer", minimum: 0 };

const limit = keyed(
  {
    per: about("Whose spending is counted.", {
      anyOf: [{ enum: ["card", "account", "program"] }, { ...TEXT, pattern: named("group") }],
      default: "card",
    }),
    window: about("A calendar period, or a sliding span such as 10m.", {
      anyOf: [{ enum: WINDOW_WORDS }, { type: "string", pattern: `^${SPAN}$` }],
    }),
    starts_on: about("The weekday, day of the month, or month-day on which the period begins.", VALUE),
    starts_at: about("The time of day at which the period begins, such as 06:30.", {
      ...TEXT,
      pattern: "^([01]?\\d|2[0-3]):[0-5]\\d(:00)?$",
    }),
    amount: about("The most that may be spent, in major units.", VALUE),
    count: about("The most there may be.", COUNT),
    max: about("The most that a card's, account's or group's own ceiling may be.", {
      anyOf: [VALUE, keyed({ amount: VALUE, count: COUNT }, { minProperties: 1 })],
    }),
    of: about("The part of the amount that is counted. Default: all of it.", { enum: AMOUNT_PARTS }),
    counting: about("Whether declined requests count too.", { enum: ["approvals", "attempts"], default: "approvals" }),
    refunds: about("Whether refunds give back.", { ...FLAG, default: false }),
    partial: about("Whether what is left may be approved in part.", { ...FLAG, default: true }),
  },
  { required: ["window"], ...needsOneOf("amount", "count") },
);

const hold = keyed(
  { amount: VALUE, add: VALUE, add_percent: VALUE, required: FLAG },
  needsOneOf("amount", "add", "add_percent"),
);

const actionMapping = keyed(
  {
    score: about("Adds to the request's score.", { type: "integer" }),
    hold: about("Holds more than the amount.", hold),
    tag: about("Tags the decision.", oneOrMore(VALUE)),
    funding_account: about("Names the account that the provider should draw on.", VALUE),
    exempt: about("Waives the rules with these ids.", oneOrMore(VALUE)),
    return: about("Returns an ACH entry with this code.", { type: "string", pattern: "^[Rr]\\d\\d$" }),
  },
  { minProperties: 1 },
);

const members = Object.fromEntries(Object.keys(SCOPE_FACTS).map((key) => [key, oneOrMore(VALUE)]));
const currency = about("The ISO 4217 currency of the amounts.", VALUE);
const timezone = about("The IANA time zone of days, hours and dates.", TEXT);

const rule = keyed(
  {
    id: about("Names the rule in decisions and metrics.", { ...VALUE, pattern: RULE_ID.source }),
    description: TEXT,
    mode: about("A shadow rule is reported and never enforced.", { enum: ["live", "shadow"], default: "live" }),
    on: about("The kinds of request. Default: authorization.", oneOrMore({ enum: KINDS })),
    scope: about("Whom it applies to.", {
      anyOf: [{ const: "program" }, keyed({ ...members, except: keyed(members) })],
    }),
    when: about("Every entry must hold.", ref("condition")),
    on_missing: about("What to do when the condition is unknown.", { enum: ["skip", "match"], default: "skip" }),
    starts: about("The first moment at which it applies.", TEXT),
    ends: about("The first moment at which it no longer applies.", TEXT),
    limit,
    then: about("What a match does. Default for a limit: decline.", oneOrMore(ref("action"))),
    reason: about("The reason that a decline or a challenge gives.", { enum: RULE_REASONS }),
    message: about("What to tell the cardholder. {frees_at} stands for when the limit frees up.", {
      ...TEXT,
      maxLength: MAX_MESSAGE_LENGTH,
    }),
    overridable: about("Whether a cardholder's confirmation lets a retry pass it.", { ...FLAG, default: true }),
    currency,
    timezone,
  },
  { required: ["id"], ...needsOneOf("then", "limit") },
);

export function ruleFileSchema(): Mapping {
  const threshold = { type: "integer", minimum: 1 };
  const properties = {
    version: { enum: [1, "1"] },
    currency,
    timezone,
    lists: about("Lists that rules name as $name.", { type: "object", additionalProperties: listOf(VALUE) }),
    managed_lists: about("Lists whose entries come through the API. Rules name them as $name.", {
      type: "array",
      maxItems: MAX_MANAGED_LISTS,
      items: { ...TEXT, pattern: MANAGED_LIST_NAME.source },
    }),
    facts: about("The program's own facts and their types. Rules test them as custom.NAME.", {
      type: "object",
      maxProperties: MAX_CUSTOM_FACTS,
      propertyNames: { pattern: OWN_NAME.source },
      additionalProperties: { enum: FACT_TYPES },
    }),
    rules: { type: "array", items: ref("rule") },
    scoring: about("The total score that challenges or declines.", keyed({ challenge: threshold, decline: threshold })),
  };
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Tollgate rule file",
    ...keyed(properties, { required: ["version"] }),
    definitions: {
      rule,
      action: { anyOf: [{ enum: Object.keys(ACTION_WORDS) }, actionMapping] },
      ...conditionDefinitions(),
    },
  };
}
