/** All that the auditor sees: the program's terms, what went over the wire, and the operators' record of faults. */

export const CURRENCY = "USD";
export const FUEL_MCC = "5542";
export const BANNED_COUNTRY = ["RU", "RUS"];
export const JEWELLERY_MCC = "5944";
export const TEAMS = ["red", "blue"];
export const REPLACEMENT_CARD = "c4";
export const DAY_MS = 86_400_000;

/** What the program configured. A rule that is left out is not in the rule file. */
export interface Terms {
  instances: number;
  budgetMs: number;
  holdLifeMs: number;
  /** Without one, a fallback declines. */
  allowance?: { approveUpToMinor: number; cardTotalMinor: number };
  /** Present if balances are read through from the ledger. */
  ledgerMaxAgeMs?: number;
  /** Limits on debits, each over 24 hours. */
  limits: Limit[];
  /** The hold that a fuel pump's request requires. */
  fuelHoldMinor?: number;
  lock?: { card: string; kind: "single_use" | "lock_merchant" };
  /** Present if the program uses the spend controls. `replaced` is the card that it may replace. */
  controls?: { replaced: string; hasList: boolean };
}

export interface Limit {
  id: string;
  per: "card" | "account" | "group.team" | "program";
  amountMinor: number;
  /** The most that an own ceiling may be. */
  maxMinor?: number;
  of?: "cash_amount";
  refunds: boolean;
}

export type State = "active" | "frozen" | "closed";

export interface Request {
  about: "request";
  id: string;
  transaction: string;
  card: string;
  account: string;
  direction: "debit" | "credit";
  /** For a raise, the new total. */
  amountMinor: number;
  currency: string;
  facts: {
    mcc?: string;
    "merchant.id"?: string;
    "merchant.country"?: string;
    cvv_result?: "mismatch";
    cash_amount?: number;
  };
  custom?: { watched: boolean };
  timeMs?: number;
  partialAllowed?: boolean;
  singleMessage?: boolean;
}

export interface Event {
  about: "transaction";
  type: "advice" | "reversal" | "clearing" | "refund" | "refund_reversal" | "expiry" | "decline";
  id: string;
  transaction: string;
  card: string;
  account: string;
  amountMinor?: number;
  currency: string;
  facts?: Request["facts"];
  timeMs?: number;
  final?: boolean;
  singleMessage?: boolean;
  credit?: boolean;
  correction?: boolean;
}

/** A card's or an account's state, as the program sets it or a provider reports it. */
export interface StateChange {
  about: "state";
  of: "card" | "account";
  id: string;
  by: "program" | "provider";
  state: State;
  timeMs?: number;
  final?: boolean;
}

export interface Link {
  about: "link";
  card: string;
  account: string;
}

export interface Push {
  about: "balance";
  account: string;
  amountMinor: number;
  asOfMs?: number;
}

/** Something that the program sets on a card, an account, a team or a merchant. */
export interface Setting {
  about: "setting";
  of: "card" | "account" | "group" | "merchant";
  id: string;
  /** `team`, the program's own fact `watched`, `listed`, or else the id of the limit whose own ceiling this is. */
  name: string;
  /** Left out to clear it. */
  value?: string | number | boolean;
  untilMs?: number;
}

export interface Replacement {
  about: "replacement";
  card: string;
  replaces: string;
}

/** "That was me", said of the decision that stopped `request`. */
export interface Confirmation {
  about: "confirmation";
  request: Request;
  decision: Decision;
  forMs: number;
}

export type Message = Request | Event | StateChange | Link | Push | Setting | Replacement | Confirmation;

export interface Decision {
  id: string;
  outcome: string;
  reason: string | null;
  approved_minor: number;
  account: string;
  hold_minor?: number;
  fallback: boolean;
  fallback_cause?: string;
  rules: { id: string }[];
  allowed_by?: { decision: string; rules: string[] };
  cardholder_message?: string;
  frees_at?: string;
}

/** One delivery of a message. A message that is delivered again is the same object. */
export interface Exchange<Sent extends Message = Message> {
  message: Sent;
  instance: number;
  /** How many times that instance had been restarted. */
  restarts: number;
  sentMs: number;
  /** When the reply came, or the instance crashed. */
  endedMs: number;
  /** `refused` is for good, `failed` asks for another try, and `unanswered` is a crash. */
  reply: "decided" | "applied" | "duplicate" | "stale" | "refused" | "failed" | "unanswered" | "threw";
  decision?: Decision;
  redelivered?: boolean;
  error?: string;
}

export interface LedgerCall {
  account: string;
  instance: number;
  sentMs: number;
  endedMs: number;
  reply: "failed" | "unknown" | { amountMinor: number; asOfMs?: number };
}

export const STORE_TROUBLES = ["store down", "store stalled", "store full", "store slow", "replies lost"] as const;
export type TroubleKind =
  | (typeof STORE_TROUBLES)[number]
  | "disk full"
  | "overload"
  | "ledger down"
  | "ledger lagging"
  | "ledger forgetful"
  | "restart"
  | "time skipped";

export interface Trouble {
  kind: TroubleKind;
  /** Left out when it is every instance's. */
  instance?: number;
  fromMs: number;
  toMs: number;
}

/** At `atMs` the store lost what it had been told since `backToMs`. */
export interface Loss {
  backToMs: number;
  atMs: number;
}

export interface AccountView {
  balance_minor: number | null;
  held_minor: number;
  limits: { id: string; card?: string; used_minor: number }[];
}

/** The books as an operator reads them once everything is quiet. */
export interface Reading {
  atMs: number;
  accounts: Map<string, AccountView | undefined>;
  /** A transaction's totals in each account that knows it. */
  transactions: Map<string, { account: string; held_minor: number; posted_minor: number }[]>;
  lockedCards: string[];
  /** What each shared budget has counted. Its owner is a team, or `program`. */
  budgets: { id: string; owner: string; usedMinor: number }[];
}

export interface Wire {
  terms: Terms;
  /** In the order they were sent. */
  exchanges: Exchange[];
  ledgerCalls: LedgerCall[];
  troubles: Trouble[];
  losses: Loss[];
  readings: Reading[];
  /** Errors that an instance logged from its background work, other than those of a full disk. */
  errors: { atMs: number; text: string }[];
}
