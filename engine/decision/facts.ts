/** What a decision is made from. The books give all of it, and a stand-in gives what it can. */
import type { Subject } from "../../rules/facts/subject.ts";
import type { Scoring } from "../../rules/language/spec.ts";
import type { BudgetReading } from "../books/usage/budget.ts";
import type { Contact, DecisionRequest, Fallback, State } from "../model.ts";
import type { AccountRecord, CardUsage, Charge, Confirmation, Profile } from "../state/records.ts";

/** What can be spent, or why that is not known. `Infinity` means that funds are not checked. */
export type Funds = number | "unknown_account" | "currency_mismatch";

/** What would stand behind an approval: a hold on checked funds, or the allowance of the program's fallback. */
export type Cover = { by: "hold" } | { by: "allowance"; fallback: Fallback; usedMinor: number };

/** The shared budgets that have been read for a request, by name. */
export type BudgetReadings = Pick<ReadonlyMap<string, BudgetReading>, "get">;

/** What a request would add, and to what. */
export interface ProposedSpend {
  subject: Subject;
  transaction: string;
  /** The amount beyond what its transaction already counts. */
  extraMinor: number;
  /** Whether it would be one more approval, rather than a raise or a zero-amount check. */
  isAnother: boolean;
  /** For a raise: what its transaction already counts, and where. */
  earlier?: { usedMinor: number; charges: readonly Charge[] };
  /** What limits already count of this transaction, which the request takes the place of. */
  setAside?: { charges: readonly Charge[]; amountMinor: number; count: number };
  /** Whether that id names this same purchase. Needed only where locks can be read. */
  isOwn?(transaction: string): boolean;
  account?: AccountRecord;
  usage?: CardUsage;
  unlocks: number;
  /** The card's own ceilings, by rule id. */
  ceilings?: Profile["ceilings"];
  /** Whether the request carries only the increase, and so does the part that a limit counts. */
  isIncrease?: boolean;
  budgets?: BudgetReadings;
  /** The cardholder's confirmation that this request is the retry of. */
  confirmation?: Confirmation;
}

/** Everything that bears on the answer besides the rules. */
export interface DecisionFacts {
  request: DecisionRequest;
  spend: ProposedSpend;
  scoring: Scoring;
  cardState: State;
  accountState: State;
  /** It begins a transaction, and its provider stopped waiting for the answer long ago. */
  isStale: boolean;
  /** Its provider has already reported that it came to less, or to nothing, so an approval would not be held. */
  isOvertaken?: boolean;
  funds: Funds;
  cover: Cover;
  /** What the transaction holds already. */
  heldMinor: number;
  /** How much of what it has already taken from the funds can pay for this request, such as a rule's larger hold. */
  slackMinor: number;
  contact?: Contact;
  lastFour?: string;
}
