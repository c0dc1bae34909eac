import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { type Decision, FALLBACK_CAUSES } from "../../engine/model.ts";
import { KINDS } from "../../rules/vocabulary.ts";

/** Rules past this many share the label `_other`. Every other label comes from a fixed list. */
const MAX_RULE_LABELS = 1000;

export const REJECTIONS = ["unauthenticated", "too_large", "unreadable", "overload"] as const;

const ANSWER_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 6];
const STORE_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 3];

/** Every metric. Their names are public: dashboards and alerts depend on them. */
export class Metrics {
  readonly registry: Registry = new Registry();

  readonly decisions = this.#counter(
    "decisions_total",
    "Decisions, fallbacks included.",
    "provider",
    "kind",
    "outcome",
    "reason",
  );
  readonly fallbacks = this.#counter("fallbacks_total", "Decisions answered by the fallback.", "provider", "cause");
  readonly redeliveries = this.#counter("redeliveries_total", "Requests given their first answer again.", "provider");
  readonly answerSeconds = this.#histogram(
    "decision_duration_seconds",
    "From a request's arrival to its answer.",
    ANSWER_BUCKETS,
    "provider",
    "route",
  );
  readonly deadlineSeconds = this.#gauge("deadline_seconds", "The provider's deadline.", "provider", "route");
  readonly rejected = this.#counter("rejected_requests_total", "Requests refused or unreadable.", "provider", "cause");

  readonly ruleMatches = this.#counter("rule_matches_total", "Requests that a rule matched.", "rule", "mode");
  readonly ruleUnknowns = this.#counter("rule_unknown_total", "Requests that lacked a fact a rule needs.", "rule");
  readonly shadowChanges = this.#counter(
    "shadow_changes_total",
    "Answers that a shadow rule would have changed.",
    "rule",
  );
  readonly overrides = this.#counter("rule_overrides_total", "Allowed retries that passed a rule.", "rule");
  readonly rulesInfo = this.#gauge("rules_info", "The version of the rules in force.", "version");
  readonly rulesLoaded = this.#gauge("rules_loaded", "How many rules are in force.");
  readonly reloadFailures = this.#counter("rule_reload_failures_total", "Changed rules that were refused.");
  readonly reloadOk = this.#gauge("rules_last_reload_successful", "0 while the rule files hold a mistake.");
  readonly ruleVersions = this.#gauge("rules_versions", "Versions of the rule files among instances on this store.");
  readonly apiRuleMisfits = this.#gauge("api_rules_misfit", "Rules made through the API that do not fit the files.");

  readonly events = this.#counter("events_total", "Events, by what became of them.", "provider", "result");
  readonly parked = this.#gauge("parked_events", "Unreadable events waiting for an operator.");
  readonly holdsExpired = this.#counter("holds_expired_total", "Holds released by expiry.");
  readonly totalMismatches = this.#counter(
    "total_mismatches_total",
    "Times a provider's totals for a transaction differed from the books.",
    "provider",
  );
  readonly ledgerCalls = this.#counter("ledger_calls_total", "Calls to the program's ledger.", "result");

  readonly storeSeconds = this.#histogram(
    "store_duration_seconds",
    "Round trips to the store.",
    STORE_BUCKETS,
    "operation",
  );
  readonly storeUp = this.#gauge("store_up", "0 while any part of the store is failing or stalled.");
  readonly storeConflicts = this.#counter(
    "store_conflicts_total",
    "Batches run again after another instance's commit.",
  );
  readonly storeResets = this.#counter("store_resets_total", "Times the store was emptied or went back in time.");
  readonly clockSkew = this.#gauge("clock_skew_seconds", "How far the store's clock is ahead of this instance's.");
  readonly backlog = this.#gauge("stand_in_backlog", "Stand-in answers that the store has not yet heard of.");
  readonly journalOk = this.#gauge("stand_in_journal_ok", "0 while the journal is full or its disk is failing.");
  readonly replayed = this.#counter("stand_in_replayed_total", "Stand-in answers replayed into the store.");
  readonly inFlight = this.#gauge("decisions_in_flight", "Decisions in progress.");
  readonly decisionLinesLost = this.#counter(
    "decision_file_lost_total",
    "Decisions that could not be written to the file.",
  );
  readonly failures = this.#counter("errors_total", "Unexpected failures.", "task");

  readonly #ruleLabels = new Set<string>();

  /** What `/metrics` answers. With several workers it is replaced by their sum. */
  scrape: () => Promise<string> = () => this.registry.metrics();

  constructor() {
    // Workers' series are added up, except for these, which describe what the workers share.
    for (const gauge of [
      this.deadlineSeconds,
      this.rulesInfo,
      this.rulesLoaded,
      this.ruleVersions,
      this.apiRuleMisfits,
      this.clockSkew,
      this.parked,
    ])
      Object.assign(gauge, { aggregator: "max" });
    for (const gauge of [this.reloadOk, this.storeUp, this.journalOk]) Object.assign(gauge, { aggregator: "min" });
  }

  /** Starts the series that alerts watch at 0. One that first appears at 1 shows no `increase()`. */
  expectProvider(provider: string): void {
    for (const cause of FALLBACK_CAUSES) this.fallbacks.inc({ provider, cause }, 0);
    for (const cause of REJECTIONS) this.rejected.inc({ provider, cause }, 0);
    this.totalMismatches.inc({ provider }, 0);
    for (const kind of KINDS) this.decisions.inc({ provider, kind, outcome: "decline", reason: "unknown_account" }, 0);
  }

  /** Adds the process's memory, CPU and event-loop delay. */
  includeProcess(): void {
    collectDefaultMetrics({ register: this.registry, prefix: "tollgate_" });
    // These three are gauges with a counter's name, which Prometheus's own checks reject.
    for (const name of ["handles", "requests", "resources"]) {
      this.registry.removeSingleMetric(`tollgate_nodejs_active_${name}_total`);
    }
  }

  /** Makes a gauge take its value from `read` at each scrape. */
  follow(gauge: Gauge, read: () => number): void {
    Object.assign(gauge, { collect: () => gauge.set(read()) });
  }

  countDecision(decision: Decision): void {
    const { provider, kind, outcome, reason, fallback_cause, rules, unknown, shadow, allowed_by } = decision;
    this.decisions.inc({ provider, kind, outcome, reason: reason ?? "none" });
    if (fallback_cause) this.fallbacks.inc({ provider, cause: fallback_cause });
    for (const { id, mode } of rules) this.ruleMatches.inc({ rule: this.#ruleLabel(id), mode });
    for (const { id } of unknown ?? []) this.ruleUnknowns.inc({ rule: this.#ruleLabel(id) });
    for (const id of shadow?.changed_by ?? []) this.shadowChanges.inc({ rule: this.#ruleLabel(id) });
    for (const id of allowed_by?.rules ?? []) this.overrides.inc({ rule: this.#ruleLabel(id) });
  }

  #ruleLabel(id: string): string {
    if (this.#ruleLabels.size < MAX_RULE_LABELS) this.#ruleLabels.add(id);
    return this.#ruleLabels.has(id) ? id : "_other";
  }

  #counter<Label extends string>(name: string, help: string, ...labelNames: Label[]): Counter<Label> {
    return new Counter({ name: `tollgate_${name}`, help, labelNames, registers: [this.registry] });
  }

  #gauge<Label extends string>(name: string, help: string, ...labelNames: Label[]): Gauge<Label> {
    return new Gauge({ name: `tollgate_${name}`, help, labelNames, registers: [this.registry] });
  }

  #histogram<Label extends string>(
    name: string,
    help: string,
    buckets: number[],
    ...labelNames: Label[]
  ): Histogram<Label> {
    return new Histogram({ name: `tollgate_${name}`, help, buckets, labelNames, registers: [this.registry] });
  }
}
