/** Sums the processes' summaries. Percentiles cannot be added, so they are worked out from the summed counts. */

import type { Latency, StatisticsReport, Traffic } from "../../console/wire.ts";
import { formatInstant, MINUTE_MS, SECOND_MS } from "../../formats/time.ts";

export const STEP_MS = 5 * SECOND_MS;
export const WINDOW_MS = 10 * MINUTE_MS;

/** Counts under names of our own, such as `decisions`, `outcome:approve`, and `ms:25` for a latency bucket. */
export type Counts = Record<string, number>;

/** What one process has seen. */
export interface Summary {
  startedMs: number;
  decisions: number;
  steps: [atMs: number, Counts][];
  routes: [route: string, Counts][];
  rules: [id: string, Counts][];
  deadlinesMs: Counts;
}

export function stepAt(ms: number): number {
  return ms - (ms % STEP_MS);
}

export function addTo(counts: Counts, more: Counts): Counts {
  for (const [name, count] of Object.entries(more)) counts[name] = (counts[name] ?? 0) + count;
  return counts;
}

function summed<Key>(entries: [Key, Counts][]): Map<Key, Counts> {
  const sums = new Map<Key, Counts>();
  for (const [key, counts] of entries) sums.set(key, addTo(sums.get(key) ?? {}, counts));
  return sums;
}

function under(prefix: string, counts: Counts): Counts {
  const entries = Object.entries(counts).filter(([name]) => name.startsWith(prefix));
  return Object.fromEntries(entries.map(([name, count]) => [name.slice(prefix.length), count]));
}

function latencyOf(counts: Counts): Latency | undefined {
  const { answers } = counts;
  if (!answers) return undefined;
  const buckets = Object.entries(under("ms:", counts)).sort(([a], [b]) => Number(a) - Number(b));
  const percentile = (percent: number): number | null => {
    let seen = 0;
    for (const [edgeMs, count] of buckets) {
      seen += count;
      if (seen * 100 >= answers * percent) return Number(edgeMs);
    }
    return null;
  };
  return { p50_ms: percentile(50), p99_ms: percentile(99) };
}

function trafficOf(counts: Counts): Traffic {
  return {
    decisions: counts.decisions ?? 0,
    outcomes: under("outcome:", counts),
    reasons: under("reason:", counts),
    fallbacks: counts.fallbacks ?? 0,
    latency: latencyOf(counts),
  };
}

/** @param summaries this process's first */
export function reportOf(summaries: readonly Summary[], nowMs: number): Omit<StatisticsReport, "scope"> {
  const byStep = summed(summaries.flatMap(({ steps }) => steps));
  const steps = Array.from({ length: WINDOW_MS / STEP_MS }, (_, at) => {
    const atMs = stepAt(nowMs) - WINDOW_MS + (at + 1) * STEP_MS;
    return { atMs, counts: byStep.get(atMs) ?? {} };
  });
  return {
    processes: summaries.length,
    step_seconds: STEP_MS / SECOND_MS,
    window_seconds: WINDOW_MS / SECOND_MS,
    recent: trafficOf(steps.reduce((sum: Counts, { counts }) => addTo(sum, counts), {})),
    steps: steps.map(({ atMs, counts }) => ({ time: formatInstant(atMs), ...trafficOf(counts) })),
    since: formatInstant(Math.min(...summaries.map(({ startedMs }) => startedMs))),
    decisions: summaries.reduce((sum, { decisions }) => sum + decisions, 0),
    routes: [...summed(summaries.flatMap(({ routes }) => routes))].map(([route, counts]) => ({
      route,
      answers: counts.answers ?? 0,
      deadline_ms: summaries.map(({ deadlinesMs }) => deadlinesMs[route]).find(Boolean),
      latency: latencyOf(counts),
    })),
    rules: [...summed(summaries.flatMap(({ rules }) => rules))].map(
      ([id, { live = 0, shadow = 0, changes = 0, unknown = 0 }]) => ({ id, live, shadow, changes, unknown }),
    ),
  };
}
