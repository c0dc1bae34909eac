/** The rules as one decision table that collects every match, compiled once. */
import { ZenEngine } from "@gorules/zen-engine";
import { BLOCKS, MAX_DECLINES_AN_HOUR } from "../policy.ts";
import { serveStack } from "./stack.ts";

const FIELDS = ["mcc", "merchant", "amount", "international", "cardPresent", "declines"] as const;

const oneOf = (values: string[] | undefined): string => values?.map((value) => JSON.stringify(value)).join(", ") ?? "";
const rowOf = (id: string, cells: Partial<Record<(typeof FIELDS)[number], string>>): object => ({
  _id: id,
  ...Object.fromEntries(FIELDS.map((field) => [field, cells[field] ?? ""])),
  rule: JSON.stringify(id),
});

const table = {
  hitPolicy: "collect",
  inputs: FIELDS.map((field) => ({ id: field, name: field, field })),
  outputs: [{ id: "rule", name: "rule", field: "rule" }],
  rules: [
    ...BLOCKS.map(({ id, mccs, merchants, overMinor, international, cardPresent }) =>
      rowOf(id, {
        mcc: oneOf(mccs),
        merchant: oneOf(merchants),
        amount: overMinor ? `> ${overMinor}` : "",
        international: international?.toString(),
        cardPresent: cardPresent?.toString(),
      }),
    ),
    rowOf("many-declines", { declines: `>= ${MAX_DECLINES_AN_HOUR}` }),
  ],
};

const decision = new ZenEngine().createDecision({
  nodes: [
    { id: "in", name: "in", type: "inputNode" },
    { id: "table", name: "table", type: "decisionTableNode", content: table },
    { id: "out", name: "out", type: "outputNode" },
  ],
  edges: [
    { id: "1", sourceId: "in", targetId: "table" },
    { id: "2", sourceId: "table", targetId: "out" },
  ],
});

serveStack(async (facts) => ((await decision.evaluate(facts)).result as { rule: string }[]).map(({ rule }) => rule));
