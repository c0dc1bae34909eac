import type { Direction, Kind } from "../vocabulary.ts";
import type { Facts, FactType, FactValue } from "./request-facts.ts";

/** What each history tracker remembers of one card, by the tracker's key. */
export type History = Record<string, unknown>;

/** The program's own facts, by name without `custom.`. Money is in minor units, and spans and times are text. */
export type CustomFacts = Readonly<Record<string, FactValue>>;

/** The group that a card or an account is in, by kind: `{ team: "marketing" }`. */
export type Groups = Readonly<Record<string, string>>;

/**
 * Whether a managed list has an entry in force for a value. Undefined if that cannot be known just now.
 * @param value in the standard form of its type, and folded if it is a name or a tag
 */
export type IsListed = (list: string, value: string, type: FactType) => boolean | undefined;

/** Everything a rule can look at: the request, and what is stored about its card and account. */
export interface Subject {
  readonly kind: Kind;
  readonly provider: string;
  readonly card: string;
  readonly account: string;
  readonly direction: Direction;
  /** For an incremental authorization, the transaction's new total. */
  readonly amountMinor: number;
  readonly currency: string;
  readonly facts: Facts;
  readonly nowMs: number;
  /** The request's over the card's, and the card's over the account's. */
  readonly custom?: CustomFacts;
  /** The card's over the account's. */
  readonly groups?: Groups;
  readonly isListed?: IsListed;
  /** The rest is undefined when the store cannot be read. */
  readonly cardTags?: readonly string[];
  readonly accountTags?: readonly string[];
  readonly cardIssuedMs?: number;
  readonly tokenAddedMs?: number;
  readonly pushRequestedMs?: number;
  readonly history?: History;
}
