/** The overview's two charts. Their width is in percent and their height in pixels, so their text never scales. */
import type { Latency, StatisticsReport } from "../../wire.ts";
import { type Child, h, svg } from "../ui/dom.ts";
import { clockTime, count, duration } from "../ui/format.ts";
import { row, type Tone } from "../ui/parts.ts";

type Step = StatisticsReport["steps"][number];

const TOP = 16;
const BOTTOM = 168;
const LEFT_PERCENT = 12;
const MIN_STEPS = 24;

/** Leaves off the time before the first decision, so that a new server's traffic fills the chart. */
export function sinceFirstDecision(steps: Step[]): Step[] {
  const first = steps.findIndex(({ decisions }) => decisions > 0);
  return steps.slice(Math.min(Math.max(0, first), steps.length - MIN_STEPS));
}

const key = (tone: Tone, text: string): Child => h("span", { class: `key ${tone}` }, text);

function chart(about: string, steps: Step[], ticks: [y: number, text: string][], marks: Child, over?: Child): Child {
  const left = `${LEFT_PERCENT}%`;
  const timeAt = (at: number, x: string, anchor: string): Child =>
    svg("text", { x, y: BOTTOM + 17, "text-anchor": anchor }, clockTime(steps.at(at)?.time ?? ""));
  const plot = { x: left, width: `${100 - LEFT_PERCENT}%`, height: BOTTOM, viewBox: `0 0 ${steps.length} ${BOTTOM}` };
  return svg(
    "svg",
    { class: "chart", role: "img", "aria-label": about },
    ticks.map(([y, text]) => [
      svg("line", { x1: left, x2: "100%", y1: y, y2: y }),
      svg("text", { x: left, dx: -6, y: y + 4, "text-anchor": "end" }, text),
    ]),
    svg("svg", { ...plot, preserveAspectRatio: "none", overflow: "visible" }, marks),
    over,
    timeAt(0, left, "start"),
    timeAt(-1, "100%", "end"),
  );
}

export function trafficChart(steps: Step[], stepSeconds: number): Child {
  const peak = Math.max(...steps.map(({ decisions }) => decisions));
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, peak / 2)));
  const half = Math.max(1, Math.ceil(peak / 2 / unit)) * unit;
  const heightOf = (decisions: number): number => (decisions / (2 * half)) * (BOTTOM - TOP);
  const bars = steps.map(({ time, decisions, outcomes: { approve = 0, partial = 0, decline = 0 } }, at) => {
    const bar = (tone: Tone, from: number, size: number): Child =>
      size > 0 &&
      svg("rect", { class: tone, x: at + 0.1, width: 0.8, y: BOTTOM - heightOf(from + size), height: heightOf(size) });
    const approved = approve + partial;
    return svg(
      "g",
      {},
      svg("title", {}, `${clockTime(time)}: ${count(decisions)} decisions, ${count(decline)} declined`),
      bar("good", 0, approved),
      bar("bad", approved, decline),
      bar("warn", approved + decline, decisions - approved - decline),
    );
  });
  const ticks = [0, half, 2 * half].map((value): [number, string] => [BOTTOM - heightOf(value), count(value)]);
  return [
    chart(`Decisions in each ${stepSeconds} seconds. The most was ${count(peak)}.`, steps, ticks, bars),
    row(key("good", "Approved"), key("bad", "Declined"), key("warn", "Challenged or abstained")),
  ];
}

/** The scale is logarithmic, since answers take a few milliseconds and deadlines a few thousand. */
export function latencyChart(steps: Step[], deadlineMs: number | undefined): Child {
  const maxMs = Math.max(10_000, deadlineMs ?? 0);
  const yOf = (ms: number | null): number => BOTTOM - (Math.log(ms ?? maxMs) / Math.log(maxMs)) * (BOTTOM - TOP);
  const line = (name: keyof Latency, tone: Tone): Child => {
    // A step without answers breaks the line. Each point is drawn twice, so that one by itself shows as a dot.
    const points = steps.map(({ latency }, at) => (latency ? `${at + 0.5},${yOf(latency[name])} `.repeat(2) : "|"));
    const runs = points.join("").split("|").filter(Boolean);
    return runs.map((run) => svg("polyline", { class: tone, points: run }));
  };
  const deadline = deadlineMs !== undefined && [
    svg("line", { class: "deadline", x1: `${LEFT_PERCENT}%`, x2: "100%", y1: yOf(deadlineMs), y2: yOf(deadlineMs) }),
    svg("text", { x: "100%", y: yOf(deadlineMs) - 6, "text-anchor": "end" }, `Deadline ${duration(deadlineMs)}`),
  ];
  const ticks = [1, 10, 100, 1000, 10_000].map((ms): [number, string] => [yOf(ms), duration(ms)]);
  const lines = [line("p50_ms", "plain"), line("p99_ms", "warn")];
  return [
    chart("The median and 99th percentile of the time to answer, against the deadline.", steps, ticks, lines, deadline),
    row(key("plain", "Median"), key("warn", "99th percentile"), key("bad", "Shortest deadline in use")),
  ];
}
