/**
 * This folder has the console's pages. Each is a function that fetches what it needs and returns elements, and
 * `frame.ts` lists them. This one is the first page: traffic, declines and latency.
 */
import type { StatisticsReport } from "../../wire.ts";
import { get } from "../ui/api.ts";
import type { Child } from "../ui/dom.ts";
import { capitalized, count, duration, moment, percent, words } from "../ui/format.ts";
import { empty, gauge, heading, link, note, notice, pair, panel, table, tiles } from "../ui/parts.ts";
import { searchOf } from "../ui/routes.ts";
import { latencyChart, sinceFirstDecision, trafficChart } from "./charts.ts";

const TOP_REASONS = 6;

export function scopeOf({ scope, processes }: StatisticsReport): string {
  if (scope === "process") return "this server process only";
  return `all server processes (${processes} reporting)`;
}

function atMost(edgeMs: number | null | undefined): string {
  if (edgeMs === undefined) return "–";
  return edgeMs === null ? "off the scale" : `≤ ${duration(edgeMs)}`;
}

function reasonsPanel({ recent: { reasons, outcomes } }: StatisticsReport): Child {
  const top = Object.entries(reasons).sort(([, a], [, b]) => b - a);
  const bars = top.slice(0, TOP_REASONS).map(([reason, declines]) => {
    const name = link(searchOf("decisions", { reason }), capitalized(words(reason)));
    return gauge(name, count(declines), declines, outcomes.decline ?? declines, "bad");
  });
  return panel("Why requests were declined", bars.length > 0 ? bars : empty("Nothing was declined."));
}

function routesPanel({ routes, since }: StatisticsReport): Child {
  return panel(
    "Routes",
    table(routes, ({ route }) => route, "No route has been called yet.", [
      ["Route", ({ route }) => route],
      ["Answers", ({ answers }) => count(answers), "right"],
      ["Median", ({ latency }) => atMost(latency?.p50_ms), "right"],
      ["99th", ({ latency }) => atMost(latency?.p99_ms), "right"],
      ["Deadline", ({ deadline_ms }) => deadline_ms && duration(deadline_ms), "right"],
    ]),
    note(`Counted since each process started, the first at ${moment(since)}.`),
  );
}

export async function overviewView(): Promise<Child> {
  const report = await get<StatisticsReport>("v1/statistics");
  const { decisions, outcomes, fallbacks, latency } = report.recent;
  const steps = sinceFirstDecision(report.steps);
  const deadlineMs = report.routes.flatMap(({ deadline_ms }) => deadline_ms ?? []).sort((a, b) => a - b)[0];
  const window = `${report.window_seconds / 60} minutes`;
  const quiet = decisions === 0 && empty(`No decisions in the last ${window}.`);
  return [
    heading("Overview", `The last ${window}, for ${scopeOf(report)}.`),
    report.scope === "process" && notice("bad", "The store is not answering, so requests get their fallback."),
    tiles(
      ["Decisions", count(decisions), link(searchOf("decisions", {}), "See the latest")],
      [
        "Approved",
        percent((outcomes.approve ?? 0) + (outcomes.partial ?? 0), decisions),
        link(searchOf("decisions", { outcome: "decline" }), `${count(outcomes.decline ?? 0)} declined`),
      ],
      ["99th percentile", atMost(latency?.p99_ms), deadlineMs && `of a ${duration(deadlineMs)} deadline`],
      ["Fallbacks", count(fallbacks), fallbacks > 0 && link(searchOf("decisions", { fallback: "true" }), "See which")],
    ),
    pair(
      panel(`Decisions per ${report.step_seconds} seconds`, quiet || trafficChart(steps, report.step_seconds)),
      panel("Time to answer", quiet || latencyChart(steps, deadlineMs)),
    ),
    pair(reasonsPanel(report), routesPanel(report)),
  ];
}
