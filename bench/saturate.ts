import autocannon from "autocannon";
import type { Contestant } from "./contestant.ts";
import type { Ratio } from "./report.ts";
import { APPROVED, type Prepared } from "./workload.ts";

const CONNECTIONS = 64;

export interface Saturation {
  perSecond: number;
  serverMicros: number;
  redisMicros: number;
  /** Server and Redis together, for each decision. */
  cpuMicros: number;
  p50Ms: number;
  p99Ms: number;
}

/** Undefined for a right answer; otherwise what is wrong with it. */
export function faultIn(
  contestant: Contestant,
  request: Prepared,
  status: number,
  body: string,
  isFallback: boolean,
): string | undefined {
  if (isFallback) return "a fallback";
  const expected = contestant.approvesAll ? APPROVED : request.expected;
  return contestant.workload.isRight(expected, status, body) ? undefined : `${status} ${body} in place of ${expected}`;
}

/**
 * Sends `count` unique requests as fast as 64 connections allow.
 * @throws if any answer is wrong, missing or a fallback
 */
export async function saturate(contestant: Contestant, count: number): Promise<Saturation> {
  // autocannon builds each connection's next request before it knows whether it will send it.
  const prepared = contestant.workload.take(count + 2 * CONNECTIONS);
  const faults: string[] = [];
  let [next, answered, endedMs] = [0, 0, 0];
  const step: autocannon.Request = {
    setupRequest(request, context) {
      const own = prepared[next++] as Prepared;
      Object.assign(context, { own });
      return { ...request, method: "POST", path: own.path, headers: own.headers, body: own.body };
    },
    onResponse(status, body, context, headers) {
      const fault = faultIn(
        contestant,
        (context as { own: Prepared }).own,
        status,
        body,
        headers?.["tollgate-fallback"] !== undefined,
      );
      if (fault) faults.push(fault);
      answered++;
      endedMs = performance.now();
    },
  };

  const before = await contestant.cpuSeconds();
  const startedMs = performance.now();
  const url = contestant.servers.map((server) => server.url) as unknown as string;
  const { latency } = await autocannon({
    url,
    connections: CONNECTIONS,
    amount: count,
    requests: [step],
    sampleInt: 50,
    bailout: 1,
  });
  const after = await contestant.cpuSeconds();
  if (faults.length > 0 || answered !== count) {
    throw new Error(
      `${contestant.name}: ${answered} of ${count} answered, ${faults.length} wrongly. The first: ${faults[0]}`,
    );
  }
  const [serverMicros, redisMicros] = [
    ((after.server - before.server) * 1e6) / count,
    ((after.redis - before.redis) * 1e6) / count,
  ];
  const perSecond = (count * 1000) / (endedMs - startedMs);
  return {
    perSecond,
    serverMicros,
    redisMicros,
    cpuMicros: serverMicros + redisMicros,
    p50Ms: latency.p50,
    p99Ms: latency.p99,
  };
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** Each field's median over the rounds. */
function medianOf<Result extends object>(rounds: readonly Result[]): Result {
  const fields = Object.keys(rounds[0] ?? {}) as (keyof Result)[];
  return Object.fromEntries(
    fields.map((field) => [field, median(rounds.map((round) => round[field] as number))]),
  ) as Result;
}

/** Each field's median, and the rounds behind it. */
export type Measured<Result> = Result & { rounds: readonly Result[] };

/** Measures each contestant in turn, round after round, so that a slow spell of the machine falls on all alike. */
export async function inTurns<Result extends object>(
  contestants: readonly Contestant[],
  rounds: number,
  measure: (contestant: Contestant) => Promise<Result>,
): Promise<Measured<Result>[]> {
  const results = contestants.map((): Result[] => []);
  for (let round = 1; round <= rounds; round++) {
    console.error(`  round ${round} of ${rounds}`);
    for (const [at, contestant] of contestants.entries()) results[at]?.push(await measure(contestant));
  }
  return results.map((own) => ({ ...medianOf(own), rounds: own }));
}

/** One contestant's figure against another's. */
export function ratioOf<Field extends string>(
  field: Field,
  one: Measured<Record<Field, number>>,
  other: Measured<Record<Field, number>>,
): Ratio {
  const byRound = one.rounds.map((round, at) => round[field] / (other.rounds[at]?.[field] ?? Number.NaN));
  return { ofMedians: one[field] / other[field], lowest: Math.min(...byRound), highest: Math.max(...byRound) };
}
