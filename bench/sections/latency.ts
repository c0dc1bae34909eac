/** Latency at a steady 2,000 requests a second: at rest, through reloads, and beside floods of other calls. */
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import autocannon from "autocannon";
import { sampleOf } from "../../adapters/kit/sample.ts";
import type { MansarConfig } from "../../adapters/mansar/config.ts";
import { simulator } from "../../adapters/mansar/simulator.ts";
import { type Percentiles, percentilesOf, steadily, wireOf } from "../../cli/steady.ts";
import { ADMIN_TOKEN, type Contestant, startRival, startTollgate } from "../contestant.ts";
import { SECRET } from "../policy.ts";
import { atMost, type Finding, type Mode, printTable, using } from "../report.ts";
import { faultIn, inTurns, type Measured, ratioOf, saturate } from "../saturate.ts";
import type { Prepared } from "../workload.ts";

const STEADY_PER_SECOND = 2000;
export const DEADLINE_MS = 2000;

/** @throws if any answer is wrong, missing or a fallback */
export async function atSteadyRate(
  contestant: Contestant,
  seconds: number,
  meanwhile?: () => Promise<unknown>,
): Promise<Percentiles> {
  const { url } = contestant.server;
  const prepared = contestant.workload.take(STEADY_PER_SECOND * seconds);
  const wire = prepared.map((request) => wireOf(url, request));
  const latenciesMs: number[] = [];
  const faults: string[] = [];
  const load = steadily({
    url,
    perSecond: STEADY_PER_SECOND,
    count: wire.length,
    connections: 256,
    whenBusy: "wait",
    bytesOf: (n) => wire[n] as Buffer,
    onReply(n, { status, body, isFallback, latencyMs }) {
      const fault = faultIn(contestant, prepared[n] as Prepared, status, body, isFallback);
      if (fault) faults.push(fault);
      latenciesMs.push(latencyMs);
    },
  });
  const [{ unanswered }] = await Promise.all([load, meanwhile?.()]);
  if (unanswered + faults.length > 0)
    throw new Error(`${contestant.name}: ${unanswered} unanswered, ${faults.length} wrong. The first: ${faults[0]}`);
  return percentilesOf(latenciesMs);
}

function print(rows: [string, Percentiles][]): void {
  const cells = ({ p50Ms, p99Ms, p999Ms, maxMs }: Percentiles): string[] =>
    [p50Ms, p99Ms, p999Ms, maxMs].map((ms) => `${ms.toFixed(1)} ms`);
  printTable(
    ["At 2,000 requests/s", "p50", "p99", "p99.9", "Slowest"],
    rows.map(([name, result]) => [name, ...cells(result)]),
  );
}

function inTime(measure: string, results: Percentiles[]): Finding {
  const maxMs = Math.max(...results.map((result) => result.maxMs));
  return {
    measure,
    target: "no fallback, none late",
    result: `no fallback; slowest ${Math.round(maxMs)} ms`,
    isMet: maxMs < DEADLINE_MS,
  };
}

export function latency({ rounds, requests, steadySeconds }: Mode): Promise<Finding[]> {
  return using([() => startRival("Floor", "floor"), () => startTollgate("Tollgate on Redis")], async (contestants) => {
    for (const contestant of contestants) await saturate(contestant, requests).then(() => atSteadyRate(contestant, 2));
    const [floor, tollgate] = (await inTurns(contestants, rounds, (one) => atSteadyRate(one, steadySeconds))) as [
      Measured<Percentiles>,
      Measured<Percentiles>,
    ];
    print([
      ["Floor", floor],
      ["Tollgate on Redis", tollgate],
    ]);
    return [atMost("p99 at a steady 2,000 requests/s, against the floor's", ratioOf("p99Ms", tollgate, floor), 2)];
  });
}

export async function reload({ requests }: Mode): Promise<Finding[]> {
  const rows: [string, Percentiles][] = [];
  for (const [name, bulk] of [
    ["Reloading 10,000 rules", "rules"],
    ["Reloading a 100,000-entry list", "list"],
  ] as const) {
    await using([() => startTollgate(name, { bulk })], async ([tollgate]) => {
      if (!tollgate) return;
      await saturate(tollgate, requests);
      const edit = async (): Promise<void> => appendFileSync(join(tollgate.folder, "rules.yaml"), "# changed\n");
      rows.push([name, await atSteadyRate(tollgate, 12, edit)]);
      if (!tollgate.server.child.output.includes("rules reloaded"))
        throw new Error(`${name}: the reload did not finish under load`);
    });
  }
  print(rows);
  return [
    inTime(
      "A reload of either under load",
      rows.map(([, result]) => result),
    ),
  ];
}

export function floods({ requests, steadySeconds }: Mode): Promise<Finding[]> {
  return using([() => startTollgate("Tollgate on Redis")], async ([tollgate]) => {
    if (!tollgate) return [];
    const { url, adminUrl } = tollgate.server;
    const event = await simulator.compose({ secret: [SECRET] } as MansarConfig, sampleOf({ type: "clearing" }));
    const kinds: Record<string, autocannon.Options> = {
      "bad signatures": {
        url: `${url}/mansar/authorizations`,
        method: "POST",
        body: event.body,
        headers: { "x-mansar-signature": "bad" },
      },
      events: { url: url + event.path, method: "POST", body: event.body, headers: event.headers },
      "admin calls": { url: `${adminUrl}/v1/decisions?limit=100`, headers: { authorization: `Bearer ${ADMIN_TOKEN}` } },
    };
    await saturate(tollgate, requests);
    const rows: [string, Percentiles][] = [];
    for (const [kind, options] of Object.entries(kinds)) {
      const flood = (): Promise<unknown> =>
        autocannon({ ...options, connections: 256, duration: steadySeconds, workers: 1 });
      rows.push([`Beside a flood of ${kind}`, await atSteadyRate(tollgate, steadySeconds, flood)]);
    }
    print(rows);
    return [
      inTime(
        "Decisions beside a flood on 256 connections",
        rows.map(([, result]) => result),
      ),
    ];
  });
}
