/** An episode, written out before it runs. Any of its steps can be left out, which is how a failure is shrunk. */
import type { Event, Link, Request, Setting, StateChange, Terms, TroubleKind } from "../audit/wire.ts";

export const ACCOUNTS = ["a1", "a2"];

/** Each card, and the account that its provider names. */
export const CARDS: Readonly<Record<string, string>> = { c1: "a1", c2: "a1", c3: "a2" };

/** The account that the provider names for a card. The replacement card is in the first. */
export const namedAccountOf = (card: string): string => CARDS[card] ?? "a1";

/** How far a message's stated time is from the truth. `none` leaves the time out. */
export type TimeError = number | "none";

export type Purchase = Omit<Request, "about" | "id" | "account" | "timeMs">;

/** The provider passes over an action that could not happen, such as the raise of a purchase that was declined. */
export type Action =
  | { do: "request"; purchase: Purchase; time: TimeError }
  | { do: "raise"; transaction: string; byMinor: number; time: TimeError }
  | {
      do: "report";
      type: Event["type"];
      transaction: string;
      /** For a transaction that was never asked about. */
      purchase?: Purchase;
      /** Of the transaction's amount. A reversal of 100 has no amount. */
      percent: number;
      final: boolean;
      correction: boolean;
      time: TimeError;
    }
  | { do: "repeat"; step: number }
  | { do: "reuse id"; transaction: string; other: "amount" | "card" | "merchant" | "currency" }
  | { do: "set state"; change: Omit<StateChange, "timeMs">; time: TimeError }
  | { do: "link"; link: Link }
  | { do: "push"; account: string; depositMinor: number; time: TimeError }
  | { do: "set"; setting: Omit<Setting, "untilMs">; forMs?: number }
  | { do: "replace"; card: string }
  /** Confirms the latest decision that a rule stopped. */
  | { do: "confirm"; forMs: number }
  /** Tries the latest confirmed purchase again, as it was or with something changed. */
  | { do: "retry"; other?: "amount" | "card" | "merchant" }
  | { do: "trouble"; kind: TroubleKind; forMs: number; isEverywhere: boolean }
  | { do: "skew"; skewMs: number }
  | { do: "restart" }
  | { do: "snapshot" }
  | { do: "restore"; to: "snapshot" | "empty" }
  | { do: "skip time"; byMs: number };

export interface Step {
  /** Its place in the plan as first written. */
  number: number;
  /** The pause before it. */
  waitMs: number;
  /** How long its message is on the way, which is what puts messages out of order. */
  delayMs: number;
  instance: number;
  action: Action;
}

export interface Plan {
  seed: number;
  terms: Terms;
  steps: Step[];
}
