/** Reads what rule files declare for their rules to name: lists, managed lists and the program's own facts. */
import { InputError, quote } from "../../formats/input-error.ts";
import { attempt, type Report } from "../../formats/problems.ts";
import { check, choice, isMapping, isScalar, type Mapping, scalar } from "../../formats/schema.ts";
import { tightPairsIn } from "../../formats/yaml-slips.ts";
import { FACT_TYPES, MAX_CUSTOM_FACTS, parseOwnName } from "../facts/custom-facts.ts";
import type { FactType } from "../facts/request-facts.ts";
import type { NamedList } from "./read-operands.ts";
import type { RuleSetSpec, Source } from "./spec.ts";

export const MAX_MANAGED_LISTS = 100;
export const MANAGED_LIST_NAME = /^[A-Za-z][\w.-]{0,63}$/;

interface DeclaringFile {
  root: Mapping;
  report: Report;
  sourceOf(path: (string | number)[]): Source;
}

export function readLists(files: readonly DeclaringFile[]): Map<string, NamedList> {
  const lists = new Map<string, NamedList>();
  for (const { root, report } of files) {
    for (const [name, written] of Object.entries(isMapping(root.lists) ? root.lists : {})) {
      const path = ["lists", name];
      const isValid = Array.isArray(written) && written.length > 0 && written.every(isScalar);
      if (!isValid) report(path, `the list "${name}" needs one or more plain values, as in [5411, 5812-5814]`);
      if (!/^[A-Za-z][\w.-]*$/.test(name))
        report(path, "a list's name is a letter, then letters, digits or dashes", "key");
      if (lists.has(name)) report(path, `another file also has a list named "${name}"`, "key");
      lists.set(name, {
        items: isValid ? written.map(String) : [],
        tightPairs: isValid ? tightPairsIn(written) : [],
        converted: new Map(),
        reportItem: (index, message) => report([...path, index], message),
      });
    }
  }
  return lists;
}

const managedListName = scalar((name) => {
  if (MANAGED_LIST_NAME.test(name)) return name;
  throw new InputError(`${quote(name)} cannot name a list. Use a letter, then up to 63 letters, digits, _, . or -`);
});

const factType = choice("type", FACT_TYPES);

/** Several files may declare the same list or fact, so that each can stand alone. What none declares is left out. */
export function readDeclarations(
  files: readonly DeclaringFile[],
  fixedLists: ReadonlyMap<string, NamedList>,
): Pick<RuleSetSpec, "managedLists" | "facts" | "declaredAt"> {
  const lists = new Set<string>();
  const facts = new Map<string, FactType>();
  const declaredAt: Record<string, Source> = {};
  for (const { root, report, sourceOf } of files) {
    for (const [index, written] of (Array.isArray(root.managed_lists) ? root.managed_lists : []).entries()) {
      const path = ["managed_lists", index];
      const name = check(managedListName, written, path, report);
      if (name === undefined || lists.has(name)) continue;
      if (fixedLists.has(name)) report(path, `"${name}" is also under "lists". A list is either written or managed`);
      if (lists.size === MAX_MANAGED_LISTS) report(path, `a rule set has at most ${MAX_MANAGED_LISTS} managed lists`);
      lists.add(name);
      declaredAt[`$${name}`] = sourceOf(path);
    }
    for (const [name, written] of Object.entries(isMapping(root.facts) ? root.facts : {})) {
      const path = ["facts", name];
      const isNamed = attempt(report, path, () => parseOwnName("a fact's name", name), "key");
      const type = check(factType, written, path, report);
      if (!isNamed || !type || facts.get(name) === type) continue;
      if (facts.has(name)) report(path, `another file declares "${name}" as ${facts.get(name)}`);
      else if (facts.size === MAX_CUSTOM_FACTS) report(path, `a rule set declares at most ${MAX_CUSTOM_FACTS} facts`);
      facts.set(name, facts.get(name) ?? type);
      declaredAt[`custom.${name}`] ??= sourceOf(path);
    }
  }
  return {
    ...(lists.size > 0 && { managedLists: [...lists] }),
    ...(facts.size > 0 && { facts: Object.fromEntries(facts) }),
    ...(lists.size + facts.size > 0 && { declaredAt }),
  };
}
