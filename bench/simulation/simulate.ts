import { setImmediate as nextTurn } from "node:timers/promises";
import type { Violation } from "./audit/history.ts";
import { audit } from "./invariants/index.ts";
import { shrink } from "./shrink.ts";
import { describeTerms, traceOf } from "./trace.ts";
import { withControls } from "./traffic/controls.ts";
import { generatePlan } from "./traffic/generate.ts";
import type { Plan } from "./traffic/plan.ts";
import { runEpisode } from "./world/episode.ts";
import type { Package } from "./world/instance.ts";

/** The steps in one episode. Those that the provider passes over are not counted as operations. */
const EPISODE_STEPS = 400;

export interface Failure {
  plan: Plan;
  violation: Violation;
}

interface Totals {
  episodes: number;
  /** Messages delivered to an engine. */
  operations: number;
  approvals: number;
  fallbacks: number;
  faults: number;
}

interface Simulation {
  tollgate: Package;
  /** The first episode's seed. Each later one has the next. */
  seed: number;
  operations: number;
  /** Whether the traffic uses the spend controls. By default it does if the package has them. */
  hasControls?: boolean;
  /** Hears of the first violation of each kind in an episode, and says whether to go on. */
  onFailure(failure: Failure): Promise<boolean> | boolean;
}

/** Runs and audits whole episodes until there have been enough operations. */
export async function simulate(simulation: Simulation): Promise<Totals> {
  const { tollgate, seed, operations, onFailure, hasControls = "allow" in tollgate.Engine.prototype } = simulation;
  const totals: Totals = { episodes: 0, operations: 0, approvals: 0, fallbacks: 0, faults: 0 };
  while (totals.operations < operations) {
    const plain = generatePlan(seed + totals.episodes++, EPISODE_STEPS);
    const plan = hasControls ? withControls(plain) : plain;
    const { wire } = await runEpisode(tollgate, plan).catch((cause: unknown) => {
      throw new Error(`The episode with seed ${plan.seed} could not be finished`, { cause });
    });
    totals.operations += wire.exchanges.length;
    totals.approvals += wire.exchanges.filter(({ decision }) => decision?.approved_minor).length;
    totals.fallbacks += wire.exchanges.filter(({ decision }) => decision?.fallback).length;
    totals.faults += wire.troubles.filter(({ kind }) => kind !== "time skipped").length + wire.losses.length;

    const kinds = new Set<string>();
    for (const violation of audit(wire)) {
      if (kinds.has(violation.kind)) continue;
      kinds.add(violation.kind);
      if (!(await onFailure({ plan, violation }))) return totals;
    }
    await nextTurn();
  }
  return totals;
}

/** The failure's seed, and the shortest sequence found that still fails in the same way. */
export async function explain(tollgate: Package, { plan, violation }: Failure): Promise<string> {
  const isSame = ({ kind }: Violation): boolean => kind === violation.kind;
  const shortest = await shrink(plan, async (other) => audit((await runEpisode(tollgate, other)).wire).some(isSame));
  const episode = await runEpisode(tollgate, shortest);
  const { kind, detail, atMs } = audit(episode.wire).find(isSame) ?? violation;
  return [
    `Seed ${plan.seed}: ${kind}. ${detail}`,
    `Shrunk from ${plan.steps.length} steps to ${shortest.steps.length}: ${describeTerms(shortest.terms)}`,
    ...traceOf(episode, atMs),
  ].join("\n");
}
