/** Reads a `*.test.yaml` file, and the rules that it tests. */
import { existsSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import * as v from "valibot";
import { InputError } from "../formats/input-error.ts";
import { attempt, type Path, type Problem, ProblemsError } from "../formats/problems.ts";
import { check, currency, isMapping, type Mapping, mapping, text } from "../formats/schema.ts";
import { readTextFile } from "../formats/text.ts";
import { MAX_YAML_BYTES, parseYaml } from "../formats/yaml.ts";
import { RuleSet } from "../rules/compile/rule-set.ts";
import { parseRuleTimeMs, type ReadContext } from "../rules/language/read-operands.ts";
import { loadRules } from "../rules/load.ts";
import { balanceIn, requestSchema, stepSchema, timeIn, type WrittenRequest, type WrittenStep } from "./step-schema.ts";

export const CASE_FILE = /\.test(\.ya?ml)$/i;

/** A Wednesday, on the rules' clock. It is fixed so that a case gives the same result on any day. */
const DEFAULT_START = "2030-03-06 12:00";

export interface Step extends WrittenStep {
  /** Of the step's amounts. */
  currency: string;
  lineOf(...path: Path): number;
}

export interface Case {
  name: string;
  line: number;
  startMs: number;
  /** What each account begins with. Without it, funds are not checked. */
  balanceMinor?: number;
  currency: string;
  defaults: WrittenRequest;
  steps: Step[];
}

export interface CaseFile {
  file: string;
  rulesPath: string;
  rules: RuleSet;
  cases: Case[];
}

const readLater = v.optional(v.unknown());
const setting = { start: readLater, balance: readLater, defaults: readLater };
const listOf = (what: string) =>
  v.pipe(v.array(v.unknown(), `expected a list of ${what}`), v.minLength(1, "this list is empty"));
const fileSchema = mapping({ cases: listOf("cases"), rules: v.optional(text), ...setting });
const caseSchema = mapping({ name: text, steps: listOf("steps"), ...setting });

/**
 * @param rulesPath overrides the file's own choice of rules
 * @throws ProblemsError with every mistake in the cases, or in their rules
 */
export function loadCases(file: string, rulesPath?: string): CaseFile {
  const yaml = parseYaml(readTextFile(file, MAX_YAML_BYTES), file);
  const problems: Problem[] = [];
  const report = yaml.reportTo(problems);
  const root = check(fileSchema, yaml.value, [], report);
  const path = root && (rulesPath ?? attempt(report, ["rules"], () => rulesPathOf(file, root.rules)));
  if (!root || path === undefined) throw new ProblemsError(problems);

  const spec = loadRules(path);
  const context: ReadContext = { ...spec, lists: new Map(), report };
  const base = { startMs: parseRuleTimeMs(DEFAULT_START, spec.timezone), currency: spec.currency, defaults: {} };
  const outer = readSetting(root, [], base, context);

  const cases = root.cases.flatMap((item, index): Case[] => {
    const at = ["cases", index];
    const written = check(caseSchema, item, at, report);
    if (!written) return [];
    const own = readSetting(written, at, outer, context);
    if (!written.steps.some((step) => isMapping(step) && step.expect !== undefined)) {
      report(at, 'this case has no "expect", so it could never fail');
    }
    const steps = written.steps.flatMap((step, number): Step[] => {
      const stepAt = [...at, "steps", number];
      const currency = currencyOf(isMapping(step) ? step.request : undefined, own.currency);
      const read = check(stepSchema({ ...context, currency }, spec.rules), step, stepAt, report);
      if (!read) return [];
      attempt(report, stepAt, () => assertCoherent(read));
      return [{ ...read, currency, lineOf: (...under) => yaml.lineOf([...stepAt, ...under]) }];
    });
    return [{ ...own, name: written.name, line: yaml.lineOf(at), steps }];
  });
  if (problems.length > 0) throw new ProblemsError(problems);
  return { file, rulesPath: path, rules: RuleSet.compile(spec), cases };
}

function rulesPathOf(file: string, named: string | undefined): string {
  if (named !== undefined) return isAbsolute(named) ? named : join(dirname(file), named);
  const stem = file.replace(CASE_FILE, "");
  const found = stem === file ? undefined : [`${stem}.yaml`, `${stem}.yml`, stem].find((path) => existsSync(path));
  if (found !== undefined) return found;
  throw new InputError('there is no rule file of the same name. Name one with "rules:" here, or with --rules');
}

/** An amount cannot be read until its currency is. A wrong one is reported with the rest of the request. */
function currencyOf(request: unknown, otherwise: string): string {
  return v.parse(v.fallback(currency, otherwise), isMapping(request) ? request.currency : undefined);
}

type Setting = Pick<Case, "startMs" | "balanceMinor" | "currency" | "defaults">;

function readSetting(written: Mapping, path: Path, outer: Setting, context: ReadContext): Setting {
  const currency = currencyOf(written.defaults, outer.currency);
  const schema = v.object({
    start: v.optional(timeIn(context.timezone)),
    balance: v.optional(balanceIn(currency)),
    defaults: v.optional(requestSchema({ ...context, currency })),
  });
  const own = check(schema, written, path, context.report);
  if (own?.defaults?.id !== undefined) context.report([...path, "defaults", "id"], "each request needs its own id");
  return {
    startMs: own?.start ?? outer.startMs,
    balanceMinor: own?.balance ?? outer.balanceMinor,
    currency,
    defaults: { ...outer.defaults, ...own?.defaults },
  };
}

const WITHOUT_REQUEST = ["card_state", "balance", "held", "available"];

function assertCoherent({ request, event, at, after, expect, repeat, list, ceiling }: WrittenStep): void {
  if (list && !list.add && !list.remove) throw new InputError('a "list" needs values to "add" or to "remove"');
  if (ceiling && (ceiling.amount === undefined && ceiling.count === undefined) !== (ceiling.remove === true)) {
    throw new InputError('a "ceiling" has an "amount" or a "count", or else "remove: true"');
  }
  if (request && event) throw new InputError('a step has a "request" or an "event". Begin another step with "- "');
  if (at !== undefined && after !== undefined) throw new InputError('a step has "at" or "after", not both');
  if (repeat > 1 && request?.id !== undefined) throw new InputError('a repeated request cannot have an "id"');
  if (expect && Object.keys(expect).length === 0) throw new InputError('this "expect" is empty');
  const stray = request ? undefined : Object.keys(expect ?? {}).find((key) => !WITHOUT_REQUEST.includes(key));
  if (stray) throw new InputError(`only a step with a "request" can expect "${stray}"`);
}
