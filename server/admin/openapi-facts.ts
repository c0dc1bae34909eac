/** The facts as schemas, for the OpenAPI document alone. `json-facts.ts` is what reads them. */
import * as v from "valibot";
import { type FactInfo, type Facts, type FactType, REQUEST_FACTS } from "../../rules/facts/request-facts.ts";
import { minor } from "./routes/fields.ts";
import { FACT_FIELDS } from "./routes/json-facts.ts";

const code = v.union([v.string(), v.number()]);

const VALUES: Record<FactType, v.GenericSchema> = {
  boolean: v.boolean(),
  choice: v.string(),
  code,
  country: code,
  currency: code,
  mcc: code,
  money: minor(0),
  name: v.string(),
  number: v.number(),
  span: v.number(),
  tags: v.array(v.string()),
  time: v.number(),
};

/** A choice is described as a string and not an `enum`, because the API also accepts values that no rule knows. */
function factSchema({ type, about, values }: FactInfo): v.GenericSchema {
  return v.pipe(VALUES[type], v.description(values ? `${about} Rules know: ${values.join(", ")}.` : about));
}

/** The facts of a decision, each under its name in the rule language. */
export const decisionFacts = v.pipe(
  v.object(
    Object.fromEntries(Object.entries(REQUEST_FACTS).map(([name, info]) => [name, v.optional(factSchema(info))])),
  ),
  v.description("What the request said, by each fact's name in the rule language. Money is in minor units."),
) as v.GenericSchema<Facts>;

/** The facts as fields of a request or an event. */
export function factEntries(): v.ObjectEntries {
  const plain = new Map<string, v.GenericSchema>();
  const groups = new Map<string, v.ObjectEntries>();
  for (const [field, name] of FACT_FIELDS) {
    const [outer, inner] = field.split(".") as [string, string?];
    const schema = factSchema(REQUEST_FACTS[name]);
    if (inner === undefined) plain.set(outer, schema);
    else groups.set(outer, { ...groups.get(outer), [inner]: v.nullish(schema) });
  }
  for (const [outer, entries] of groups) {
    // `wallet` is a fact and also a group of them, so within the group it is `type`.
    const own = plain.get(outer);
    plain.set(
      outer,
      own ? v.union([own, v.looseObject({ type: v.nullish(own), ...entries })]) : v.looseObject(entries),
    );
  }
  return Object.fromEntries([...plain].map(([field, schema]) => [field, v.nullish(schema)]));
}
