/** The fields that a backtest reads. The same names fit a spreadsheet, an exported decision and a request's body. */
import type { Field, Layout } from "../formats/table/columns.ts";
import { amountFields } from "../formats/table/table.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import type { DeclaredFacts } from "../rules/facts/custom-facts.ts";
import { REQUEST_FACTS } from "../rules/facts/request-facts.ts";
import type { RuleSpec } from "../rules/language/spec.ts";

/** An exported decision has its facts under `facts`. Money there is in minor units, though its names lack `_minor`. */
const FACT_FIELDS = Object.entries(REQUEST_FACTS).flatMap(([name, { type }]): readonly Field[] => {
  if (type === "money") return amountFields(name, [], [`facts.${name}`, `facts.${name}_minor`]);
  const aliases = name === "wallet" ? ["facts.wallet", "wallet.type"] : [`facts.${name}`];
  return [{ name, aliases, type: type === "number" ? type : undefined }];
});

const FIELDS: readonly Field[] = [
  { name: "time", type: "time", aliases: ["timestamp"] },
  { name: "date", type: "time", yieldsTo: "time" },
  { name: "card", aliases: ["card_id"] },
  { name: "account", aliases: ["account_id"] },
  ...amountFields("amount"),
  { name: "currency" },
  { name: "direction" },
  { name: "kind" },
  { name: "provider" },
  { name: "partial_allowed" },
  { name: "fraud", aliases: ["is_fraud"] },
  { name: "card.tags" },
  { name: "account.tags" },
  { name: "card.issued_at", type: "time" },
  { name: "card.replaces" },
  // In a decision, `tags` are what the rules gave it and not what its card had.
  { name: "tags", only: "mapped" },
  { name: "request_id", aliases: ["id"], only: "json" },
  { name: "transaction", only: "json" },
  { name: "amount_is", only: "json" },
  { name: "outcome", only: "json" },
  ...FACT_FIELDS,
];

/** The program's own facts, kinds of group and limits that the rules know. Each may have a column. */
export interface OwnFields {
  facts: DeclaredFacts;
  groupKinds: readonly string[];
  /** The limits whose owners may have ceilings of their own. */
  limits: readonly RuleSpec[];
}

/** Where two sets give a fact different types, the later one's is used. */
export function ownFieldsOf(sets: readonly RuleSet[]): OwnFields {
  const names = sets.flatMap(({ rules }) => rules.flatMap(({ facts }) => [...facts.keys()]));
  const limits = sets.flatMap((set) => set.limits).filter(({ spec }) => spec.limit?.per !== "program");
  return {
    limits: [...new Map(limits.map(({ spec }) => [spec.id, spec])).values()],
    facts: Object.fromEntries(sets.flatMap(({ spec }) => Object.entries(spec.facts ?? {}))),
    groupKinds: [...new Set(names.flatMap((name) => /^group\.(.+)/.exec(name)?.[1] ?? []))],
  };
}

function fieldsFor({ facts, groupKinds, limits }: OwnFields, isJson: boolean): Field[] {
  const custom = Object.entries(facts).flatMap(([own, type]): readonly Field[] => {
    const name = `custom.${own}`;
    if (type !== "money") return [{ name, type: type === "number" || type === "time" ? type : undefined }];
    // In a request's body and in a decision, money is in minor units though its name lacks `_minor`.
    return isJson ? [{ name: `${name}_minor`, type: "number", aliases: [name] }] : amountFields(name);
  });
  const ceilings = limits.map(({ id }): Field => ({ name: `ceiling.${id}`, type: "number" }));
  return [
    ...FIELDS,
    ...custom,
    ...ceilings,
    ...groupKinds.map((kind) => ({ name: `group.${kind}`, aliases: [`groups.${kind}`] })),
  ];
}

/** A request's body has no time, and needs no amount if it is for a token. */
export function backtestLayout(own: OwnFields, isJson: boolean): Layout {
  const time = isJson ? ["time", "date", "request_id"] : ["time", "date"];
  const amount = isJson ? ["amount", "amount_minor", "kind"] : ["amount", "amount_minor"];
  return { fields: fieldsFor(own, isJson), required: [time, ["card", "account"], amount] };
}
