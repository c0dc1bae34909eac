import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { ProblemsError } from "../../formats/problems.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";
import { warningsFor } from "../../rules/language/warnings.ts";
import { loadRules, ruleFilesAt } from "../../rules/load.ts";
import { engineWith, rulesOf } from "../support/engine.ts";
import { folderWith } from "../support/files.ts";
import { EXAMPLE } from "./example.ts";

const declining = (when: string) => `- { id: r, when: ${when}, then: decline }`;

test("the example loads", () => {
  const { rules, scoring } = RuleSet.parse(EXAMPLE).spec;
  expect(rules.map(({ id }) => id)).toEqual(["no-gambling", "daily", "card-testing", "risky-abroad", "weak-device"]);
  expect(rules[1]?.limit?.amountMinor).toBe(500_00);
  expect(scoring).toEqual({ challenge: 60, decline: 100 });
});

describe.each(["", "%YAML 1.1\n---\n"])("codes are text under the header %j", (header) => {
  test.each([
    ["mcc", "0742", "0742", "0482"],
    ["merchant.country", "NO", "NO", "SE"],
    ["merchant.id", "0077", "0077", "77"],
  ])("%s: [%s]", async (fact, written, hit, miss) => {
    const { engine, ask } = await engineWith();
    engine.rules = RuleSet.parse(`${header}version: 1\nrules:\n${declining(`{ ${fact}: [${written}] }`)}`);
    expect((await ask(1, { facts: { [fact]: hit } })).outcome).toBe("decline");
    expect((await ask(1, { facts: { [fact]: miss } })).outcome).toBe("approve");
  });
});

test.each([
  [declining("{ mcc: { in: [] } }"), "rules.yaml:4:31 this list is empty"],
  [declining("{ mcc: { not_in: [] } }"), "rules.yaml:4:35 this list is empty"],
  [declining("{ merchant.contry: US }"), '4:20 unknown fact "merchant.contry". Did you mean "merchant.country"?'],
  [declining("{ amount: { gtee: 5 } }"), 'Did you mean "gte"?'],
  ["- { id: r, wen: { mcc: 1 }, then: decline }", 'unknown key "wen". Did you mean "when"?'],
  ["- { id: r, then: declne }", 'Did you mean "decline"?'],
  [declining("{ mcc: $nope }"), 'unknown list "$nope"'],
  [declining("{ mcc: 7802-7800 }"), "runs backwards"],
  [declining("{ merchant.country: UK }"), 'Did you mean "GB"?'],
  [declining("{ card_present: { gt: 1 } }"), "does not suit"],
  [declining("{ history.attempts: 1 }"), "needs a window"],
  [declining("{ merchant.name: { matches: '(a)\\1' } }"), "not an RE2 pattern"],
  [declining("{ amount: 1.005 }"), "Write 1005 or 1.00"],
  [declining("{ amount: [1,000] }"), '"1,000" could be one value or two'],
  [declining("{ amount: [12,50] }"), '"12,50" could be one value or two'],
  [declining("{ mcc: [5,411] }"), '"5,411" could be one value or two'],
  [declining("{ amount: { between: [1,000, 2,000] } }"), "no comma inside"],
  [declining("{ amount: { between: [1,000.00] } }"), "lower value first"],
  ["- { id: r, then: decline, starts: 03/04/2030 }", "Write year-month-day"],
  ["- { id: r, then: approve }", 'use "exempt"'],
  ["- { id: r, then: { score: 5 } }", "needs thresholds"],
  ["- { id: r, then: { exempt: q } }", 'unknown rule "q"'],
  ["- { id: r, limit: { window: day } }", 'needs an "amount"'],
  ["- { id: r, then: decline, starts: 2030-02-01, ends: 2030-01-01 }", "ends before it starts"],
  ["- { id: r, then: decline }\n- { id: r, then: decline }", "already used at rules.yaml:4"],
])("refuses %s", (rule, message) => {
  expect(() => rulesOf(rule)).toThrow(message);
});

test.each(["1000", "1,000.00", "$1,000", "1.000,00", "1 000,00 USD", "“1000.00”"])("amount: %s in braces", (amount) => {
  const [rule] = rulesOf(`- { id: r, limit: { amount: ${amount}, window: day } }`).spec.rules;
  expect(rule?.limit?.amountMinor).toBe(1000_00);
});

test("a cut amount in a named list is reported there, and codes need no space after a comma", () => {
  expect(() => rulesOf(declining("{ amount: $big }"), "lists: { big: [1,000] }")).toThrow("rules.yaml:2:16");
  expect(rulesOf(declining("{ mcc: [742,5411], merchant.country: [840,124] }")).rules).toHaveLength(1);
});

test("one run reports every mistake, and an empty file is not a set of no rules", () => {
  expect(() => rulesOf("- { id: a, then: no }\n- { id: b, when: { mc: 1 }, then: decline }")).toThrow(/:4:.*\n.*:5:/);
  expect(() => RuleSet.parse("")).toThrow("expected a rule file");
});

test("a folder's files share lists, keep their own currencies, and leave out cases", () => {
  const { rules } = loadRules(
    folderWith({
      "a.yaml": "version: 1\nlists: { big: [100] }",
      "b.yaml": `version: 1\ncurrency: JPY\nrules:\n${declining("{ amount: $big }")}`,
      "b.test.yaml": "cases: []",
    }),
  );
  expect(rules).toMatchObject([{ currency: "JPY", when: { values: [100] } }]);
});

describe("damaged files load or give a ProblemsError", () => {
  const texts = [EXAMPLE, ...ruleFilesAt("rules/packs").map((file) => readFileSync(file, "utf8"))];
  const survives = (text: string) => {
    try {
      warningsFor(RuleSet.parse(text).spec, { nowMs: 0 });
    } catch (error) {
      if (!(error instanceof ProblemsError)) throw error;
      expect(error.problems.map(({ line }) => Number(line) >= 1)).toContain(true);
    }
  };
  const names = ["__proto__", "constructor", "toString", "not", "any", "between", "id", "$x", "history.attempts.0s"];

  test("with text cut and pasted", () => {
    const scrap = fc.constantFrom(
      ..."[]{}:,-&*!|>#?\"'“\t\n\0",
      "",
      "*a",
      "&a ",
      "<<: ",
      "!!binary ",
      "1,000",
      ...names,
    );
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(12), scrap), { minLength: 1, maxLength: 3 });
    const property = fc.property(fc.constantFrom(...texts), edits, (text, list) =>
      survives(
        list.reduce((t, [at, cut, put]) => t.slice(0, at % t.length) + put + t.slice((at % t.length) + cut), text),
      ),
    );
    fc.assert(property, { seed: 1, numRuns: 150 });
  });

  test("with a value of another shape", () => {
    const name = fc.constantFrom(...names);
    const strange = fc.oneof(fc.jsonValue({ maxDepth: 2 }), name, fc.dictionary(name, fc.oneof(name, fc.array(name))));
    const slotsOf = (value: unknown): [object, string][] =>
      typeof value === "object" && value
        ? Object.entries(value).flatMap(([key, inner]): [object, string][] => [[value, key], ...slotsOf(inner)])
        : [];
    const documents = texts.map((text) => parse(text, { schema: "failsafe" }));
    const property = fc.property(fc.constantFrom(...documents), fc.nat(), strange, (original, at, value) => {
      const document = structuredClone(original);
      const slots = slotsOf(document);
      const [holder, key] = slots[at % slots.length] as [object, string];
      Object.assign(holder, { [key]: value });
      survives(stringify(document));
    });
    fc.assert(property, { seed: 2, numRuns: 150 });
  });
});
