import type { Direction, Kind } from "../vocabulary.ts";
import type { Facts } from "./request-facts.ts";

/** What each history tracker remembers of one card, by the tracker's key. */
export type History = Record<string, unknown>;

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
  /** The rest is undefined when the store cannot be read. */
  readonly cardTags?: readonly string[];
  readonly accountTags?: readonly string[];
  readonly cardIssuedMs?: number;
  readonly tokenAddedMs?: number;
  readonly pushRequestedMs?: number;
  readonly history?: History;
}
