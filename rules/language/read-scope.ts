import * as v from "valibot";
import type { Path } from "../../formats/problems.ts";
import { check, isMapping, type Mapping, mapping } from "../../formats/schema.ts";
import { factNamed } from "../facts/facts.ts";
import { ALWAYS, allOf } from "./read-condition.ts";
import { type ReadContext, readOneOf } from "./read-operands.ts";
import type { Condition } from "./spec.ts";

/** Each key of a scope, and the fact it tests. */
export const SCOPE_FACTS = { cards: "card", accounts: "account", tags: "tags" } as const;

const values = v.optional(v.unknown());
const members = { cards: values, accounts: values, tags: values };
const scopeSchema = mapping({ ...members, except: v.optional(mapping(members)) });

/** Reads a `scope` as a condition: named by any of its lists, and by none under `except`. */
export function readScope(written: unknown, path: Path, context: ReadContext): Condition {
  if (written === "program") return ALWAYS;
  if (!check(scopeSchema, written, path, context.report) || !isMapping(written)) return ALWAYS;

  const testsIn = (scope: Mapping, at: Path): Condition[] =>
    Object.entries(SCOPE_FACTS)
      .filter(([key]) => scope[key] !== undefined)
      .map(([key, fact]) => readOneOf(scope[key], fact, factNamed(fact), [...at, key], context));
  const included = testsIn(written, path);
  const excluded = isMapping(written.except) ? testsIn(written.except, [...path, "except"]) : [];
  return allOf([
    included.length > 1 ? { op: "any", of: included } : (included[0] ?? ALWAYS),
    ...excluded.map((of): Condition => ({ op: "not", of })),
  ]);
}
