import type { Terms } from "./audit/wire.ts";
import { CARDS, type Plan, type Step } from "./traffic/plan.ts";

/** Shrinking stops once it has run this many steps. Starting and ending an episode costs about as much as 40. */
const MAX_STEPS_RUN = 30_000;
const STEPS_PER_EPISODE = 40;

/** Leaves out and simplifies whatever it can while the plan still fails. */
export async function shrink(plan: Plan, stillFails: (plan: Plan) => Promise<boolean>): Promise<Plan> {
  let [best, stepsRun] = [plan, 0];
  const accept = async (change: Partial<Plan>): Promise<boolean> => {
    const candidate = { ...best, ...change };
    if (JSON.stringify(candidate) === JSON.stringify(best)) return false;
    stepsRun += candidate.steps.length + STEPS_PER_EPISODE;
    if (stepsRun > MAX_STEPS_RUN || !(await stillFails(candidate))) return false;
    best = candidate;
    return true;
  };

  // Most of a plan is other cards' traffic and other kinds of step, and those can go in a few large cuts.
  const groups = [...Object.keys(CARDS), ...new Set(plan.steps.map(({ action }) => action.do))];
  for (const group of groups) await accept({ steps: best.steps.filter((step) => !isIn(group, step)) });

  for (let before: Plan | undefined; before !== best; ) {
    before = best;
    for (let size = best.steps.length >> 1; size > 0; size >>= 1) {
      for (let at = best.steps.length - size; at > -size; at -= size) {
        const [from, count] = [Math.max(0, at), Math.min(size, size + at)];
        if (!(await accept({ steps: best.steps.toSpliced(from, count) }))) {
          await accept({ steps: withoutButAsLong(best.steps, from, count) });
        }
      }
    }
    for (const limit of best.terms.limits) {
      await accept({ terms: { ...best.terms, limits: best.terms.limits.filter((other) => other !== limit) } });
    }
    for (const simpler of SIMPLER_TERMS) await accept({ terms: { ...best.terms, ...simpler } });
    for (const at of best.steps.keys()) {
      for (const simplify of SIMPLER_STEPS)
        await accept({ steps: best.steps.with(at, simplify(best.steps[at] as Step)) });
    }
  }
  return best;
}

function isIn(group: string, { action }: Step): boolean {
  return action.do === group || ("purchase" in action && action.purchase?.card === group);
}

/** Leaves steps out, and gives their pauses to the next, since many failures need time to pass. */
function withoutButAsLong(steps: Step[], from: number, count: number): Step[] {
  const next = steps[from + count];
  if (!next) return steps;
  const waitMs = steps.slice(from, from + count + 1).reduce((sum, step) => sum + step.waitMs, 0);
  return steps.toSpliced(from, count + 1, { ...next, waitMs });
}

const SIMPLER_TERMS: Partial<Terms>[] = [
  { lock: undefined },
  { fuelHoldMinor: undefined },
  { ledgerMaxAgeMs: undefined },
  { allowance: undefined },
];

const SIMPLER_STEPS: ((step: Step) => Step)[] = [
  (step) => ({ ...step, delayMs: 0 }),
  (step) => ({ ...step, instance: 0 }),
  (step) => ({ ...step, waitMs: 100 }),
  (step) => ("time" in step.action ? { ...step, action: { ...step.action, time: 0 } } : step),
  (step) => {
    if (step.action.do !== "request") return step;
    const purchase = { ...step.action.purchase, singleMessage: false, partialAllowed: false };
    return { ...step, action: { ...step.action, purchase } };
  },
];
