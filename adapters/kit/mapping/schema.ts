/**
 * For providers whose messages are not all public: the configuration says where each value is, and what its codes
 * mean. An adapter gives the defaults. Paths and tables are checked and compiled once, at load.
 */
import * as v from "valibot";
import { REASONS, type Reason } from "../../../engine/model.ts";
import { InputError, quote } from "../../../formats/input-error.ts";
import { choice, isMapping, type Mapping, mapping, type Schema, scalar, text } from "../../../formats/schema.ts";
import { REQUEST_FACTS, type RequestFactName } from "../../../rules/facts/request-facts.ts";
import { FactFields } from "./facts.ts";
import { AMOUNT_UNITS, type AmountUnit, Field, type FieldSpec, FLAG } from "./field.ts";

const MAX_CANDIDATES = 32;
const MAX_PATH_STEPS = 16;

const onePath = scalar((written) => {
  const path = written.replace(/\[(\d+)\]/g, ".$1").replace(/^\$\./, "");
  const steps = path.split(".");
  if (steps.length <= MAX_PATH_STEPS && steps.every((step) => /^[^\s,*[\]]+$/.test(step) && step !== "__proto__")) {
    return path;
  }
  throw new InputError(
    `${quote(written)} is not a path. Write up to ${MAX_PATH_STEPS} keys and indexes, such as data.items[0].amount`,
  );
});

const pathList = v.pipe(v.array(onePath), v.maxLength(MAX_CANDIDATES, `a field has at most ${MAX_CANDIDATES} paths`));
const lonePath = v.pipe(
  onePath,
  v.transform((path) => [path]),
);
const candidates: Schema<string[]> = v.lazy((input) => (Array.isArray(input) ? pathList : lonePath));

/** A path, a list of them, or `{ path, values, otherwise }`. What it leaves out stays as the default has it. */
function fieldSchema(name: string, spec: FieldSpec): Schema<Field> {
  const word = spec.words === "any" ? text : choice("value", spec.words ?? []);
  const values = v.record(v.string(), word, "expected a mapping of the provider's codes to our words");
  const table = spec.words && { values: v.optional(values), otherwise: v.optional(word) };
  const long = mapping({ path: v.optional(candidates), ...table }) as Schema<FieldSpec>;
  const short = v.pipe(
    candidates,
    v.transform((path): FieldSpec => ({ path })),
  );
  return v.pipe(
    v.lazy((input) => (isMapping(input) ? long : short)),
    v.transform(
      (given) =>
        new Field(name, { ...spec, ...given, values: { ...spec.values, ...given.values } }, given.path !== undefined),
    ),
  );
}

/** The schema of a set of fields, each of which may be left out. */
function fieldsSchema<Name extends string>(specs: Record<Name, FieldSpec>): Schema<Record<Name, Field>> {
  const entries = Object.entries<FieldSpec>(specs).map(([name, spec]) => [
    name,
    v.optional(fieldSchema(name, spec), {}),
  ]);
  return mapping(Object.fromEntries(entries)) as Schema<Record<Name, Field>>;
}

function bareFact(name: RequestFactName): FieldSpec {
  const { type, values } = REQUEST_FACTS[name];
  if (type === "boolean") return FLAG;
  return type === "money" || type === "tags" ? {} : { words: values ?? "any" };
}

/** The schema of `facts`, in which any request fact can be given a path. */
function factsSchema(defaults: { [Name in RequestFactName]?: FieldSpec }): Schema<FactFields> {
  const specs = (Object.keys(REQUEST_FACTS) as RequestFactName[]).map((name) => {
    const [bare, own] = [bareFact(name), defaults[name]];
    return [name, { ...bare, ...own, values: { ...bare.values, ...own?.values } }];
  });
  return v.pipe(
    fieldsSchema(Object.fromEntries(specs) as Record<RequestFactName, FieldSpec>),
    v.transform((fields) => new FactFields(fields)),
  );
}

/** The settings that every provider's `mapping` has. */
export function mappingEntries<Name extends string>(
  fields: Record<Name, FieldSpec>,
  facts: { [Fact in RequestFactName]?: FieldSpec },
): {
  amount_unit: v.OptionalSchema<Schema<AmountUnit>, "major">;
  fields: v.OptionalSchema<Schema<Record<Name, Field>>, Mapping>;
  facts: v.OptionalSchema<Schema<FactFields>, Mapping>;
} {
  return {
    // Mistaking cents for dollars declines too much. The other mistake would approve too much.
    amount_unit: v.optional(choice("unit", AMOUNT_UNITS), "major"),
    fields: v.optional(fieldsSchema(fields), {}),
    facts: v.optional(factsSchema(facts), {}),
  };
}

/** The provider's code for each of our reasons. One that is left out is sent as our own word. */
export const reasonCodes: Schema<Partial<Record<Reason, string>>> = mapping(
  Object.fromEntries(REASONS.map((reason) => [reason, v.optional(text)])),
);
