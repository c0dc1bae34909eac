/**
 * This folder is the rule language. The `read-*.ts` files check YAML and turn it into the plain data of `spec.ts`,
 * reporting every mistake with its line. `warnings.ts` finds rules that load but cannot work. This file reads a whole
 * set of files.
 */
import { createHash } from "node:crypto";
import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { type Path, type Problem, ProblemsError, type Report } from "../../formats/problems.ts";
import { check, currency, integer, isMapping, isScalar, type Mapping, mapping, scalar } from "../../formats/schema.ts";
import { unknownName } from "../../formats/suggest.ts";
import { exceedsDepth, MAX_YAML_DEPTH, parseYaml, type YamlFile } from "../../formats/yaml.ts";
import { readDeclarations, readLists } from "./read-declarations.ts";
import type { NamedList, ReadContext } from "./read-operands.ts";
import { readRule, timezoneSchema } from "./read-rule.ts";
import type { RuleSetSpec, RuleSpec, Scoring, Source } from "./spec.ts";

const MAX_RULES = 50_000;

/** The text of one rule file, and the name its mistakes are reported under. */
export interface RuleSource {
  file: string;
  text: string;
}

const threshold = v.optional(integer(1, 1_000_000));

const fileSchema = mapping({
  version: scalar((version) => {
    if (version !== "1") throw new InputError("this release reads rule files of version 1");
    return 1;
  }),
  currency: v.optional(currency),
  timezone: v.optional(timezoneSchema),
  lists: v.optional(v.custom<Mapping>(isMapping, "expected a mapping of names to lists")),
  managed_lists: v.optional(v.array(v.unknown(), "expected a list of names, such as [blocked_merchants]")),
  facts: v.optional(v.custom<Mapping>(isMapping, "expected a mapping of names to types, such as { vip: boolean }")),
  rules: v.optional(v.array(v.unknown(), 'expected a list of rules, each beginning "- id:"')),
  scoring: v.optional(mapping({ challenge: threshold, decline: threshold })),
});

interface OpenFile {
  root: Mapping;
  report: Report;
  sourceOf(path: Path): Source;
  currency: string;
  timezone: string;
  scoring?: Scoring;
}

/**
 * Reads one or more rule files as one set. They share their lists, facts, scoring and ids; each has its own
 * currency and time zone.
 *
 * @throws ProblemsError with every mistake, each with its file, line and column
 */
export function readRuleSet(sources: readonly RuleSource[]): RuleSetSpec {
  const problems: Problem[] = [];
  const files = sources.flatMap((source) => openFile(source, sources.length === 1, problems) ?? []);
  const lists = readLists(files);
  const declared = readDeclarations(files, lists);
  const scoring = readScoring(files);

  const read = files.flatMap((open) =>
    (Array.isArray(open.root.rules) ? open.root.rules : []).map((written: unknown, index) => {
      const path = ["rules", index];
      const report: Report = (under, message, at) => open.report([...path, ...under], message, at);
      const id = isMapping(written) && isScalar(written.id) ? String(written.id) : "";
      return { id, report, rule: readRule(written, [], { ...open, ...declared, lists, report }, open.sourceOf(path)) };
    }),
  );
  const ids = new Set(read.map(({ id }) => id));
  const earlier = new Map<string, RuleSpec>();
  for (const { rule, report } of read) {
    if (!rule) continue;
    const twin = earlier.get(rule.id)?.source;
    if (twin) report(["id"], `the id "${rule.id}" is already used at ${twin.file}:${twin.line}`);
    else earlier.set(rule.id, rule);
    checkAgainstSet(rule, ids, scoring, report);
  }
  read[MAX_RULES]?.report([], `a rule set has at most ${MAX_RULES} rules. Put values that share an action in one list`);

  if (problems.length > 0) throw new ProblemsError(problems.sort(byPlace));
  return {
    version: versionOf(sources.map(({ text }) => text)),
    currency: files[0]?.currency ?? "USD",
    timezone: files[0]?.timezone ?? "UTC",
    lists: Object.fromEntries([...lists].map(([name, { items }]) => [name, [...items]])),
    ...declared,
    scoring,
    rules: [...earlier.values()],
  };
}

/**
 * Reads one rule that arrived as data, against a loaded set's lists, facts, currency and time zone.
 *
 * @throws ProblemsError whose messages begin with the path of the field at fault
 */
export function readLoneRule(written: unknown, set: RuleSetSpec): RuleSpec {
  if (exceedsDepth(written, MAX_YAML_DEPTH)) throw new InputError(`a rule nests at most ${MAX_YAML_DEPTH} deep`);
  const problems: Problem[] = [];
  const report: Report = (path, message) => problems.push({ file: path.join(".") || "rule", message });
  const lists = new Map<string, NamedList>();
  for (const [name, items] of Object.entries(set.lists)) {
    lists.set(name, { items, converted: new Map(), reportItem: (_, message) => report([`$${name}`], message) });
  }
  const context: ReadContext = { ...set, lists, report };
  const rule = readRule(written, [], context, { file: "api" });
  if (!rule || problems.length > 0) throw new ProblemsError(problems);
  return rule;
}

/**
 * @throws InputError if the rule exempts from an id that is in neither the set nor `otherIds`, or scores with no
 * thresholds
 */
export function assertFitsSet(rule: RuleSpec, set: RuleSetSpec, otherIds: Iterable<string>): void {
  checkAgainstSet(rule, new Set([...set.rules.map(({ id }) => id), ...otherIds]), set.scoring, (path, message) => {
    throw new InputError(`${path.join(".")}: ${message}`);
  });
}

/** A short digest that names one state of the rules. */
function versionOf(texts: readonly string[]): string {
  return createHash("sha256").update(texts.join("\0")).digest("hex").slice(0, 12);
}

function openFile({ file, text }: RuleSource, isAlone: boolean, problems: Problem[]): OpenFile | undefined {
  let yaml: YamlFile;
  try {
    yaml = parseYaml(text, file);
  } catch (error) {
    if (!(error instanceof ProblemsError)) throw error;
    for (const problem of error.problems) problems.push(problem);
    return undefined;
  }
  const report = yaml.reportTo(problems);
  // A file caught half-written is often empty. Taking that for "no rules" would approve everything.
  if (!isMapping(yaml.value)) {
    report([], 'expected a rule file, which begins "version: 1" and has a list of "rules"');
    return undefined;
  }
  const root = yaml.value;
  const header = check(fileSchema, root, [], report);
  const servesOthers = header?.lists || header?.scoring || (!isAlone && (header?.managed_lists || header?.facts));
  if (header && !header.rules && !servesOthers) {
    report([], 'this file has no "rules". To have none, write "rules: []"');
  }
  return {
    root,
    report,
    sourceOf: (path) => ({ file, line: yaml.lineOf(path) }),
    currency: v.parse(v.fallback(currency, "USD"), root.currency),
    timezone: v.parse(v.fallback(timezoneSchema, "UTC"), root.timezone),
    scoring: header?.scoring ?? (root.scoring === undefined ? undefined : { decline: 1 }),
  };
}

function readScoring(files: readonly OpenFile[]): Scoring {
  const scoring = files.find((open) => open.scoring)?.scoring ?? {};
  for (const { scoring: own, report } of files) {
    if (own && (own.challenge !== scoring.challenge || own.decline !== scoring.decline)) {
      report(["scoring"], "another file sets different thresholds. A rule set has one score");
    } else if (own?.challenge && own.decline && own.challenge > own.decline) {
      report(["scoring", "challenge"], "the challenge threshold is above the decline threshold");
    }
  }
  return scoring;
}

function checkAgainstSet(rule: RuleSpec, ids: ReadonlySet<string>, scoring: Scoring, report: Report): void {
  for (const id of rule.then.exempt ?? []) {
    if (!ids.has(id)) report(["then", "exempt"], unknownName("rule", id, [...ids]));
  }
  if (rule.then.score !== undefined && scoring.challenge === undefined && scoring.decline === undefined) {
    report(["then", "score"], 'a score needs thresholds. Add "scoring: { challenge: 60, decline: 100 }" to the file');
  }
}

function byPlace(a: Problem, b: Problem): number {
  return a.file.localeCompare(b.file) || (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0);
}
