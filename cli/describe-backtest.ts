import type { Accuracy, Amounts, BacktestReport, Changes, Example } from "../backtest/report.ts";
import { formatMinor } from "../formats/money.ts";
import { describeOmissions } from "../formats/table/omissions.ts";
import { formatInstant } from "../formats/time.ts";
import type { TimeZone } from "../formats/time-zone.ts";
import { counted } from "../formats/wording.ts";

/** A backtest's report in words and tables, with times on the rules' clock. */
export function describeBacktest(report: BacktestReport, zone: TimeZone): string[] {
  const { rows, skipped, fraud } = report;
  const period = `${wallTime(report.first_time, zone)} to ${wallTime(report.last_time, zone)} (${zone.name})`;
  const sections = [
    [
      `Decided ${counted(rows, "row")} from ${period}. Skipped ${skipped}.`,
      ...indent(report.skipped_rows.map(describeOmissions)),
    ],
    outcomeTable(report),
    ruleTable(report),
    ...Object.entries(report.rules).map(([id, { examples }]) => titled(`${id} matched, for example:`, examples, zone)),
    describeChanges("With the shadow rules live", report.shadow, zone),
    describeChanges("From the other rules to these", report.against, zone),
    describeChanges("From the recorded answers to these", report.recorded, zone),
    fraud ? [describeFraud(fraud), ...titled("Missed, for example:", fraud.missed.examples, zone)] : [],
  ];
  return sections.filter((lines) => lines.length > 0).flatMap((lines, index) => (index ? ["", ...lines] : lines));
}

const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`);
const percent = (share: number | null): string => (share === null ? "-" : `${(share * 100).toFixed(1)}%`);

function money(amounts: Amounts): string {
  return amounts.map(({ amount_minor, currency }) => `${formatMinor(amount_minor, currency)} ${currency}`).join(" + ");
}

function wallTime(time: string, zone: TimeZone): string {
  const wall = formatInstant(zone.toWallMs(Date.parse(time)));
  return `${wall.slice(0, 10)} ${wall.slice(11, 16)}`;
}

/** @param sides a letter for each column: `l` to align it left and `r` right */
function aligned(sides: string, rows: string[][]): string[] {
  const widths = [...sides].map((_, at) => rows.reduce((width, row) => Math.max(width, row[at]?.length ?? 0), 0));
  const pad = (cell: string, at: number): string => cell[sides[at] === "l" ? "padEnd" : "padStart"](widths[at] ?? 0);
  return rows.map((row) => row.map(pad).join("  ").trimEnd());
}

function outcomeTable(report: BacktestReport): string[] {
  const { rows, amounts, refunds, partial } = report;
  const table = (["approved", "declined", "challenged"] as const).map((group) => [
    group,
    String(report[group]),
    percent(report[group] / rows),
    money(amounts[group]),
  ]);
  const reasons = Object.entries(report.reasons).map(([reason, count]) => `${reason} ${count}`);
  const notes = [
    refunds > 0 && `Refunds, which are in the counts and not in the amounts: ${refunds}`,
    partial > 0 && `Approved in part: ${partial}`,
    reasons.length > 0 && `Reasons: ${reasons.join(", ")}`,
  ];
  return [...aligned("lrrr", table), ...notes.filter((note) => typeof note === "string")];
}

function ruleTable({ rules, shadow, fraud }: BacktestReport): string[] {
  const header = ["rule", "matched", "amount", "unknown"];
  if (shadow) header.push("would change");
  if (fraud) header.push("precision", "recall");
  const rows = Object.entries(rules).map(([id, rule]) => [
    rule.mode === "shadow" ? `${id} (shadow)` : id,
    String(rule.matched),
    money(rule.amounts),
    String(rule.unknown),
    ...(shadow ? [String(rule.would_change ?? "")] : []),
    ...(rule.fraud ? [percent(rule.fraud.precision), percent(rule.fraud.recall)] : []),
  ]);
  return rows.length > 0 ? aligned("lrrrrrr", [header, ...rows]) : [];
}

function exampleTable(examples: Example[], zone: TimeZone): string[] {
  const rows = examples.map((example) => [
    `line ${example.line}`,
    wallTime(example.time, zone),
    example.card,
    money([example]),
    example.outcome,
    [example.mcc, example.merchant].filter(Boolean).join(" "),
  ]);
  return indent(aligned("lllrll", rows));
}

function titled(title: string, examples: Example[], zone: TimeZone): string[] {
  return examples.length > 0 ? [title, ...exampleTable(examples, zone)] : [];
}

function describeChanges(title: string, found: Changes | undefined, zone: TimeZone): string[] {
  if (!found) return [];
  const lines = found.changes.flatMap(({ from, to, rows, amounts, examples }) => [
    `${from} to ${to}: ${counted(rows, "row")}, ${money(amounts)}`,
    ...exampleTable(examples, zone),
  ]);
  return [
    `${title}, ${found.changed === 1 ? "1 answer changes" : `${found.changed} answers change`}.`,
    ...indent(lines),
  ];
}

function describeFraud({ marked, caught, false_alarms, precision, recall }: Accuracy & { marked: number }): string {
  const stopped = `${caught} of ${counted(marked, "row")} marked as fraud, and ${false_alarms} not marked`;
  return `Declined or challenged ${stopped}: precision ${percent(precision)}, recall ${percent(recall)}.`;
}
