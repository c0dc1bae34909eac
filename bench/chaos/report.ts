import { type Audit, EXCEPTIONS, isClean, VIOLATIONS } from "./auditor.ts";
import type { History } from "./history.ts";

const MAX_EXAMPLES = 5;

/** What to print, and the exit code: 1 if any promise was broken. */
export function reportOf({ purchases }: History, found: Audit): { text: string; exitCode: number } {
  const deliveries = purchases.flatMap((purchase) => purchase.deliveries);
  const approvals = deliveries.filter(({ answer }) => answer?.approvedMinor);
  const inStandIn = (some: typeof deliveries): number => some.filter(({ answer }) => answer?.isStandIn).length;
  const slowestMs = deliveries.reduce((most, { sentMs, endedMs }) => Math.max(most, endedMs - sentMs), 0);
  const row = (name: string, count: number): string => `${String(count).padStart(7)}  ${name}`;
  const examples = (lines: string[]): string[] => lines.slice(0, MAX_EXAMPLES).map((line) => `           ${line}`);
  const lines = [
    row(`requests, the slowest answered in ${Math.round(slowestMs)} ms`, deliveries.length),
    row(`approvals, ${inStandIn(approvals)} of them in stand-in`, approvals.length),
    row("stand-in answers", inStandIn(deliveries)),
    row("clearings and reversals", purchases.filter(({ ending }) => ending).length),
    "\nMust be 0:",
    ...VIOLATIONS.flatMap((name) => [row(name, found[name].length), ...examples(found[name])]),
    "\nOutside the guarantees (see docs/operations.md):",
    ...EXCEPTIONS.map((name) => row(name, found[name].length)),
  ];
  return { text: lines.join("\n"), exitCode: isClean(found) ? 0 : 1 };
}
