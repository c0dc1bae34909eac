/** The admin API's JSON that the engine has no type for. The browser imports this, so it holds types alone. */
import type { FactInfo } from "../rules/facts/request-facts.ts";

/** `GET /v1/console` */
export interface Profile {
  name: string;
  read_only: boolean;
  /** The rules' currency. */
  currency: string;
  /** Decimal places by ISO 4217, which browsers' own tables do not always follow. */
  exponents: Record<string, number>;
  providers: string[];
  kinds: readonly string[];
  outcomes: readonly string[];
  reasons: readonly string[];
  facts: Record<string, FactInfo>;
}

/** Each is the upper edge of a histogram bucket, or null when it lies beyond the last one. */
export interface Latency {
  p50_ms: number | null;
  p99_ms: number | null;
}

export interface Traffic {
  decisions: number;
  outcomes: Record<string, number>;
  /** Of declines. */
  reasons: Record<string, number>;
  fallbacks: number;
  /** Absent where nothing was answered. */
  latency?: Latency;
}

export interface RuleCounts {
  id: string;
  live: number;
  shadow: number;
  /** Answers that its shadow version would have changed. */
  changes: number;
  unknown: number;
}

/** `GET /v1/statistics` */
export interface StatisticsReport {
  /** `process` when the store is away, and the others' figures with it. */
  scope: "all" | "process";
  processes: number;
  step_seconds: number;
  window_seconds: number;
  /** The window as a whole, and then step by step, the oldest first. */
  recent: Traffic;
  steps: (Traffic & { time: string })[];
  /** When the oldest process started. The rest is counted from each one's start. */
  since: string;
  decisions: number;
  routes: { route: string; answers: number; deadline_ms?: number; latency?: Latency }[];
  rules: RuleCounts[];
}

export interface RuleVersionView {
  version: number;
  state: string;
  rule: Record<string, unknown>;
  created_at: string;
  created_by: string;
  promoted_at?: string;
  promoted_by?: string;
}

/** `GET /v1/rules/{id}` */
export interface RuleView {
  id: string;
  source: "file" | "api";
  state: string;
  description?: string;
  file?: string;
  line?: number;
  live?: RuleVersionView | null;
  draft?: RuleVersionView | null;
  versions?: RuleVersionView[];
  created_at?: string;
  error?: string;
}
