/** What goes into the engine and what comes out, the same for every provider. */
import { InputError } from "../formats/input-error.ts";
import type { Values } from "../rules/compile/compile-rule.ts";
import type { Facts } from "../rules/facts/request-facts.ts";
import type { CustomFacts, Groups } from "../rules/facts/subject.ts";
import { type Direction, type Kind, RULE_REASONS } from "../rules/vocabulary.ts";

export const OUTCOMES = ["approve", "partial", "decline", "challenge", "abstain"] as const;
export type Outcome = (typeof OUTCOMES)[number];

export const REASONS = [
  ...RULE_REASONS,
  "card_frozen",
  "card_closed",
  "account_frozen",
  "account_closed",
  "unknown_account",
  "provider_declined",
  "no_contact_method",
  "invalid_request",
  "system_unavailable",
] as const;
export type Reason = (typeof REASONS)[number];

export const STATES = ["active", "frozen", "closed"] as const;
export type State = (typeof STATES)[number];

/** How a cardholder can be asked to prove who they are. */
export interface Contact {
  phone?: string;
  email?: string;
  app?: string;
}

/** A question from a provider. */
export interface DecisionRequest {
  provider: string;
  /** Names this request. One that comes again with the same id is a redelivery. */
  id: string;
  /** Names the transaction, where that differs from `id`. A second request for one transaction raises it. */
  transaction?: string;
  /** Whether a second request carries the new total (the default) or only the increase. */
  amountIs?: "total" | "increase";
  /** An earlier transaction whose hold this one takes over if it is approved. */
  replaces?: string;
  /** Another id by which events may name the transaction. */
  alias?: string;
  kind: Kind;
  card: string;
  /** The account the card belongs to unless it is linked. Default: `{provider}:{card}`. */
  account?: string;
  direction: Direction;
  amountMinor: number;
  currency: string;
  facts: Facts;
  /** The program's own facts, which the rules must declare. They come before the card's and the account's. */
  custom?: CustomFacts;
  /**
   * The id is made from the amount, so a later raise can have the id of an earlier request. A later `timeMs` then
   * tells the raise from a redelivery.
   */
  idMayRecur?: boolean;
  /** When the provider says it asked. A first request that is older than `maxRequestAgeMs` is declined. */
  timeMs?: number;
  partialAllowed?: boolean;
  /** The provider takes no partial approval below this, such as the cash back. */
  minPartialMinor?: number;
  /** No clearing follows, so an approval posts at once. */
  singleMessage?: boolean;
  /** See {@link TransactionEvent.postedElsewhere}. */
  postedElsewhere?: boolean;
  /** The provider's own view of the spendable balance, for `funds.source: provider`. */
  providerAvailableMinor?: number;
  /** What a challenge becomes. Leave it out where the provider can challenge. */
  challengeAs?: "approve" | "decline";
  /** A challenge needs this many ways to reach the cardholder, counting `defaults`; else it is a decline. */
  contact?: { needed: number; defaults?: Contact };
  /** The answer may be stricter than this, never looser: the wallet's advice, or the provider's own decline. */
  floor?: "challenge" | "decline";
  /** The provider will not take no for an answer. */
  mustApprove?: boolean;
  /** The provider can draw on the account that a rule names. */
  acceptsFundingAccount?: boolean;
  /** Later events may name the transaction without its card, so remember whose it is. */
  locatable?: boolean;
}

/** A rule that matched, and on what. */
export interface RuleMatch {
  id: string;
  mode: "live" | "shadow";
  /** What the rule does, such as `decline` or `score`. Several are joined by `+`. */
  action: string;
  values: Values;
  score?: number;
  limit?: {
    per: string;
    /** For a limit per group: which one. */
    group?: string;
    /** The part of the amount that it counts. */
    of?: string;
    /** The amount and count are the owner's own ceiling, and not the rule's. */
    own_ceiling?: true;
    window: string;
    currency: string;
    amount_minor?: number;
    used_minor?: number;
    count?: number;
    used_count?: number;
  };
}

export const FALLBACK_CAUSES = ["deadline", "store", "overload", "ledger", "error"] as const;
export type FallbackCause = (typeof FALLBACK_CAUSES)[number];

/** An answer and its explanation. This is also the stored record and the admin API's JSON. */
export interface Decision {
  id: string;
  time: string;
  outcome: Outcome;
  /** Null for an approval in full. */
  reason: Reason | null;
  approved_minor: number;
  /** Plain words that an app can show. Absent for an approval in full. */
  cardholder_message?: string;
  /** When the limit that stopped it will have room for it. */
  frees_at?: string;
  /** The cardholder confirmed that earlier decision, so this one passed these rules. */
  allowed_by?: { decision: string; rules: string[] };
  rules: RuleMatch[];
  fallback: boolean;
  fallback_cause?: FallbackCause;
  provider: string;
  kind: Kind;
  request_id: string;
  transaction: string;
  card: string;
  account: string;
  direction: Direction;
  amount_minor: number;
  currency: string;
  /** Present when a rule made the hold larger than the amount. */
  hold_minor?: number;
  /** What could be spent just before this decision, where that is known. */
  available_minor?: number;
  /** The posted balance, for a balance inquiry. */
  balance_minor?: number;
  score?: number;
  tags?: string[];
  funding_account?: string;
  return_code?: string;
  /** Rules whose condition was unknown, and the facts they lacked. */
  unknown?: { id: string; missing: string[] }[];
  /** How many matches and unknowns were left off the two lists, which are bounded. */
  omitted?: number;
  /** Present when shadow rules would have changed the answer: the answer with all of them live, and which alone would. */
  shadow?: { outcome: Outcome; approved_minor: number; changed_by: string[] };
  rules_version: string;
  facts: Facts;
  /** The request's own. */
  custom?: CustomFacts;
  groups?: Groups;
  last_four?: string;
}

/** A decision, with what an adapter needs and the log must not keep. */
export interface Answer {
  decision: Decision;
  redelivered: boolean;
  contact?: Contact;
}

export type Fallback =
  "approve" | "decline" | "abstain" | { approveUpToMinor: number; cardTotalMinor?: number; currency: string };

export const EVENT_TYPES = [
  "advice",
  "reversal",
  "clearing",
  "refund",
  "refund_reversal",
  "expiry",
  "decline",
  "snapshot",
] as const;
export type EventType = (typeof EVENT_TYPES)[number];

/** How to find the other half of a transaction when the provider gives no id that links them. */
export interface HoldMatch {
  /** Only transactions whose id begins with this. */
  idPrefix: string;
  amountsMinor: number[];
  withinMs: number;
  /** Whether the transaction found is the one that gives up its hold, or the one that has taken over. */
  role: "predecessor" | "successor";
  /** Look even if this transaction names, or has already taken over from, another. */
  again?: boolean;
  /** `replaces` is a guess, so look whenever nothing is known of the transactions that this one names. */
  ifUnknown?: boolean;
}

/** A provider's own totals for a transaction, in its currency. The books are compared with them. */
export interface StatedTotals {
  /** The net change to the balance. Negative is a debit. */
  postedMinor?: number;
  /** What is still authorized. A status such as "closed" or "reversed" states 0. */
  pendingMinor?: number;
  /** `postedMinor` overrules the events, so any difference is posted. The event needs its `timeMs`. */
  isBinding?: boolean;
}

/**
 * Something that happened to a transaction.
 *
 * - `advice`: `amountMinor` is now the authorized total, whatever we answered.
 * - `reversal`: `amountMinor` of it is released; all of it without an amount.
 * - `clearing`: `amountMinor` is posted; what was authorized without an amount.
 * - `refund`, `refund_reversal`: `amountMinor` is credited, or taken back.
 * - `expiry`: what is still held is released.
 * - `decline`: the provider did not act on our answer to the request for `amountMinor`; on any without an amount.
 * - `snapshot`: `amountMinor` is what is still pending as of `timeMs`.
 */
export interface TransactionEvent {
  about: "transaction";
  type: EventType;
  provider: string;
  /** Unique within the transaction. */
  id: string;
  transaction: string;
  /** Without a card the money moves and no limit counts it, unless the transaction's card is already known. */
  card?: string;
  account?: string;
  amountMinor?: number;
  currency?: string;
  timeMs?: number;
  /** The id of the request whose outcome an `advice` or a `decline` reports. It overrules that answer and no other. */
  request?: string;
  /** Whether an advice carries the new total (the default) or only the increase. */
  amountIs?: "total" | "increase";
  /** For a clearing: no other follows, so the rest of the hold is released. */
  final?: boolean;
  singleMessage?: boolean;
  /** The transaction as a whole is a credit, so its clearing raises the balance. */
  credit?: boolean;
  /** For a refund: it corrects the purchase's amount, so every limit counts that much less. */
  correction?: boolean;
  /** The credit is money loaded onto the card and not a refund, so no limit gets it back. */
  load?: boolean;
  /**
   * The transaction is a load that the provider posts by a separate event, so it moves no money itself. Nor does a
   * transaction that takes over from it, which is its reversal.
   */
  postedElsewhere?: boolean;
  /**
   * For a clearing or refund: the id of the event that it settles. If that is a reversal of the same amount, heard of
   * before or after, the money goes the other way.
   */
  settles?: string;
  /** For an advice: the provider keeps the hold until then, so it must not expire sooner. */
  holdUntilMs?: number;
  /** What the provider says the whole transaction stands at once this event has happened. */
  stated?: StatedTotals;
  /** Decide which limits count a transaction that we never authorized, and when its hold expires. */
  facts?: Facts;
  /** An earlier transaction whose hold this one has taken over. */
  replaces?: string;
  /** Used when `replaces` is not known. */
  like?: HoldMatch;
  /** Another id by which later messages may name this transaction. */
  alias?: string;
  /** See {@link DecisionRequest.locatable}. */
  locatable?: boolean;
}

/** A provider's report on a card. Its state can only make the program's own stricter. */
export interface CardEvent {
  about: "card";
  provider: string;
  card: string;
  timeMs?: number;
  state?: State;
  /** The provider never reopens a card that it has closed, so no later report lifts this closure. */
  final?: boolean;
  tokenAdded?: boolean;
}

/** A provider's report on an account. */
export interface AccountEvent {
  about: "account";
  account: string;
  timeMs?: number;
  state: State;
}

/** The ledger's posted balance, before holds. */
export interface BalancePush {
  about: "balance";
  account: string;
  amountMinor: number;
  currency: string;
  asOfMs?: number;
}

export type Update = TransactionEvent | CardEvent | AccountEvent | BalancePush;

/** `stale` is an update older than what is already known. */
export const UPDATE_RESULTS = ["applied", "duplicate", "stale"] as const;
export type UpdateResult = (typeof UPDATE_RESULTS)[number];

/** The change is well formed, but cannot be made to things as they stand. */
export class Conflict extends InputError {
  override readonly name: string = "Conflict";
}

/** Sizes are bounded by the store's key length and by what a provider really sends. */
export const MAX_ID_BYTES = 200;

export function isApproval(outcome: Outcome): boolean {
  return outcome === "approve" || outcome === "partial";
}

/** Whether an approval of this kind holds or posts money. */
export function movesMoney(kind: Kind): boolean {
  return kind === "authorization" || kind === "ach_debit" || kind === "ach_credit";
}
