/**
 * What is stored. These shapes and the keys in `keys.ts` are format 1: a change that an earlier release could not
 * read, or that cannot read an earlier release's data, needs a new number in `codec.ts` and a migration.
 */
import type { DeclaredFacts } from "../../rules/facts/custom-facts.ts";
import type { CustomFacts, Groups, History } from "../../rules/facts/subject.ts";
import type { Tally } from "../../rules/facts/tally.ts";
import type { Purchase } from "../../rules/facts/trackers.ts";
import type { Direction, Kind } from "../../rules/vocabulary.ts";
import type { Contact, EventType, Outcome, Reason, State, StatedTotals } from "../model.ts";

/**
 * What can block a card or an account. Each source is kept apart, so that a provider's event cannot lift the program's
 * freeze. A card's link counts as a source once its account has been blocked, because the link carries that block.
 */
export type BlockSource = "program" | "provider" | "rule" | "link";

export interface BlockState {
  state?: State;
  providerState?: State;
  providerStateMs?: number;
  /** The provider's closure can never be lifted by a later report. */
  providerFinal?: true;
  /** The provider's report was taken without the store, so it may only add to what the store has. */
  providerTentative?: true;
  /** Each rises with every change from its source, which tells a record that went back in time from a newer copy. */
  versions?: Partial<Record<BlockSource, number>>;
}

/** A card's, account's or group's own ceiling for one limit. A field left out is the rule's. */
export interface Ceiling {
  amountMinor?: number;
  currency: string;
  count?: number;
  untilMs?: number;
}

/** What the program says of a card or an account, for its rules. */
export interface Profile {
  groups?: Groups;
  custom?: CustomFacts;
  /** The type that each custom fact was declared with when it was set. */
  customTypes?: DeclaredFacts;
  /** By rule id. */
  ceilings?: Record<string, Ceiling>;
}

export interface Balance {
  postedMinor: number;
  currency: string;
  asOfMs: number;
  refreshedMs: number;
  /** The `as_of` that came with it, if that was in the future. */
  claimedMs?: number;
  /** What was taken off an undated balance for debits that their provider had not reported, and the first one's time. */
  unreported?: [fromMs: number, amountMinor: number];
}

export interface AccountRecord extends BlockState, Profile {
  /** Absent until the ledger has told us. An unknown balance is not a zero balance. */
  balance?: Balance;
  /** The date of a balance that the ledger has since disowned. An older one is still stale. */
  forgottenAsOfMs?: number;
  creditLimitMinor?: number;
  /** The sum of open holds, by currency. */
  heldMinor?: Record<string, number>;
  tags?: string[];
  /** Its own limits by counter, and its share of each shared budget by the budget's name. */
  tallies?: Record<string, Tally>;
  /** Rises with every change to those shares, so that a budget can tell a newer report of one from an older. */
  sharesVersion?: number;
  /** When the account is next due to have its holds checked for expiry. */
  dueMs?: number;
  /** Names the present failure of the ledger, by the first decision that it made a fallback of. */
  ledgerOutage?: string;
}

/** A card's profile. It is stored apart from any account, because it says which account to go to. */
export interface CardRecord extends BlockState, Profile {
  /** The account it is linked to. */
  account?: string;
  /** The account its provider last named, which events may leave out. */
  home?: string;
  /** Accounts it has left, the latest first. Its earlier transactions finish there. */
  formerly?: string[];
  movedMs?: number;
  tags?: string[];
  contact?: Contact;
  lastFour?: string;
  replaces?: string;
  replacedBy?: string;
  /** The cards before and after it in its line of replacements, the latest first. They share limits and locks. */
  related?: string[];
  issuedMs?: number;
  tokenAddedMs?: number;
  pushRequestedMs?: number;
  /** The rule that froze it. The freeze is first written in the card's usage, with its decision, and then here. */
  frozenBy?: string;
  /**
   * How often it has been set active, and unlocked. A freeze or a lock in the card's usage holds only while the count
   * is the one it was made under, so lifting it takes no write to the account.
   */
  thaws?: number;
  unlocks?: number;
}

/** What a card has done. It is stored with its account, so that one commit covers limits and funds. */
export interface CardUsage {
  firstSeenMs: number;
  tallies?: Record<string, Tally>;
  history?: History;
  tokenAddedMs?: number;
  locks?: Record<string, Lock>;
  frozen?: { rule: string; thaws: number };
  /** What fallbacks have approved during a failure of the ledger. */
  allowance?: [ledgerOutage: string, usedMinor: number];
  confirmations?: Confirmation[];
}

/** The cardholder has said "that was me" of a decision, so one retry may pass the rules that stopped it. */
export interface Confirmation {
  decision: string;
  rules: string[];
  kind: Kind;
  direction: Direction;
  amountMinor: number;
  currency: string;
  /** The amount is the increase of a raise. */
  increase?: true;
  /** The merchant's id, or else its name, or else its MCC. */
  merchant: string;
  untilMs: number;
  /** The decision on the retry that passed. */
  usedBy?: string;
}

/** A budget that any number of accounts draw on. */
export interface BudgetRecord {
  /** The sum of the accounts' shares, as each last reported it. */
  tally?: Tally;
  reservations?: Reservation[];
}

/** Room that is kept for a decision in progress. After `checkMs` its account is asked what became of it. */
export type Reservation = [
  decision: string,
  account: string,
  amountMinor: number,
  count: number,
  checkMs: number,
  request: string,
];

/** One account's part of a budget. */
export interface Share {
  version: number;
  tally?: Tally;
}

/** A card that is tied to a merchant, or used up, by a purchase. */
export interface Lock {
  transaction: string;
  merchant?: string;
  unlocks: number;
  /** Later purchases. If the first is reversed, the next one keeps the lock. */
  later?: [transaction: string, merchant?: string][];
  /** There have been too many purchases to list, so no reversal lifts it. */
  permanent?: true;
}

/** A lock that a transaction places for as long as it counts as spend. */
export type LockClaim = [counter: string, unlocks: number, merchant?: string];

interface EntryBase {
  id: string;
  /** Its place in the order of the transaction. */
  at: number;
  /** The time to compare with a pushed balance, where `at` cannot be trusted for that. */
  postedMs?: number;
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
  /** When the provider says it asked: kept for a raise, for an id that may recur, and if its clock is far from ours. */
  sentMs?: number;
  /** A hash of what was asked, which tells a redelivery from another request with the same id. */
  content?: number;
  decision: string;
  outcome: Outcome;
  reason?: Reason;
  fallback?: true;
  /** The fallback was for want of the ledger alone, so it was booked as it was given and is in no journal. */
  ledgerDown?: true;
  /** Another delivery may have been given this approval, so a stand-in decline must not undo it. */
  repeated?: true;
  /** With `repeated`: the deliveries that may have been given it, by their decision ids. Left out if there are too many. */
  toldTo?: string[];
  /** It was declined because its provider's reports had overtaken it. It still opens the transaction, for nothing. */
  overtaken?: true;
  /** The cardholder has confirmed it, which gives one retry however often they do. */
  confirmed?: true;
}

/** What the provider told us. `lapse` is our own expiry of the hold. */
export interface ReportEntry extends EntryBase {
  type: EventType | "lapse";
  /** The provider gave no time, so `at` is only when it reached us. */
  untimed?: true;
  final?: true;
  /** The provider's time, where `at` had to be moved from it. */
  reportedMs?: number;
  correction?: true;
  /** The request whose outcome it reports. It stands in place of our answer to that request. */
  request?: string;
  /** An advice whose amount is added to the total. */
  increase?: true;
  settles?: string;
  /** A reversal that gives back posted money, as a `single` one does. Until something is posted it only lowers the hold. */
  undoesPosting?: true;
  stated?: StatedTotals;
}

export type Entry = AnswerEntry | ReportEntry;

export const CHARGE_PER_ACCOUNT = 1;
export const CHARGE_LESS_REFUNDS = 2;
export const CHARGE_REFUNDS_ONLY = 4;
/** The counter is a budget's name, and the count is the account's share of it. It comes with `CHARGE_PER_ACCOUNT`. */
export const CHARGE_SHARED = 8;

/**
 * A limit's bucket that counts this transaction. A raise counts from `fromMinor` up, in the bucket of its own day.
 * A limit on part of the amount counts no more than `partMinor`.
 */
export type Charge = [counter: string, bucketEndMs: number, flags: number, fromMinor?: number, partMinor?: number];

/** What a refund took out of one bucket, so that the refund's reversal can put it back. */
export type GiveBack = [counter: string, bucketEndMs: number, flags: number, amountMinor: number];

/** A transaction keeps this much of its merchant's name. */
export const MAX_MERCHANT_LENGTH = 40;

/** All that was said about one transaction. What it holds, posts and counts is worked out from this: see `position.ts`. */
export interface TransactionRecord {
  entries: Entry[];
  /** When the record was made, if its first event was much older than that. */
  heardMs?: number;
  card?: string;
  currency?: string;
  /** Absent for an authorization. */
  kind?: Kind;
  mcc?: string;
  merchant?: string;
  charges?: Charge[];
  /** Present when `charges` came from an event, not from our own answer: the lowest such pair decides them. */
  chargedBy?: [rank: number, atMs: number];
  gaveBack?: GiveBack[];
  locks?: LockClaim[];
  /** Present if a rule read the card's history when it was made. */
  purchase?: Purchase;
  /** A rule's larger hold, which stands for as long as exactly `forMinor` is open. Limits count the part that is required. */
  uplift?: [forMinor: number, holdMinor: number, requiredMinor?: number];
  /** The provider pays it from this other account, so it touches no funds here. */
  fundedBy?: string;
  /** It loads the card, and is posted here or by a separate event. Or it reverses a load that was posted separately. */
  load?: "here" | "elsewhere" | "reversal";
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

/** The posted balance plus any credit, less open holds. */
export function availableMinorOf({ balance, creditLimitMinor = 0, heldMinor }: AccountRecord): number | undefined {
  return balance && balance.postedMinor + creditLimitMinor - (heldMinor?.[balance.currency] ?? 0);
}
