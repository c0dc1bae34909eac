/** Reads one value out of a provider's message, from wherever the configuration says it is. */
import * as v from "valibot";
import { InputError, quote } from "../../../formats/input-error.ts";
import { formatMinor, MAX_AMOUNT_MINOR, parseMinor, parseSignedMinor } from "../../../formats/money.ts";
import { isScalar, type Mapping, parseCurrency, type Scalar } from "../../../formats/schema.ts";
import { wireId } from "../wire.ts";

export const AMOUNT_UNITS = ["major", "minor"] as const;
export type AmountUnit = (typeof AMOUNT_UNITS)[number];

/** An adapter's default for one field. */
export interface FieldSpec {
  /** Candidates: the first that has a value is used. */
  path?: readonly string[];
  /** The provider's codes, and our word for each. */
  values?: Readonly<Record<string, string>>;
  /** Our word for a code that is not in the table. */
  otherwise?: string;
  /** The words that its codes translate to. Each is also accepted as a code. Only a field with words has a table. */
  words?: readonly string[] | "any";
}

/** A field that is true or false. */
export const FLAG: FieldSpec = {
  words: ["true", "false"],
  values: { y: "true", yes: "true", 1: "true", n: "false", no: "false", 0: "false" },
};

/** Codes are compared without regard to case, and `05` is `5` because it may arrive as a number. */
const foldCode = (code: Scalar): string =>
  String(code)
    .trim()
    .toLowerCase()
    .replace(/^0+(?=\d+$)/, "");

const isGiven = (value: unknown): boolean => value !== undefined && value !== null && value !== "";

function valueAt(message: unknown, steps: readonly string[]): unknown {
  let node = message;
  for (const step of steps) {
    if (typeof node !== "object" || node === null || !Object.hasOwn(node, step)) return undefined;
    node = (node as Mapping)[step];
  }
  return node;
}

/** One value of a provider's messages. A reader gives undefined if it is absent, and an `InputError` if it is wrong. */
export class Field {
  readonly #paths: string[][];
  readonly #table: Map<string, string>;

  constructor(
    private readonly name: string,
    private readonly spec: FieldSpec,
    /** The program gave the path itself, so it is not the adapter's guess. */
    readonly isExplicit = false,
  ) {
    const { path = [], values = {}, words } = spec;
    const own = words === undefined || words === "any" ? [] : words.map((word) => [word, word] as const);
    this.#paths = path.map((one) => one.split("."));
    this.#table = new Map([...own, ...Object.entries(values)].map(([code, word]) => [foldCode(code), word]));
  }

  get isMapped(): boolean {
    return this.#paths.length > 0;
  }

  /** The first candidate that has a value and passes `accepts`. */
  find(message: unknown, accepts: (value: unknown) => boolean = isScalar): unknown {
    for (const steps of this.#paths) {
      const value = valueAt(message, steps);
      if (isGiven(value) && accepts(value)) return value;
    }
    return undefined;
  }

  /** Our word for the first candidate whose code is in the table. */
  word(message: unknown): string | undefined {
    const known = this.find(message, (code) => isScalar(code) && this.#table.has(foldCode(code)));
    if (known !== undefined) return this.#table.get(foldCode(known as Scalar));
    const code = this.find(message);
    if (code === undefined) return undefined;
    return this.spec.otherwise ?? (this.spec.words === "any" ? String(code) : undefined);
  }

  flag(message: unknown): boolean | undefined {
    const word = this.word(message);
    return word === undefined ? undefined : word === "true";
  }

  id(message: unknown): string | undefined {
    return this.#parse(this.find(message), (id) => {
      if (v.is(wireId, id)) return String(id);
      throw new InputError("expected an id, as text or a whole number of at most 15 digits");
    });
  }

  currency(message: unknown): string | undefined {
    return this.#parse(this.find(message), (code) => parseCurrency(String(code)));
  }

  amountMinor(message: unknown, money: Money): number | undefined {
    return this.#money(message, money, parseMinor);
  }

  balanceMinor(message: unknown, money: Money): number | undefined {
    return this.#money(message, money, parseSignedMinor);
  }

  /** @example const card = fields.card.id(message) ?? fields.card.missing() */
  missing(): never {
    const where = this.isMapped ? `there is nothing at ${this.spec.path?.join(", ")}` : "the mapping gives it no path";
    throw new InputError(`${this.name}: is required, and ${where}`);
  }

  /** For simulators: writes a value at the field's first path, as the provider's code if the table has one. */
  write(message: Mapping, value: Scalar | undefined): void {
    const [steps] = this.#paths;
    if (!steps || value === undefined) return;
    const code = Object.entries(this.spec.values ?? {}).find(([, word]) => word === String(value))?.[0];
    let node = message;
    for (const [depth, step] of steps.entries()) {
      const next = steps[depth + 1];
      if (next === undefined) node[step] = code ?? value;
      else if (typeof node[step] !== "object") node[step] = /^\d+$/.test(next) ? [] : {};
      node = node[step] as Mapping;
    }
  }

  #money(message: unknown, { unit, currency }: Money, parse: typeof parseMinor): number | undefined {
    // A malformed amount is an error. Ignoring it would capture or release the whole hold.
    return this.#parse(this.find(message, isGiven), (amount) => {
      if (!isScalar(amount)) throw new InputError("expected a number, not a list or an object");
      if (unit === "major") return parse(String(amount), currency);
      const isWhole = /^-?\d+$/.test(String(amount)) && Math.abs(Number(amount)) <= MAX_AMOUNT_MINOR;
      if (isWhole) return parse(formatMinor(Number(amount), currency), currency);
      throw new InputError(`${quote(amount)} is not a whole number of minor units, of at most 12 digits`);
    });
  }

  #parse<Value>(value: unknown, parse: (value: unknown) => Value): Value | undefined {
    try {
      return value === undefined ? undefined : parse(value);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${this.name}: ${error.message}`) : error;
    }
  }
}

/** How the amounts of one message are written. */
export interface Money {
  unit: AmountUnit;
  currency: string;
}

/** An amount as the provider writes it. Twelve digits survive a JSON number exactly. */
export function wireAmount(amountMinor: number, { unit, currency }: Money): number {
  return unit === "minor" ? amountMinor : Number(formatMinor(amountMinor, currency));
}

/** @param config a provider's section, whose `currency` is that of a message that names none */
export function moneyOf(
  message: unknown,
  config: { currency: string; mapping: { amount_unit: AmountUnit; fields: { currency: Field } } },
): Money {
  const { amount_unit, fields } = config.mapping;
  return { unit: amount_unit, currency: fields.currency.currency(message) ?? config.currency };
}
