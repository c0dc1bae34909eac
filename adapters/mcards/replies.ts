/**
 * Reply bodies, as JSON text in the configuration. YAML reaches us with every scalar as text, so only JSON can say
 * whether `true` is a boolean. A string that is all `$name` is replaced by that value, with the value's own type.
 */
import * as v from "valibot";
import type { Decision } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { formatMinor } from "../../formats/money.ts";
import { isMapping, mapping, parseChoice, parsedBy, type Schema } from "../../formats/schema.ts";
import { exceedsDepth } from "../../formats/yaml.ts";
import { type AmountUnit, wireAmount } from "../kit/mapping/field.ts";

const MAX_TEMPLATE_DEPTH = 16;

/** What a reply can tell. A request that cannot be read has no decision. */
export interface Told {
  id?: unknown;
  hold?: unknown;
  reason?: string;
  decision?: Decision;
  unit?: AmountUnit;
}

type Template = (told: Told) => unknown;

function moneyValues(name: string, key: "approved_minor" | "available_minor" | "balance_minor"): [string, Template][] {
  const written =
    (write: (amountMinor: number, currency: string, unit: AmountUnit) => unknown): Template =>
    ({ decision, unit = "major" }) =>
      decision?.[key] === undefined ? undefined : write(decision[key], decision.currency, unit);
  return [
    [name, written((amountMinor, currency, unit) => wireAmount(amountMinor, { unit, currency }))],
    [`${name}_minor`, written((amountMinor) => amountMinor)],
    [`${name}_text`, written(formatMinor)],
  ];
}

const VALUES = new Map<string, Template>([
  ["$id", ({ id }) => id],
  ["$hold", ({ hold }) => hold],
  ["$reason", ({ reason }) => reason],
  ["$decision_id", ({ decision }) => decision?.id],
  ["$currency", ({ decision }) => decision?.currency],
  ...moneyValues("$amount", "approved_minor"),
  ...moneyValues("$available", "available_minor"),
  ...moneyValues("$balance", "balance_minor"),
]);

function compile(node: unknown): Template {
  if (Array.isArray(node)) {
    const items = node.map(compile);
    return (told) => items.map((item) => item(told));
  }
  if (isMapping(node)) {
    const members = Object.entries(node).map(([key, value]) => [key, compile(value)] as const);
    return (told) => Object.fromEntries(members.map(([key, member]) => [key, member(told)]));
  }
  if (typeof node !== "string" || !node.startsWith("$")) return () => node;
  const value = VALUES.get(parseChoice("placeholder", node, [...VALUES.keys()])) as Template;
  return (told) => value(told) ?? null;
}

const EXPECTED = `expected JSON in quotes, such as '{"approved": true, "id": "$id"}'`;

function parseTemplate(json: string): Template {
  let body: unknown;
  try {
    body = JSON.parse(json);
  } catch {
    throw new InputError(EXPECTED);
  }
  if (exceedsDepth(body, MAX_TEMPLATE_DEPTH)) throw new InputError(`a reply nests at most ${MAX_TEMPLATE_DEPTH} deep`);
  return compile(body);
}

const template: Schema<Template> = v.pipe(v.string(EXPECTED), parsedBy(parseTemplate));

const APPROVED = { approved: true, status: "approved", id: "$id", decision_id: "$decision_id", currency: "$currency" };

export const DEFAULT_REPLIES = {
  approve: compile({ ...APPROVED, amount: "$amount" }),
  partial: compile({ ...APPROVED, status: "partial", amount: "$amount" }),
  decline: compile({ approved: false, status: "declined", id: "$id", decision_id: "$decision_id", reason: "$reason" }),
  balance: compile({ ...APPROVED, available_balance: "$available", current_balance: "$balance" }),
  received: compile({}),
};

type Replies = typeof DEFAULT_REPLIES;

export const repliesSchema: Schema<Replies> = v.pipe(
  mapping(Object.fromEntries(Object.keys(DEFAULT_REPLIES).map((name) => [name, v.optional(template)]))),
  v.transform((given) => ({ ...DEFAULT_REPLIES, ...given })),
);
