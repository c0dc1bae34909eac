/** The fields that a backtest reads. The same names fit a spreadsheet, an exported decision and a request's body. */
import type { Field, Layout } from "../formats/table/columns.ts";
import { amountFields } from "../formats/table/table.ts";
import { REQUEST_FACTS } from "../rules/facts/request-facts.ts";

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
  // In a decision, `tags` are what the rules gave it and not what its card had.
  { name: "tags", only: "mapped" },
  { name: "request_id", aliases: ["id"], only: "json" },
  { name: "transaction", only: "json" },
  { name: "amount_is", only: "json" },
  { name: "outcome", only: "json" },
  ...FACT_FIELDS,
];

/** A request's body has no time, and needs no amount if it is for a token. */
export function backtestLayout(isJson: boolean): Layout {
  const time = isJson ? ["time", "date", "request_id"] : ["time", "date"];
  const amount = isJson ? ["amount", "amount_minor", "kind"] : ["amount", "amount_minor"];
  return { fields: FIELDS, required: [time, ["card", "account"], amount] };
}
