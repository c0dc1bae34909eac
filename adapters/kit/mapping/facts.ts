import type { Mapping, Scalar } from "../../../formats/schema.ts";
import { cleanFacts, type Facts, REQUEST_FACTS, type RequestFactName } from "../../../rules/facts/request-facts.ts";
import type { Field, Money } from "./field.ts";

/** The request facts that have a path. */
export class FactFields {
  readonly names: RequestFactName[];

  constructor(private readonly fields: Record<RequestFactName, Field>) {
    this.names = (Object.keys(fields) as RequestFactName[]).filter((name) => fields[name].isMapped);
  }

  /** A fact that cannot be read is left unknown, and the rest of the message is still read. */
  read(message: unknown, money: Money): Facts {
    const raw: { [Name in RequestFactName]?: unknown } = {};
    for (const name of this.names) raw[name] = this.#valueOf(name, message, money);
    return cleanFacts(raw);
  }

  write(message: Mapping, facts: { [Name in RequestFactName]?: Scalar }): void {
    for (const name of this.names) this.fields[name].write(message, facts[name]);
  }

  #valueOf(name: RequestFactName, message: unknown, money: Money): unknown {
    const field = this.fields[name];
    const { type } = REQUEST_FACTS[name];
    if (type === "boolean") return field.flag(message);
    if (type === "tags") return field.find(message, Array.isArray) ?? field.find(message)?.toString().split(",");
    if (type !== "money") return field.word(message);
    try {
      return field.amountMinor(message, money);
    } catch {
      return undefined;
    }
  }
}
