/** The schema and the facts page are made from the code's tables. `vitest run -u` on this file writes them again. */
import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { runTests } from "../../rule-tests/rule-tests.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";
import { DERIVED_FACTS } from "../../rules/facts/facts.ts";
import { HISTORY_FACTS } from "../../rules/facts/history.ts";
import { MCC_GROUPS } from "../../rules/facts/mcc-groups.ts";
import { type FactInfo, REQUEST_FACTS } from "../../rules/facts/request-facts.ts";
import { ruleFileSchema } from "../../rules/language/json-schema.ts";
import { OPERATORS } from "../../rules/language/read-condition.ts";
import { RULE_KEYS } from "../../rules/language/read-rule.ts";
import { ruleFilesAt } from "../../rules/load.ts";
import { RULE_REASONS } from "../../rules/vocabulary.ts";
import { rulesOf } from "../support/engine.ts";
import { folderWith } from "../support/files.ts";
import { CONTROLS, EXAMPLE } from "./example.ts";

const schema = ruleFileSchema();
const validate = new Ajv({ allowUnionTypes: true, allowMatchingProperties: true, strictTypes: false }).compile(schema);
const errorsIn = (text: string) => (validate(parse(text)) ? [] : validate.errors);
const blocksIn = (page: string) =>
  [...readFileSync(page, "utf8").matchAll(/```yaml\n(.*?)```/gs)].map(([, block]) => block as string);

test("the committed schema is current", async () => {
  await expect(`${JSON.stringify(schema, null, 2)}\n`).toMatchFileSnapshot("../../rules/rules.schema.json");
});

test("the schema accepts the example and the packs", () => {
  const texts = [EXAMPLE, ...ruleFilesAt("rules/packs").map((file) => readFileSync(file, "utf8"))];
  expect(texts.flatMap(errorsIn)).toEqual([]);
});

test.each([
  ["merchant.country", "merchant.contry"],
  ["not_in", "notin"],
  ["reason:", "reson:"],
  ["then: decline", "then: declne"],
  ["window: day", "window: daily"],
  ["on: tokenization", "on: tokenisation"],
  ["card_present: false", "card_present: { gt: 1 }"],
  ["[CA, MX]", "[]"],
  ["scoring", "scores"],
])("the schema refuses %s written as %s", (right, wrong) => {
  expect(errorsIn(EXAMPLE.replace(right, wrong))).not.toEqual([]);
});

test.each([
  [
    "definitions.rule.properties.limit.properties.max.anyOf.1",
    "limit: { window: day, count: 1, max: { zzzzzzzz: 1 } }",
  ],
  ["definitions.rule.properties.limit", "limit: { zzzzzzzz: 1 }"],
  ["definitions.action.anyOf.1", "then: { zzzzzzzz: 1 }"],
  ["definitions.action.anyOf.1.properties.hold", "then: { hold: { zzzzzzzz: 1 } }"],
])("%s has the keys that the loader has", (path, stray) => {
  const keys = Object.keys(`${path}.properties`.split(".").reduce((part, key) => part[key] as typeof schema, schema));
  expect(() => rulesOf(`- { id: r, ${stray} }`)).toThrow(new RegExp(`Use one of: ${keys.join(", ")}$`, "m"));
});

test("a rule has the keys that the loader has", () => {
  const { rule } = schema.definitions as { rule: { properties: object } };
  expect(Object.keys(rule.properties)).toEqual(Object.keys(RULE_KEYS));
});

test.each([
  ["group.team, window", "team, window"],
  ['"06:30"', '"6.30"'],
  ["of: cash_amount", "of: mcc"],
  [": boolean", ": bool"],
  ["overridable: false", "overridable: never"],
])("the schema takes the spend controls, and refuses %s written as %s", (right, wrong) => {
  expect(errorsIn(CONTROLS)).toEqual([]);
  expect(errorsIn(CONTROLS.replace(right, wrong))).not.toEqual([]);
});

test("the facts page is current", async () => {
  const code = (words: readonly string[]) => words.map((word) => `\`${word}\``).join(", ");
  const table = (head: string[], rows: string[][]) => {
    const widths = head.map((_, at) => Math.max(...[head, ...rows].map((cells) => cells[at]?.length ?? 0)));
    const line = (cells: string[]) => `| ${cells.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(" | ")} |\n`;
    return [head, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("");
  };
  const facts = (all: Record<string, FactInfo>) =>
    table(
      ["Fact", "Type", "Meaning"],
      Object.entries(all).map(([name, info]) => [
        code(["windowed" in info ? `${name}.SPAN` : name]),
        info.type,
        info.values && name !== "mcc_group" ? `${info.about} One of ${code(info.values)}.` : info.about,
      ]),
    );
  const operators = Object.entries(OPERATORS).map(([name, info]) => [
    code([name]),
    "types" in info ? info.types.join(", ") : "all",
    info.about,
  ]);
  const groups = Object.entries(MCC_GROUPS).map(([name, mccs]) => [code([name]), mccs.replaceAll(" ", ", ")]);
  const tables: Record<string, string> = {
    Operators: table(["Operator", "Types", "Holds when the fact"], operators),
    "Facts from the request": facts(REQUEST_FACTS),
    "Facts that Tollgate works out": facts(DERIVED_FACTS),
    "History facts": facts(HISTORY_FACTS),
    "MCC groups": table(["Group", "Codes"], groups),
  };
  let page = readFileSync("docs/facts.md", "utf8");
  for (const [heading, rows] of Object.entries(tables)) {
    const section = new RegExp(`(^## ${heading}\\n[^|]*)(\\|.*\\n)+`, "m");
    expect(page).toMatch(section);
    page = page.replace(section, (_, prose) => prose + rows);
  }
  await expect(page).toMatchFileSnapshot("../../docs/facts.md");
});

test("the language's page lists the reasons in order, and its examples load", () => {
  expect(readFileSync("docs/rules.md", "utf8").replace(/\s+/g, " ")).toContain(RULE_REASONS.join("`, `"));
  const texts = blocksIn("docs/rules.md").map((block) =>
    block.startsWith("-") ? `version: 1\nrules:\n${block}` : block,
  );
  expect(texts.length).toBeGreaterThan(3);
  for (const text of texts) expect([RuleSet.parse(text).rules.length > 0, errorsIn(text)]).toEqual([true, []]);
});

test("the documented cases pass against the documented rules", async () => {
  const [[rules = ""], [cases = ""]] = [blocksIn("docs/rules.md"), blocksIn("docs/changing-rules.md")];
  const result = await runTests([folderWith({ "rules.yaml": rules, "rules.test.yaml": cases })]);
  expect(result).toMatchObject({ errors: [], passed: 2, failed: 0 });
});
