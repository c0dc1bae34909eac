import { InputError } from "../../formats/input-error.ts";
import { parseMinor } from "../../formats/money.ts";
import { type Mapping, parseCurrency } from "../../formats/schema.ts";
import { fieldsOf } from "../kit/wire.ts";

/**
 * Reads one object of a Galileo message. Any field may be null, blank or the text "None", a number may come as text,
 * and names differ between clients, so each reader takes every name a field is known by.
 */
export class Fields {
  readonly #values: Mapping;

  constructor(
    value: unknown,
    private readonly path = "",
  ) {
    this.#values = fieldsOf(value);
  }

  raw(name: string): unknown {
    return this.#values[name];
  }

  within(name: string): Fields {
    return new Fields(this.#values[name], `${this.path}${name}.`);
  }

  text(...names: string[]): string | undefined {
    for (const name of names) {
      const text = textOf(this.#values[name]);
      if (text !== undefined) return text;
    }
    return undefined;
  }

  flag(name: string): boolean | undefined {
    const written = this.text(name) ?? "";
    if (/^(y|true)$/i.test(written)) return true;
    return /^(n|false)$/i.test(written) ? false : undefined;
  }

  /** Zero stands for no id. */
  id(...names: string[]): string | undefined {
    // JSON has already rounded a number this large, and it may now be another transaction's id.
    const inexact = names.find((name) => typeof this.raw(name) === "number" && !Number.isSafeInteger(this.raw(name)));
    if (inexact) throw new InputError(`${this.path}${inexact}: expected an id, as text or a whole number`);
    const id = this.text(...names);
    return id === "0" ? undefined : id;
  }

  requiredId(name: string, ...variants: string[]): string {
    return this.id(name, ...variants) ?? this.missing(name);
  }

  currency(otherwise: string): string {
    return this.parsed("currency", parseCurrency) ?? otherwise;
  }

  /** An unsigned decimal amount. */
  minor(name: string, currency: string): number | undefined {
    return this.parsed(name, (amount) => parseMinor(amount, currency));
  }

  /** @throws InputError naming the field, when it is there and `parse` refuses it */
  parsed<Value>(name: string, parse: (text: string) => Value): Value | undefined {
    const text = this.text(name);
    try {
      return text === undefined ? undefined : parse(text);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${this.path}${name}: ${error.message}`) : error;
    }
  }

  missing(name: string): never {
    throw new InputError(`${this.path}${name}: is required`);
  }
}

export function textOf(value: unknown): string | undefined {
  if (typeof value === "number" || typeof value === "boolean") return String(value);
  const text = typeof value === "string" ? value.trim() : "";
  return text === "" || text === "None" ? undefined : text;
}

/** For a field that only informs: if it cannot be read it is unknown, and the message goes on. */
export function ifReadable<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
