/**
 * What is stored. These shapes and the keys in `keys.ts` are format 1: a change that an earlier release could not
 * read, or that cannot read an earlier release's data, needs a new number in `codec.ts` and a migration.
 */
import type { History } from "../../rules/facts/subject.ts";
import type { Tally } from "../../rules/facts/tally.ts";
import type { Kind } from "../../rules/vocabulary.ts";
import type { Contact, EventType, Outcome, Reason, State } from "../model.ts";

/** The program's word and the provider's are kept apart, so that a provider's event cannot lift our freeze. */
export interface BlockState {
  state?: State;
  providerState?: State;
  providerStateMs?: number;
}

export interface AccountRecord extends BlockState {
  /** Absent until the ledger has told us. An unknown balance is not a zero balance. */
  balance?: { postedMinor: number; currency: string; asOfMs: number; refreshedMs: number };
  creditLimitMinor?: number;
  /** The sum of open holds, by currency. */
  heldMinor?: Record<string, number>;
  tags?: string[];
  tallies?: Record<string, Tally>;
  /** When the account is next due to have its holds checked for expiry. */
  dueMs?: number;
}

/** A card's profile. It stands apart from any account, because it says which account to go to. */
export interface CardRecord extends BlockState {
  /** The account it is linked to. */
  account?: string;
  /** The account its provider last named, which events may leave out. */
  home?: string;
  /** Accounts it has left, the latest first. Its earlier transactions finish there. */
  formerly?: string[];
  movedMs?: number;
  tags?: string[];
  contact?: Contact;
  issuedMs?: number;
  tokenAddedMs?: number;
  pushRequestedMs?: number;
  /** Each counts up to void what rules wrote in the card's usage, without a second write there. */
  thaws?: number;
  unlocks?: number;
}

/** What a card has done. It is stored with its account, so that one commit covers limits and funds. */
export interface CardUsage {
  firstSeenMs: number;
  tallies?: Record<string, Tally>;
  history?: History;
  tokenAddedMs?: number;
  locks?: Record<string, { transaction: string; merchant?: string; unlocks: number }>;
  frozen?: { rule: string; thaws: number };
}

interface EntryBase {
  id: string;
  at: number;
  amount?: number;
  single?: true;
  credit?: true;
}

/** What we told the provider. `amount` is what was approved and `asked` what it wanted, where they differ. */
export interface AnswerEntry extends EntryBase {
  type: "answer";
  amount: number;
  asked?: number;
  increase?: true;
  /** It came after the transaction was first authorized. */
  raise?: true;
  /** When the provider says it asked: kept for a raise, and wherever its clock is far from ours. */
  sentMs?: number;
  decision: string;
  outcome: Outcome;
  reason?: Reason;
  fallback?: true;
  /** Another delivery was given this approval, so a stand-in decline must not undo it. */
  repeated?: true;
}

/** What the provider told us. `lapse` is our own expiry of the hold. */
export interface ReportEntry extends EntryBase {
  type: EventType | "lapse";
  /** The provider gave no time, so `at` is only when it reached us. */
  untimed?: true;
  final?: true;
}

export type Entry = AnswerEntry | ReportEntry;

export const CHARGE_PER_ACCOUNT = 1;
export const CHARGE_LESS_REFUNDS = 2;
export const CHARGE_REFUNDS_ONLY = 4;

/** A limit's bucket that counts this transaction. A raise counts from `fromMinor` up, in the bucket of its own day. */
export type Charge = [counter: string, bucketEndMs: number, flags: number, fromMinor?: number];

/** A transaction keeps this much of its merchant's name. */
export const MAX_MERCHANT_LENGTH = 40;

/** All that was said about one transaction. What it holds, posts and counts is worked out from this: see `position.ts`. */
export interface TransactionRecord {
  entries: Entry[];
  card?: string;
  currency?: string;
  /** Absent for an authorization. */
  kind?: Kind;
  mcc?: string;
  merchant?: string;
  charges?: Charge[];
  /** Present when `charges` came from an event, not from our own answer: the lowest such pair decides them. */
  chargedBy?: [rank: number, atMs: number];
  /** A rule's larger hold, which stands for as long as exactly `forMinor` is open. */
  uplift?: [forMinor: number, holdMinor: number];
  /** The provider pays it from this other account, so it touches no funds here. */
  fundedBy?: string;
  expiresMs?: number;
  replaces?: string[];
  replacedBy?: string;
  /** This record is only another name for that transaction. */
  sameAs?: string;
}

/** Says whose a transaction is, for events that name neither card nor account. */
export interface Pointer {
  card?: string;
  account: string;
}

/** The stricter of the program's state and the provider's. */
export function stateOf({ state = "active", providerState = "active" }: BlockState = {}): State {
  return state === "closed" || providerState === "active" ? state : providerState;
}

export function cardStateOf(card: CardRecord | undefined, usage: CardUsage | undefined): State {
  const state = stateOf(card);
  return state === "active" && usage?.frozen?.thaws === (card?.thaws ?? 0) ? "frozen" : state;
}

/** The posted balance plus any credit, less open holds. */
export function availableMinorOf({ balance, creditLimitMinor = 0, heldMinor }: AccountRecord): number | undefined {
  return balance && balance.postedMinor + creditLimitMinor - (heldMinor?.[balance.currency] ?? 0);
}
