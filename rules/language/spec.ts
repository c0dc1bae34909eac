/**
 * Rules once read and checked: plain data, with amounts in minor units and codes in standard form.
 * A spec can cross a thread boundary, and compiling one cannot fail.
 */

import type { FactType, RequestFactName } from "../facts/request-facts.ts";
import type { Window } from "../facts/windows.ts";
import type { Kind, RuleReason } from "../vocabulary.ts";

export type Operand = string | number | boolean;

/** `eq`, `ne`, `not_in` and `between` are written in terms of these. `listed` looks in a managed list. */
export type Test = {
  fact: string;
  /** The declared type, if the fact is one of the program's own. */
  type?: FactType;
} & (
  | { op: "in"; values: readonly Operand[] }
  | { op: "listed"; list: string }
  | { op: "contains" | "starts_with" | "matches"; values: readonly string[] }
  | { op: "gt" | "gte" | "lt" | "lte"; bound: number }
  | { op: "exists" }
);

export type Condition = Test | { op: "all" | "any"; of: Condition[] } | { op: "not"; of: Condition };

/** Whose spend a limit counts. The last two are shared budgets, over any number of accounts. */
export type LimitOwner = "card" | "account" | "program" | `group.${string}`;

export interface LimitSpec {
  per: LimitOwner;
  window: Window;
  /** The window as the rule spells it. */
  windowName: string;
  amountMinor?: number;
  count?: number;
  /** The most that a card's, account's or group's own ceiling may be. Without one, any ceiling may be set. */
  maxMinor?: number;
  maxCount?: number;
  /** A money fact of the request. The limit counts that part of the amount, and not the whole. */
  of?: RequestFactName;
  counting: "approvals" | "attempts";
  /** Whether refunds give back. */
  refunds: boolean;
  /** Whether what is left may be approved in part. */
  partial: boolean;
}

export interface HoldSpec {
  amountMinor?: number;
  addMinor?: number;
  /** In hundredths of a percent. */
  addBasisPoints?: number;
  /** Decline when the funds cover the amount but not the larger hold. */
  required: boolean;
}

export interface Actions {
  outcome?: "approve" | "challenge" | "decline";
  returnCode?: string;
  score?: number;
  hold?: HoldSpec;
  lock?: "merchant" | "use";
  freeze?: true;
  tags?: string[];
  fundingAccount?: string;
  exempt?: string[];
}

export interface RuleSpec {
  id: string;
  description?: string;
  mode: "live" | "shadow";
  on: Kind[];
  /** The rule's `when` and its `scope`, together. */
  when: Condition;
  onMissing: "skip" | "match";
  startsMs?: number;
  endsMs?: number;
  limit?: LimitSpec;
  then: Actions;
  reason: RuleReason;
  /** What to tell the cardholder when it stops a request. `{frees_at}` stands for when its limit frees up. */
  message?: string;
  /** False if a cardholder's confirmation never passes it. */
  overridable?: false;
  currency: string;
  timezone: string;
  /** The name its counts and locks are stored under. It survives a change of ceiling. */
  counter: string;
  /** When it was made, where that is known. Among rules without one, a later one in the list is the newer. */
  createdMs?: number;
  source: Source;
}

/** Where something was written. */
export interface Source {
  file: string;
  line?: number;
}

/** The total score at which a request is challenged, or declined. */
export interface Scoring {
  challenge?: number;
  decline?: number;
}

export interface RuleSetSpec {
  /** Changes whenever the text of the rules does. */
  version: string;
  currency: string;
  timezone: string;
  /** The named lists as written, for rules made later through the API. */
  lists: Record<string, string[]>;
  /** The lists whose entries come through the API. */
  managedLists?: string[];
  /** The program's own facts, by name without `custom.`. */
  facts?: Record<string, FactType>;
  /** Where each of those is first declared, by the name that rules use: `$NAME` or `custom.NAME`. */
  declaredAt?: Record<string, Source>;
  scoring: Scoring;
  /** A shadow rule may share its id with a live one: it is then that rule's next version. */
  rules: RuleSpec[];
}

/** The facts without which a limit does not know whose spend to count, or how much. */
export function factsOfLimit(limit: LimitSpec | undefined): string[] {
  return [...(limit?.per.startsWith("group.") ? [limit.per] : []), ...(limit?.of ? [limit.of] : [])];
}

/** Every test in a condition, however deep. */
export function testsOf(condition: Condition): Test[] {
  if ("fact" in condition) return [condition];
  return condition.op === "not" ? testsOf(condition.of) : condition.of.flatMap(testsOf);
}
