import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { Command } from "commander";
import { wholeNumber } from "../whole-number.ts";
import { explain, simulate } from "./simulate.ts";
import type { Package } from "./world/instance.ts";

const options = new Command("npm run simulate --")
  .description("Runs several engines through hostile traffic and faults in simulated time, and audits what they said.")
  .option("--seed <n>", "the first episode's seed", wholeNumber(0, 2 ** 31), 1)
  .option("--operations <n>", "how many messages to deliver, rounded up to whole episodes", wholeNumber(1, 1e9), 20_000)
  .option("--engine <path>", "the dist/index.js of another build to run")
  .option("--examples <n>", "go on after a failure, and show this many of each kind", wholeNumber(0, 100))
  .option("--kind <text>", "heed only the kinds of failure that contain this text", "")
  .option("--no-controls", "leave out the spend controls, as is done for a build that has none")
  .parse()
  .opts<{ seed: number; operations: number; engine?: string; examples?: number; kind: string; controls: boolean }>();

try {
  const { seed, operations, engine, examples } = options;
  const tollgate: Package = await import(engine ? pathToFileURL(resolve(engine)).href : "../../index.js");
  if (typeof tollgate.Engine !== "function") throw new Error(`${engine} does not export Tollgate's Engine`);

  const seedsByKind = new Map<string, number[]>();
  const totals = await simulate({
    tollgate,
    seed,
    operations,
    hasControls: options.controls ? undefined : false,
    async onFailure(failure) {
      const { kind } = failure.violation;
      if (!kind.includes(options.kind)) return true;
      const seeds = seedsByKind.get(kind) ?? [];
      seedsByKind.set(kind, seeds);
      if (seeds.push(failure.plan.seed) <= (examples ?? 1)) console.log(`${await explain(tollgate, failure)}\n`);
      else if (examples === 0) console.log(`Seed ${failure.plan.seed}: ${kind}. ${failure.violation.detail}`);
      return examples !== undefined;
    },
  });

  for (const [kind, seeds] of seedsByKind)
    console.log(`${kind}: ${seeds.length} episodes (${seeds.slice(0, 8).join(", ")})`);
  const { user, system } = process.cpuUsage();
  console.log(
    `${totals.operations} operations in ${totals.episodes} episodes from seed ${seed}, with ${totals.approvals} approvals,`,
    `${totals.fallbacks} fallbacks and ${totals.faults} faults, in ${Math.round((user + system) / 1e6)} s of CPU.`,
    seedsByKind.size === 0 ? "Nothing was found." : "Run one episode again with --seed N --operations 1.",
  );
  process.exitCode = seedsByKind.size === 0 ? 0 : 1;
} catch (error) {
  console.error("The run could not be finished:", error);
  process.exitCode = 2;
}
