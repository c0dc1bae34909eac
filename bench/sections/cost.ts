/** What a decision costs at full speed: against the alternatives, through each adapter, and as rules, cards and holds grow. */
import { writeFileSync } from "node:fs";
import { parseJson } from "../../server/http/body.ts";
import { chartOf } from "../chart.ts";
import { type Contestant, startRival, startTollgate, TEN_THOUSAND } from "../contestant.ts";
import { atLeast, atMost, type Finding, type Mode, printTable, using, whole } from "../report.ts";
import { inTurns, type Measured, median, ratioOf, type Saturation, saturate } from "../saturate.ts";
import { Workload } from "../workload.ts";

type Row = Measured<Saturation> & { name: string };

/** A slow contestant gets fewer requests, so that it takes about as long as the others. */
const SHARES: Readonly<Record<string, number>> = { "zen-engine stack": 0.5, "json-rules-engine stack": 0.25 };

/** @param prepare is given the contestants once they have all started */
export async function race<const Starts extends readonly (() => Promise<Contestant>)[]>(
  starts: Starts,
  { rounds, requests }: Mode,
  prepare?: (contestants: Contestant[]) => Promise<void>,
): Promise<{ [At in keyof Starts]: Row }> {
  const rows = await using(starts, async (contestants) => {
    await prepare?.(contestants);
    const run = (contestant: Contestant): Promise<Saturation> =>
      saturate(contestant, requests * (SHARES[contestant.name] ?? 1));
    console.error("  warming up");
    for (const contestant of contestants) await run(contestant);
    return (await inTurns(contestants, rounds, run)).map((result, at) => ({
      ...result,
      name: contestants[at]?.name ?? "",
    }));
  });
  printTable(
    ["", "CPU per decision", "Server", "Redis", "Decisions/s", "p50", "p99"],
    rows.map(({ name, cpuMicros, serverMicros, redisMicros, perSecond, p50Ms, p99Ms }) => [
      name,
      ...[cpuMicros, serverMicros, redisMicros].map((micros) => `${whole(micros)} µs`),
      whole(perSecond),
      `${p50Ms} ms`,
      `${p99Ms} ms`,
    ]),
  );
  return rows as { [At in keyof Starts]: Row };
}

export async function alternatives(mode: Mode, chartFile?: string): Promise<Finding[]> {
  const rows = await race(
    [
      () => startRival("Floor", "floor"),
      () => startTollgate("Tollgate on Redis"),
      () => startTollgate("Tollgate, embedded store", { store: "embedded" }),
      () => startRival("zen-engine stack", "zen"),
      () => startRival("json-rules-engine stack", "json-rules"),
    ],
    mode,
  );
  if (chartFile !== undefined) writeFileSync(chartFile, chartOf(rows));
  const [floor, tollgate, , zen, jsonRules] = rows;
  return [
    atMost("CPU per decision against the floor", ratioOf("cpuMicros", tollgate, floor), 1.8),
    atLeast("Throughput against the floor", ratioOf("perSecond", tollgate, floor), 0.5),
    atMost("CPU against the zen-engine stack", ratioOf("cpuMicros", tollgate, zen), 0.4),
    atMost("CPU against the json-rules-engine stack", ratioOf("cpuMicros", tollgate, jsonRules), 0.2),
  ];
}

/** What it costs to parse one of this workload's bodies, as the server does. */
function parseMicrosOf(workload: Workload): number {
  const bodies = workload.take(2000).map(({ body }) => Buffer.from(body));
  const rounds = Array.from({ length: 11 }, () => {
    const before = process.cpuUsage();
    for (const body of bodies) parseJson(body);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / bodies.length;
  });
  return median(rounds);
}

/** The same traffic through each adapter. An adapter is not charged for parsing a body that is larger than Mansar's. */
export async function providers(mode: Mode): Promise<Finding[]> {
  const names = ["mansar", "stripe", "marqeta", "adyen"] as const;
  const parsing = names.map((provider) => parseMicrosOf(new Workload({ ...TEN_THOUSAND, provider })));
  const starts = names.map((provider) => () => startTollgate(provider, { population: { ...TEN_THOUSAND, provider } }));
  const [mansar, ...others] = (await race(starts, mode)) as [Row, ...Row[]];
  return others.map((row, at) => {
    const extraMicros = Math.max(0, (parsing[at + 1] ?? 0) - (parsing[0] ?? 0));
    const net = ({ cpuMicros }: Saturation): { cpuMicros: number } => ({ cpuMicros: cpuMicros - extraMicros });
    const ratio = ratioOf("cpuMicros", { ...net(row), rounds: row.rounds.map(net) }, mansar);
    return atMost(`CPU through ${row.name} against mansar, less ${extraMicros.toFixed(1)} µs of parsing`, ratio, 1.2);
  });
}

export async function rules(mode: Mode): Promise<Finding[]> {
  const [fifty, many, list] = await race(
    [
      () => startTollgate("50 rules"),
      () => startTollgate("10,000 more rules", { bulk: "rules" }),
      () => startTollgate("A 100,000-entry list", { bulk: "list" }),
    ],
    mode,
  );
  return [
    atMost("CPU with 10,000 merchant and MCC rules, against 50", ratioOf("cpuMicros", many, fifty), 1.3),
    atMost("CPU with a 100,000-entry list, against 50 rules", ratioOf("cpuMicros", list, fifty), 1.3),
  ];
}

export async function cards(mode: Mode): Promise<Finding[]> {
  const [few, many] = await race(
    [() => startTollgate("10,000 cards"), () => startTollgate("1,000,000 cards", { population: { cards: 1_000_000 } })],
    mode,
  );
  return [atMost("CPU with 1,000,000 cards, against 10,000", ratioOf("cpuMicros", many, few), 1.2)];
}

export async function accounts(mode: Mode): Promise<Finding[]> {
  const population = { ...TEN_THOUSAND, isOneAccount: true };
  const [fresh, laden] = await race(
    [
      () => startTollgate("A new account, with 100 cards", { population: { cards: 100, isOneAccount: true } }),
      () => startTollgate("10,000 cards and 100,000 holds", { population, holds: 100_000 }),
    ],
    mode,
  );
  const [spread, hot] = await race(
    [
      () => startTollgate("Two instances, spread traffic", { instances: 2 }),
      () => startTollgate("Two instances, one account", { population, instances: 2 }),
    ],
    mode,
  );
  return [
    atMost(
      "CPU on an account with 10,000 cards and 100,000 holds, against a new one",
      ratioOf("cpuMicros", laden, fresh),
      1.3,
    ),
    atLeast(
      "Throughput on one account over two instances, against spread traffic",
      ratioOf("perSecond", hot, spread),
      0.5,
    ),
  ];
}

/** A fallback fails the run, as it does in every section. */
export async function budget(mode: Mode): Promise<Finding[]> {
  const [without, shared] = await race(
    [
      () => startTollgate("Two instances, no budget", { instances: 2 }),
      () => startTollgate("Two instances, one budget for all", { instances: 2, bulk: "budget" }),
    ],
    mode,
  );
  const measure = "Throughput with one shared budget over two instances, against none, with no fallback";
  return [atLeast(measure, ratioOf("perSecond", shared, without), 0.5)];
}

/** It has no target. Sizing needs it, because a cluster takes each shard's commands apart. */
export async function cluster(mode: Mode): Promise<Finding[]> {
  await race([() => startTollgate("One Redis"), () => startTollgate("A cluster of three", { store: "cluster" })], mode);
  return [];
}
