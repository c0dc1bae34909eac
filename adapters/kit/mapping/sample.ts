import type { Mapping, Scalar } from "../../../formats/schema.ts";
import type { Sample } from "../adapter.ts";
import type { FactFields } from "./facts.ts";
import type { Field } from "./field.ts";

/** Builds a message from these values and the sample's merchant, so that a simulator follows any mapping. */
export function mappedMessage<Name extends string>(
  mapping: { fields: Record<Name, Field>; facts: FactFields },
  values: { [Key in Name]?: Scalar },
  merchant?: Sample,
): Mapping {
  const message: Mapping = {};
  for (const name of Object.keys(values) as Name[]) mapping.fields[name].write(message, values[name]);
  if (!merchant) return message;
  mapping.facts.write(message, {
    mcc: merchant.mcc,
    "merchant.id": merchant.merchantId,
    "merchant.name": merchant.merchantName,
    "merchant.country": merchant.country,
  });
  return message;
}
