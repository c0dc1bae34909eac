/** Fields that several of the admin API's bodies and queries share. */
import * as v from "valibot";
import { MAX_ID_BYTES, STATES } from "../../../engine/model.ts";
import { InputError } from "../../../formats/input-error.ts";
import { MAX_AMOUNT_MINOR } from "../../../formats/money.ts";
import { parseCurrency, parsedBy } from "../../../formats/schema.ts";
import { unknownName } from "../../../formats/suggest.ts";
import { parseInstantMs } from "../../../formats/time.ts";
import { MAX_FACT_TAGS } from "../../../rules/facts/request-facts.ts";
import { MAX_TAG_LENGTH } from "../../../rules/language/read-actions.ts";
import type { Config } from "../../config/config.ts";
import { providerNames } from "../../config/providers.ts";

export const id = v.pipe(
  v.string(),
  v.minLength(1, "is empty"),
  v.maxLength(MAX_ID_BYTES, `has more than ${MAX_ID_BYTES} characters`),
);

export function minor(min: number) {
  const message = `expected a whole number of minor units from ${min} to ${MAX_AMOUNT_MINOR}`;
  return v.pipe(v.number(message), v.integer(message), v.minValue(min, message), v.maxValue(MAX_AMOUNT_MINOR, message));
}

export const currency = v.pipe(
  v.union([v.string(), v.number()]),
  v.description("An ISO 4217 code."),
  parsedBy(parseCurrency),
);

/** Becomes milliseconds. */
export const instant = v.pipe(v.string(), v.description("An RFC 3339 time."), parsedBy(parseInstantMs));

export const state = v.picklist(STATES);

const tagLimit = `expected at most ${MAX_FACT_TAGS} tags of 1 to ${MAX_TAG_LENGTH} characters`;

/** A list of words. A mapping is taken too, and `{ "tier": "gold" }` becomes the tag `tier=gold`. */
export const tags = v.pipe(
  v.union([v.array(v.string()), v.record(v.string(), v.string())], "expected a list of strings"),
  parsedBy((given) => {
    const list = Array.isArray(given) ? given : Object.entries(given).map((pair) => pair.join("="));
    const trimmed = [...new Set(list.map((tag) => tag.trim()))];
    if (trimmed.length > MAX_FACT_TAGS || trimmed.some((tag) => !tag || tag.length > MAX_TAG_LENGTH))
      throw new InputError(tagLimit);
    return trimmed;
  }),
);

/** The engine checks the names and values of `groups` and `custom`, because it knows what the rules declare. */
export const groups = v.pipe(
  v.record(
    v.string(),
    v.nullable(v.string("expected the group's id, as text")),
    'expected a mapping, such as { "team": "marketing" }',
  ),
  v.description("The group that it is in, by kind. It replaces the whole mapping, and null clears it."),
);

export const custom = v.pipe(
  v.record(v.string(), v.unknown(), "expected a mapping of names to values"),
  v.description("The program's own facts, as the rules declare them under `facts`. Money is in minor units."),
);

export const queryFlag = v.pipe(
  v.picklist(["true", "false", "1", "0", ""]),
  v.transform((word) => word !== "false" && word !== "0"),
);

export function pageSize(max: number) {
  return v.pipe(
    v.string(),
    v.description(`From 1 to ${max}.`),
    parsedBy((text) => {
      if (/^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text);
      throw new InputError(`expected a whole number from 1 to ${max}`);
    }),
  );
}

export const cursor = v.pipe(v.string(), v.maxLength(1000), v.description("From the page before."));

/** Refuses an unknown provider, because a card set up under a misspelt one would never be used. */
export function providerNamed(name: string, config: Config): string {
  const known = providerNames(config);
  if (known.includes(name)) return name;
  throw new InputError(unknownName("provider", name, known));
}
