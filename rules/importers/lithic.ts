/** Turns Lithic's Auth Rules into a rule file, and says what became of each. */
import { Document, isScalar, isSeq, visit } from "yaml";
import { InputError, messageOf } from "../../formats/input-error.ts";
import { isMapping, type Mapping } from "../../formats/schema.ts";
import { exceedsDepth, MAX_YAML_DEPTH } from "../../formats/yaml.ts";
import { readLoneRule, readRuleSet } from "../language/read-rule-set.ts";
import type { RuleSetSpec } from "../language/spec.ts";
import { bodiesFrom } from "./lithic-versions.ts";

/** Lithic's days, weeks, months and years begin at midnight here. */
const LITHIC_TIMEZONE = "America/New_York";

export interface Remark {
  /** `left_out` is in force at Lithic and missing here. `skipped` is in force nowhere. */
  type: "left_out" | "skipped" | "differs";
  rule: string;
  message: string;
}

export interface Conversion {
  yaml: string;
  rules: number;
  remarks: Remark[];
}

interface Version {
  name: string;
  parameters: unknown;
  isDraft: boolean;
}

/**
 * @param json one rule, an array of them, or a page of `GET /v2/auth_rules`
 * @throws InputError when it is none of those
 */
export function convertLithicRules(json: unknown, currency: string): Conversion {
  if (exceedsDepth(json, MAX_YAML_DEPTH)) throw new InputError(`values nest more than ${MAX_YAML_DEPTH} deep`);
  const given: unknown[] = Array.isArray(json)
    ? json
    : isMapping(json) && Array.isArray(json.data)
      ? json.data
      : [json];
  if (
    !given.some(
      (rule) => isMapping(rule) && ("parameters" in rule || "current_version" in rule || "draft_version" in rule),
    )
  ) {
    throw new InputError('there are no Auth Rules here. Expected one rule, an array of rules, or { "data": [...] }');
  }
  const header = { version: 1, currency, timezone: LITHIC_TIMEZONE };
  const set = readRuleSet([{ file: "rules.yaml", text: JSON.stringify({ ...header, rules: [] }) }]);
  const rules: Mapping[] = [];
  const remarks: Remark[] = [];
  if (isMapping(json) && json.has_more === true) {
    remarks.push({ type: "left_out", rule: "later pages", message: "has_more is true. Join every page in one array" });
  }

  const taken = new Set<string>();
  for (const [index, item] of given.entries()) {
    const rule = isMapping(item) ? item : {};
    const id = freeId(rule, index, taken);
    for (const version of versionsOf(rule, id, remarks)) {
      for (const converted of convertVersion(rule, version, set, remarks)) rules.push(converted);
    }
  }
  noteReturnOrder(rules, remarks);
  return { yaml: yamlOf(header, rules, remarks), rules: rules.length, remarks };
}

/** Short enough for the suffixes, and never one that ends like them. */
function freeId({ name, token }: Mapping, index: number, taken: Set<string>): string {
  const slugs = [name, token].map((text) =>
    (typeof text === "string" ? text : "")
      .normalize("NFKD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, "-")
      .slice(0, 44)
      .replace(/^-|-$/g, ""),
  );
  const slug = slugs.find(Boolean) ?? `rule-${index + 1}`;
  const id = taken.has(slug) ? `${slug}_${index + 1}` : slug;
  taken.add(id);
  return id;
}

function versionsOf(rule: Mapping, id: string, remarks: Remark[]): Version[] {
  const { state, current_version: current, draft_version: draft } = rule;
  const remark = (type: Remark["type"], message: string): unknown => remarks.push({ type, rule: id, message });
  const versions: Version[] = [];
  if (isMapping(draft)) {
    if (draft.state === "ERROR") remark("skipped", "its draft is in error at Lithic");
    else versions.push({ name: `${id}.draft`, parameters: draft.parameters, isDraft: true });
  }
  const isBody = !isMapping(current) && "parameters" in rule;
  if (state === "INACTIVE") {
    if (isMapping(current) || !isMapping(draft)) remark("skipped", "it is inactive at Lithic");
  } else if (state !== undefined && state !== "ACTIVE") remark("left_out", "its state is neither ACTIVE nor INACTIVE");
  else if (isMapping(current) || isBody) {
    if (isBody) remark("differs", "a create body is written as live. At Lithic it is a draft until it is promoted");
    versions.unshift({ name: id, parameters: (isMapping(current) ? current : rule).parameters, isDraft: false });
  } else if (!isMapping(draft)) remark("left_out", "it has no version and no parameters");
  return versions;
}

/** A rule goes over whole or not at all: without one of its conditions, it would match more. */
function convertVersion(rule: Mapping, version: Version, set: RuleSetSpec, remarks: Remark[]): Mapping[] {
  const { name, parameters, isDraft } = version;
  const notes = new Map<string, Remark["type"]>(isDraft ? [["Lithic's draft runs in shadow", "differs"]] : []);
  const description = [rule.name, rule.token && `Lithic rule ${rule.token}`]
    .filter((part) => typeof part === "string" && part)
    .join(". ");
  try {
    const bodies = bodiesFrom(rule, parameters, {
      currency: set.currency,
      differs: (note) => notes.set(note, "differs"),
      omits: (note) => notes.set(note, "left_out"),
    });
    const converted = bodies.map((body, index): Mapping => {
      const id = index === 0 ? name : `${name}.cash`;
      // Through JSON, which drops the keys that are undefined.
      return JSON.parse(
        JSON.stringify({ id, description: description || undefined, mode: isDraft ? "shadow" : undefined, ...body }),
      );
    });
    for (const one of converted) readLoneRule(one, set);
    for (const [message, type] of notes) remarks.push({ type, rule: name, message });
    return converted;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    remarks.push({ type: "left_out", rule: name, message: messageOf(error) });
    return [];
  }
}

function noteReturnOrder(rules: readonly Mapping[], remarks: Remark[]): void {
  const returns = rules.flatMap(({ id, then }) => (isMapping(then) && then.return ? [{ id, code: then.return }] : []));
  if (new Set(returns.map(({ code }) => code)).size < 2) return;
  const message = "the newest rule gives the return code, which here is the lowest in the file. Put them oldest first";
  for (const { id } of returns) remarks.push({ type: "differs", rule: String(id), message });
}

export function describeRemark({ type, rule, message }: Remark): string {
  return `${type.replace("_", " ")}: ${rule}: ${message}`.replace(/[\p{Cc}\u2028\u2029]+/gu, " ");
}

function yamlOf(header: Mapping, rules: readonly Mapping[], remarks: readonly Remark[]): string {
  const document = new Document({ ...header, rules }, { aliasDuplicateObjects: false });
  document.commentBefore = [
    "Imported from Lithic Auth Rules. They apply to the debits of every configured provider,",
    "and a rule is skipped when the request lacks a fact that it tests.",
    ...remarks.map(describeRemark),
  ]
    .map((line) => ` ${line}`)
    .join("\n");
  visit(document, {
    Collection(_, node, ancestors) {
      const isPlain = isSeq(node) ? node.items.every(isScalar) : ancestors.length > 6;
      if (isPlain) node.flow = true;
    },
  });
  return document.toString({ lineWidth: 120 });
}
