import { expect, test } from "vitest";
import { runTests } from "../../rule-tests/rule-tests.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";
import { warningsFor } from "../../rules/language/warnings.ts";
import { loadRules, ruleFilesAt } from "../../rules/load.ts";
import { engineWith } from "../support/engine.ts";

test.each(ruleFilesAt("rules/packs"))("%s passes its cases, which reach every rule", async (pack) => {
  const { errors, cases, untested, passed } = await runTests([pack]);
  expect([errors, cases.filter(({ ok }) => !ok), untested]).toEqual([[], [], []]);
  expect(passed).toBeGreaterThan(0);
});

test("the packs work together in one folder", async () => {
  const spec = loadRules("rules/packs");
  expect(warningsFor(spec, { nowMs: Date.now() })).toEqual([]);
  const { engine, ask, time } = await engineWith();
  engine.rules = RuleSet.compile(spec);
  time.nowMs = Date.parse("2030-03-06T18:00:00Z");
  const outcomes = [];
  for (const [card, amountMinor, mcc] of [
    ["consumer", 80_00, "5921"],
    ["teen", 80_00, "5921"],
    ["fleet", 80_00, "5542"],
    ["healthcare", 80_00, "8011"],
    ["corporate", 4000_00, "4511"],
    ["consumer", 4000_00, "4511"],
  ] as const) {
    await engine.cards.update("api", card, { tags: [card] });
    outcomes.push((await ask(amountMinor, { card, facts: { mcc } })).outcome);
  }
  expect(outcomes).toEqual(["approve", "decline", "approve", "approve", "approve", "decline"]);
});
