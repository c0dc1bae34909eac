import * as v from "valibot";
import { InputError, quote } from "../../formats/input-error.ts";
import type { Path } from "../../formats/problems.ts";
import {
  check,
  choice,
  flag,
  integer,
  isMapping,
  mapping,
  oneOrMore,
  parsedBy,
  type Schema,
  scalar,
  text,
} from "../../formats/schema.ts";
import { parseTypedMinor } from "../../formats/typed-amount.ts";
import type { ReadContext } from "./read-operands.ts";
import type { Actions, HoldSpec } from "./spec.ts";

export const MAX_TAG_LENGTH = 64;

/** The actions that are written as one word. */
export const ACTION_WORDS = {
  decline: { outcome: "decline" },
  challenge: { outcome: "challenge" },
  approve: { outcome: "approve" },
  freeze: { outcome: "decline", freeze: true },
  lock_merchant: { outcome: "decline", lock: "merchant" },
  single_use: { outcome: "decline", lock: "use" },
} as const satisfies Record<string, Actions>;

const wordSchema = choice("action", Object.keys(ACTION_WORDS) as (keyof typeof ACTION_WORDS)[]);

const returnCode = scalar((code) => {
  if (/^R\d\d$/i.test(code)) return code.toUpperCase();
  throw new InputError(`${quote(code)} is not an ACH return code, such as R07`);
});

const basisPoints = scalar((percent) => {
  const parts = /^(\d{1,3})(?:[.,](\d\d?))?\s*%?$/.exec(percent);
  if (!parts) throw new InputError(`${quote(percent)} is not a percentage, such as 20 or 12.5`);
  return Number(`${parts[1]}${(parts[2] ?? "").padEnd(2, "0")}`);
});

const tag = scalar((name) => {
  if (name.length > MAX_TAG_LENGTH) throw new InputError(`a tag has at most ${MAX_TAG_LENGTH} characters`);
  return name;
});

export function amountIn(currency: string): Schema<number> {
  return scalar((amount) => parseTypedMinor(amount, currency));
}

function holdSchema(currency: string): Schema<HoldSpec> {
  return v.pipe(
    mapping({
      amount: v.optional(amountIn(currency)),
      add: v.optional(amountIn(currency)),
      add_percent: v.optional(basisPoints),
      required: v.optional(flag, false),
    }),
    parsedBy(({ amount, add, add_percent, required }) => {
      if ([amount, add, add_percent].filter((way) => way !== undefined).length !== 1) {
        throw new InputError('"hold" takes exactly one of amount, add and add_percent');
      }
      return { amountMinor: amount, addMinor: add, addBasisPoints: add_percent, required };
    }),
  );
}

function readAction(written: unknown, path: Path, { currency, report }: ReadContext): Actions {
  if (!isMapping(written)) {
    const word = check(wordSchema, written, path, report);
    return word ? ACTION_WORDS[word] : {};
  }
  if (Object.keys(written).length === 0) report(path, "this action is empty");
  const schema = mapping({
    score: v.optional(integer(-1_000_000, 1_000_000)),
    hold: v.optional(holdSchema(currency)),
    tag: v.optional(oneOrMore(tag)),
    funding_account: v.optional(text),
    exempt: v.optional(oneOrMore(text)),
    return: v.optional(returnCode),
  });
  const action = check(schema, written, path, report) ?? {};
  return {
    outcome: action.return === undefined ? undefined : "decline",
    returnCode: action.return,
    score: action.score,
    hold: action.hold,
    tags: action.tag,
    fundingAccount: action.funding_account,
    exempt: action.exempt,
  };
}

/** Reads a `then`: a word, a mapping, or a list of either. */
export function readActions(written: unknown, path: Path, context: ReadContext): Actions {
  const isList = Array.isArray(written);
  if (isList && written.length === 0) context.report(path, "this list is empty");
  const actions: Record<string, unknown> = {};
  for (const [index, item] of (isList ? written : [written]).entries()) {
    const at = isList ? [...path, index] : path;
    for (const [name, value] of Object.entries(readAction(item, at, context))) {
      if (value === undefined) continue;
      if (name in actions && actions[name] !== value) context.report(at, "this action contradicts an earlier one");
      actions[name] = value;
    }
  }
  return actions;
}
