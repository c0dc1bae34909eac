/** What a backtest found. This is also the JSON that `--json` prints. */
import type { Outcome } from "../engine/model.ts";
import type { OmissionGroup } from "../formats/table/omissions.ts";

/** A sum for each currency. */
export type Amounts = { currency: string; amount_minor: number }[];

export interface Example {
  line: number;
  time: string;
  card: string;
  amount_minor: number;
  currency: string;
  merchant?: string;
  mcc?: string;
  outcome: Outcome;
  reason?: string;
}

/** Some of the rows: how many, for how much, and the first few. */
export interface Sample {
  rows: number;
  amounts: Amounts;
  examples: Example[];
}

/** A share is null when there is nothing to divide by. */
export interface Accuracy {
  caught: number;
  false_alarms: number;
  precision: number | null;
  recall: number | null;
}

export interface RuleReport {
  mode: "live" | "shadow";
  matched: number;
  amounts: Amounts;
  examples: Example[];
  /** Rows that lacked a fact the rule needed. */
  unknown: number;
  /** For a shadow rule: the answers it would have changed. */
  would_change?: number;
  fraud?: Accuracy;
}

/** How answers differ between two ways of deciding. From `partial` to `partial` is a change of amount. */
export interface Changes {
  changed: number;
  changes: ({ from: Outcome; to: Outcome } & Sample)[];
}

export interface BacktestReport {
  /** The rows decided. */
  rows: number;
  skipped: number;
  /** In full or in part, refunds included. */
  approved: number;
  declined: number;
  challenged: number;
  partial: number;
  refunds: number;
  /** Refunds are left out of these. */
  amounts: Record<"approved" | "declined" | "challenged", Amounts>;
  /** Why rows were not approved in full. */
  reasons: Record<string, number>;
  first_time: string;
  last_time: string;
  rules_version: string;
  /** By id. */
  rules: Record<string, RuleReport>;
  /** From the live rules to all the rules, shadow ones included. */
  shadow?: Changes;
  /** From the other rule file to this one. */
  against?: Changes;
  /** From the answers that the file records to these. */
  recorded?: Changes;
  /** A row is caught when it is declined or challenged. */
  fraud?: Accuracy & { marked: number; missed: Sample };
  skipped_rows: OmissionGroup[];
  warnings: string[];
}
