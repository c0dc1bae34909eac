/** Three times the measured capacity, for 30 seconds, and then the normal rate again. */

import { percentilesOf, steadily, wireOf } from "../../cli/steady.ts";
import { startTollgate } from "../contestant.ts";
import { type Finding, type Mode, printTable, using, whole } from "../report.ts";
import { until } from "../rig/wait.ts";
import { faultIn, saturate } from "../saturate.ts";
import type { Prepared } from "../workload.ts";
import { atSteadyRate, DEADLINE_MS } from "./latency.ts";
import { MIB } from "./memory.ts";

const SECONDS = 30;

/** Just under the listener's default limit, which is the most requests that can be waiting on the server at once. */
const CONNECTIONS = 4000;

export function overload({ requests }: Mode): Promise<Finding[]> {
  return using([() => startTollgate("Tollgate on Redis")], async ([tollgate]) => {
    if (!tollgate) return [];
    const { url } = tollgate.server;
    await saturate(tollgate, requests);
    const perSecond = 3 * (await saturate(tollgate, requests)).perSecond;
    const count = Math.round(perSecond * SECONDS);
    const prepared = Array.from({ length: count }, () => {
      const request = tollgate.workload.next();
      return { expected: request.expected, wire: wireOf(url, request) };
    });

    const latenciesMs: number[] = [];
    let [shed, wrong, peakMib] = [0, 0, 0];
    const sampler = setInterval(async () => {
      peakMib = Math.max(peakMib, (await tollgate.metric("process_resident_memory_bytes").catch(() => 0)) / MIB);
    }, 1000);
    const { dropped, unanswered } = await steadily({
      url,
      perSecond,
      count,
      connections: CONNECTIONS,
      whenBusy: "drop",
      bytesOf: (n) => prepared[n]?.wire as Buffer,
      onReply(n, { status, body, isFallback, latencyMs }) {
        latenciesMs.push(latencyMs);
        if (isFallback) shed++;
        else if (faultIn(tollgate, prepared[n] as unknown as Prepared, status, body, false)) wrong++;
      },
    }).finally(() => clearInterval(sampler));
    if (wrong > 0) throw new Error(`${wrong} answers under overload were wrong`);

    const endedMs = performance.now();
    const after = await atSteadyRate(tollgate, 5);
    await until("the journal is replayed", async () => (await tollgate.metric("stand_in_backlog")) === 0, 300_000);
    const { p99Ms, maxMs } = percentilesOf(latenciesMs);
    const late = latenciesMs.filter((ms) => ms > DEADLINE_MS).length + unanswered;
    const share = (part: number): string => `${whole(part)} (${((100 * part) / count).toFixed(0)}%)`;
    printTable(
      [`${whole(perSecond)} requests/s for ${SECONDS} s`, ""],
      [
        ["Decided", share(latenciesMs.length - shed)],
        ["Shed to the fallback", share(shed)],
        ["Never sent: every connection was busy", share(dropped)],
        ["Late or unanswered", whole(late)],
        ["p99, and the slowest", `${whole(p99Ms)} ms, ${whole(maxMs)} ms`],
        ["Peak resident memory", `${whole(peakMib)} MiB`],
        ["p99 at 2,000 requests/s straight afterwards, with no fallback", `${whole(after.p99Ms)} ms`],
        ["Journal replayed within", `${whole((performance.now() - endedMs) / 1000)} s`],
      ],
    );
    return [
      { measure: "Late answers at three times capacity", target: "none", result: whole(late), isMet: late === 0 },
    ];
  });
}
