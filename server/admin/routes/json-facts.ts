/** Facts as JSON: `merchant.id` is `{ "merchant": { "id": … } }`, and an amount's name gains `_minor`. */
import { InputError, quote } from "../../../formats/input-error.ts";
import { isMapping, type Mapping } from "../../../formats/schema.ts";
import {
  cleanFact,
  type Facts,
  type FactValue,
  REQUEST_FACTS,
  type RequestFactName,
} from "../../../rules/facts/request-facts.ts";

/** Each fact by its dotted path in JSON. */
export const FACT_FIELDS: ReadonlyMap<string, RequestFactName> = new Map(
  Object.entries(REQUEST_FACTS).map(([name, { type }]) => [
    type === "money" ? `${name}_minor` : name,
    name as RequestFactName,
  ]),
);

/**
 * Takes the facts out of a request or event. Fields that are no fact are passed over, as on every provider's route.
 * @throws InputError for a fact whose value cannot be read: leaving it out would skip the rules that test it
 */
export function factsFromJson(body: Mapping): Facts {
  const facts: Record<string, FactValue> = {};
  const take = (field: string, given: unknown): void => {
    const name = FACT_FIELDS.get(field);
    if (name === undefined || given === null || given === undefined || given === "") return;
    const value = cleanFact(name, given);
    if (value === undefined)
      throw new InputError(`${field}: ${quote(given)} is not a valid ${REQUEST_FACTS[name].type}`);
    facts[name] = value;
  };
  for (const [key, value] of Object.entries(body)) {
    if (!isMapping(value)) take(key, value);
    else for (const [inner, given] of Object.entries(value)) take(key === "facts" ? inner : `${key}.${inner}`, given);
  }
  // `wallet` is a fact and also a group of them, so within the group it is `type`.
  if (isMapping(body.wallet)) take("wallet", body.wallet.type);
  return facts as Facts;
}
