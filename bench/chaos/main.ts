import { availableParallelism, loadavg } from "node:os";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { Command } from "commander";
import { wholeNumber } from "../whole-number.ts";
import { audit } from "./auditor.ts";
import { reportOf } from "./report.ts";
import { runChaos } from "./run.ts";

const { seed, rounds, rate, replicaWait } = new Command("npm run chaos --")
  .description("Runs two instances on a Redis Cluster through faults under load, then audits the books.")
  .option("--seed <n>", "picks the traffic and the order of the faults", wholeNumber(0, 2 ** 32), 1)
  .option("--rounds <n>", "how many times each fault is caused", wholeNumber(1, 20), 3)
  .option("--rate <n>", "purchases a second, besides races and redeliveries", wholeNumber(20, 1000), 100)
  .option("--no-replica-wait", "run without wait_for_replicas")
  .parse()
  .opts<{ seed: number; rounds: number; rate: number; replicaWait: boolean }>();

// Exiting, unlike dying of the signal, ends the processes that the run started.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(2));

const pauses = monitorEventLoopDelay();
pauses.enable();
try {
  const options = { seed, rounds, beatsPerSecond: rate, waitsForReplica: replicaWait, say: console.log };
  const { history, books } = await runChaos(options);
  pauses.disable();
  const { text, exitCode } = reportOf(history, audit(history, books));
  console.log(
    `\n${text}\n\nSeed ${seed}. The client itself was held up for ${Math.round(pauses.max / 1e6)} ms at most.`,
  );
  console.log(`The load average is ${loadavg()[0]?.toFixed(1)}, on ${availableParallelism()} cores.`);
  process.exitCode = exitCode;
} catch (error) {
  console.error("The run could not be finished:", error);
  process.exit(2);
}
