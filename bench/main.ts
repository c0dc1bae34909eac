/**
 * The benchmark starts real servers on loopback, sends them checked traffic, and compares each figure with its target.
 * Each file in `sections/` measures one thing. `rivals/` has the alternatives, and `rig/` starts the processes.
 */
import { availableParallelism, cpus, totalmem } from "node:os";
import { Command, Option } from "commander";
import { type Finding, type Mode, printTable, type Section } from "./report.ts";
import { backtest } from "./sections/backtest.ts";
import { accounts, alternatives, budget, cards, cluster, providers, rules } from "./sections/cost.ts";
import { floods, latency, reload } from "./sections/latency.ts";
import { lists } from "./sections/lists.ts";
import { redisMemory, soak } from "./sections/memory.ts";
import { overload } from "./sections/overload.ts";

const SHORT: Mode = { rounds: 3, requests: 20_000, steadySeconds: 4 };
const FULL: Mode = { rounds: 11, requests: 20_000, steadySeconds: 10 };

const SECTIONS: Readonly<Record<string, Section>> = {
  alternatives: (mode) => alternatives(mode, options.chart),
  latency,
  providers,
  rules,
  lists,
  reload,
  accounts,
  budget,
  cards,
  memory: redisMemory,
  cluster,
  backtest,
  floods,
  overload,
  soak,
};

const options: { full?: boolean; only?: string[]; chart?: string; strict?: boolean } = new Command("npm run bench --")
  .description("Measures Tollgate on servers that it starts on loopback. Any wrong answer or fallback fails it.")
  .option("--full", "more rounds, and every section: about 45 minutes")
  .addOption(new Option("--only <section...>", "run just these").choices(Object.keys(SECTIONS)))
  .option("--chart <file>", "draw CPU per decision as an SVG")
  .option("--strict", "also fail if a target is missed")
  .parse()
  .opts();

console.log(
  `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 1024 ** 3)} GiB, Node ${process.version}`,
);
const findings: Finding[] = [];
for (const name of options.only ?? (options.full ? Object.keys(SECTIONS) : ["alternatives", "latency"])) {
  console.error(name);
  findings.push(...((await SECTIONS[name]?.(options.full ? FULL : SHORT)) ?? []));
}
printTable(
  ["Measure", "Target", "Result", "Met"],
  findings.map(({ measure, target, result, isMet }) => [measure, target, result, isMet ? "yes" : "NO"]),
);
if (options.strict && findings.some(({ isMet }) => !isMet)) process.exitCode = 1;
