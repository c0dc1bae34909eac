/** What a managed list of a million entries costs a decision and a start-up, against a list of thirty. */
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { withEngine } from "../../cli/configured.ts";
import { loadConfig } from "../../server/config/config-file.ts";
import { type Contestant, startTollgate } from "../contestant.ts";
import { atMost, type Finding, type Mode, printTable, whole } from "../report.ts";
import { serveProcess } from "../rig/server-process.ts";
import { inTurns, ratioOf } from "../saturate.ts";
import { race } from "./cost.ts";
import { MIB } from "./memory.ts";

const COMPARED = "with 1,000,000 entries in a managed list, against 30";

/** A server that uses less of a core than this has finished loading. */
const IDLE_SHARE = 0.05;

const configOf = ({ folder }: Contestant): string => join(folder, "tollgate.yaml");

async function untilIdle(tollgate: Contestant): Promise<void> {
  for (let before = 0, now = 1; now - before > IDLE_SHARE; await sleep(1000)) {
    [before, now] = [now, await tollgate.metric("process_cpu_seconds_total")];
  }
}

/** How long a further instance takes to listen, with the list's file on its disk. */
async function startUp(tollgate: Contestant): Promise<{ startMs: number }> {
  const startedMs = performance.now();
  const { child } = await serveProcess(configOf(tollgate));
  const startMs = performance.now() - startedMs;
  await child.end();
  return { startMs };
}

/** Copies the list from Redis into this process, where the event loop can be watched. */
function load(tollgate: Contestant): Promise<{ loadMs: number; pauseMs: number }> {
  return withEngine(loadConfig(configOf(tollgate)), async ({ lists }) => {
    const [delays, startedMs] = [monitorEventLoopDelay({ resolution: 1 }), performance.now()];
    delays.enable();
    await lists.catchUp();
    await sleep(5);
    delays.disable();
    if (!lists.lookup(Date.now())("denied", "BLOCKED29", "code")) throw new Error("the list did not load");
    return { loadMs: performance.now() - startedMs, pauseMs: delays.max / 1e6 };
  });
}

async function printLoading(contestants: readonly Contestant[]): Promise<void> {
  const rows: string[][] = [];
  for (const tollgate of contestants) {
    await untilIdle(tollgate);
    const { loadMs, pauseMs } = await load(tollgate);
    const bytes = [await tollgate.metric("process_resident_memory_bytes"), await tollgate.redisInfo("used_memory")];
    const memory = bytes.map((count) => `${whole(count / MIB)} MiB`);
    rows.push([tollgate.name, `${whole(loadMs)} ms`, `${whole(pauseMs)} ms`, ...memory]);
  }
  printTable(["", "Loading from Redis", "Longest pause", "Server memory", "Redis memory"], rows);
}

export async function lists(mode: Mode): Promise<Finding[]> {
  const findings: Finding[] = [];
  const start = (listEntries: number): Promise<Contestant> =>
    startTollgate(`${whole(listEntries)} entries`, { bulk: "managed", listEntries });
  const [few, many] = await race([() => start(30), () => start(1_000_000)], mode, async (contestants) => {
    await printLoading(contestants);
    const [few, many] = await inTurns(contestants, mode.rounds, startUp);
    if (few && many) findings.push(atMost(`Start-up ${COMPARED}`, ratioOf("startMs", many, few), 1.5));
  });
  return [...findings, atMost(`CPU ${COMPARED}`, ratioOf("cpuMicros", many, few), 1.2)];
}
