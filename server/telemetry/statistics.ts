/** The console's figures. They are read off the metrics on a timer, so a decision does no work for them. */
import type { Counter } from "prom-client";
import type { StatisticsReport } from "../../console/wire.ts";
import type { Engine } from "../../engine/engine.ts";
import { InstanceReports } from "../../engine/program/instance-reports.ts";
import { StoreError } from "../../engine/store/store.ts";
import { MINUTE_MS, SECOND_MS } from "../../formats/time.ts";
import type { Metrics } from "./metrics.ts";
import { addTo, type Counts, reportOf, STEP_MS, type Summary, stepAt, WINDOW_MS } from "./statistics-report.ts";

/** Keeps the last ten minutes of this process's metrics, and shares them with the others through the store. */
export class Statistics {
  readonly #reports: InstanceReports<Summary>;
  readonly #startedMs: number;
  readonly #steps = new Map<number, Counts>();
  #totals: Counts = {};
  #published = { decisions: 0, atMs: 0 };

  constructor(
    private readonly engine: Engine,
    private readonly metrics: Metrics,
  ) {
    this.#reports = new InstanceReports(engine.queues, engine.clock, ["statistics"], WINDOW_MS);
    this.#startedMs = engine.clock();
  }

  watch(): void {
    // Two loops, so that a stalled store leaves no gap in the samples.
    this.engine.upkeep.repeat("statistics-sample", SECOND_MS, () => this.sample());
    this.engine.upkeep.repeat("statistics-share", STEP_MS, () => this.share());
  }

  /** Puts what has been counted since the last sample into the current step. */
  async sample(): Promise<void> {
    const [decisions, fallbacks, latencies] = await Promise.all([
      this.metrics.decisions.get(),
      this.metrics.fallbacks.get(),
      this.#latencies(),
    ]);
    const totals: Counts = {};
    for (const { labels, value } of decisions.values) {
      addTo(totals, { decisions: value, [`outcome:${labels.outcome}`]: value });
      if (labels.outcome === "decline") addTo(totals, { [`reason:${labels.reason}`]: value });
    }
    for (const { value } of fallbacks.values) addTo(totals, { fallbacks: value });
    for (const counts of latencies.values()) addTo(totals, counts);

    const atMs = stepAt(this.engine.clock());
    for (const [name, total] of Object.entries(totals)) {
      const added = total - (this.#totals[name] ?? 0);
      if (added > 0) this.#steps.set(atMs, addTo(this.#steps.get(atMs) ?? {}, { [name]: added }));
    }
    this.#totals = totals;
    for (const stepMs of this.#steps.keys()) if (stepMs <= atMs - WINDOW_MS) this.#steps.delete(stepMs);
  }

  /** A process that has gone quiet writes only often enough to keep its summary from expiring. */
  async share(): Promise<void> {
    const now = { decisions: this.#totals.decisions ?? 0, atMs: this.engine.clock() };
    const isCurrent = now.decisions === this.#published.decisions && now.atMs - this.#published.atMs < MINUTE_MS;
    if (now.decisions === 0 || isCurrent) return;
    await this.#reports.publish(await this.#summary());
    this.#published = now;
  }

  async report(): Promise<StatisticsReport> {
    const others = await this.#reports.others().catch((error: unknown) => {
      if (!(error instanceof StoreError)) throw error;
    });
    await this.sample();
    const summaries = [await this.#summary(), ...(others ?? [])];
    return { scope: others ? "all" : "process", ...reportOf(summaries, this.engine.clock()) };
  }

  async #summary(): Promise<Summary> {
    const { ruleMatches, shadowChanges, ruleUnknowns, deadlineSeconds } = this.metrics;
    const rules = new Map<string, Counts>();
    const count = async (counter: Counter, name?: string): Promise<void> => {
      for (const { labels, value } of (await counter.get()).values) {
        const id = String(labels.rule);
        rules.set(id, addTo(rules.get(id) ?? {}, { [name ?? String(labels.mode)]: value }));
      }
    };
    await Promise.all([count(ruleMatches), count(shadowChanges, "changes"), count(ruleUnknowns, "unknown")]);
    const deadlinesMs: Counts = {};
    for (const { labels, value } of (await deadlineSeconds.get()).values)
      deadlinesMs[String(labels.route)] = Math.round(value * SECOND_MS);
    return {
      startedMs: this.#startedMs,
      decisions: this.#totals.decisions ?? 0,
      steps: [...this.#steps],
      routes: [...(await this.#latencies())],
      rules: [...rules],
      deadlinesMs,
    };
  }

  /** Each route's answers by bucket. The histogram's buckets rise, and each includes those before it. */
  async #latencies(): Promise<Map<string, Counts>> {
    const routes = new Map<string, Counts>();
    for (const { labels, value } of (await this.metrics.answerSeconds.get()).values) {
      const { route, le } = labels as { route: string; le?: number | "+Inf" };
      const counts = routes.get(route) ?? {};
      const added = value - (counts.answers ?? 0);
      if (le === undefined || added === 0) continue;
      const bucket = le === "+Inf" ? "beyond" : `ms:${le * SECOND_MS}`;
      routes.set(route, addTo(counts, { answers: added, [bucket]: added }));
    }
    return routes;
  }
}
