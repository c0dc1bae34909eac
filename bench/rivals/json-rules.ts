/** The rules in json-rules-engine, built once. */
import { Engine } from "json-rules-engine";
import { BLOCKS, MAX_DECLINES_AN_HOUR } from "../policy.ts";
import { serveStack } from "./stack.ts";

const engine = new Engine();

function addRule(id: string, tests: [fact: string, operator: string, value: unknown][]): void {
  const all = tests
    .filter(([, , value]) => value !== undefined)
    .map(([fact, operator, value]) => ({ fact, operator, value }));
  engine.addRule({ conditions: { all }, event: { type: id } });
}

for (const { id, mccs, merchants, overMinor, international, cardPresent } of BLOCKS) {
  addRule(id, [
    ["mcc", "in", mccs],
    ["merchant", "in", merchants],
    ["amount", "greaterThan", overMinor],
    ["international", "equal", international],
    ["cardPresent", "equal", cardPresent],
  ]);
}
addRule("many-declines", [["declines", "greaterThanInclusive", MAX_DECLINES_AN_HOUR]]);

serveStack(async (facts) => (await engine.run(facts)).events.map(({ type }) => type));
