/** Adds the spend controls to a plan. They are a layer of their own, so that a release without them can still be run. */
import {
  CURRENCY,
  JEWELLERY_MCC,
  type Limit,
  REPLACEMENT_CARD,
  type Setting,
  TEAMS,
  type Terms,
} from "../audit/wire.ts";
import { Random } from "../random.ts";
import { ACCOUNTS, type Action, CARDS, type Plan, type Purchase, type Step } from "./plan.ts";

/** The share of a plan's steps that become uses of the controls. */
const CONTROL_CHANCE = 0.15;

const SETUP_STEPS = 8;
const RUSH_STEPS = 8;

const CEILINGS_MINOR = [undefined, 0, 50_00, 300_00, 3000_00, 9000_00];
const MAX_MINOR = 3000_00;
const LIVES_MS = [undefined, undefined, 1500, 3_600_000];

/** Two plans in three get controls, and each of those has a random part of them. */
export function withControls(plan: Plan): Plan {
  const random = new Random(plan.seed + 2 ** 30);
  if (random.chance(1 / 3)) return plan;
  const controls = { replaced: plan.terms.lock?.card ?? "c1", hasList: random.chance(0.4) };
  const terms = { ...plan.terms, limits: limitsOf(random, plan.terms), controls };
  const [hasReplacement, hasFacts, hasRetries] = [random.chance(0.5), random.chance(0.4), random.chance(0.5)];

  const set = (name: string, of: Setting["of"], values: Setting["value"][], forMs?: number): Action => {
    const id = random.pick({ card: Object.keys(CARDS), account: ACCOUNTS, group: TEAMS, merchant: ["m1", "m2"] }[of]);
    return { do: "set", setting: { about: "setting", of, id, name, value: random.pick(values) }, forMs };
  };
  const holder = (): Setting["of"] => random.pick(["card", "account"] as const);
  const joinTeam = (): Action => set("team", holder(), [...TEAMS, ...TEAMS, undefined]);
  const hasTeams = terms.limits.some(({ per }) => per === "group.team");
  const uses: [weight: number | false, make: () => Action][] = [
    [hasTeams && 3, joinTeam],
    [hasReplacement && 1, () => ({ do: "replace", card: controls.replaced })],
    [hasFacts && 3, () => set("watched", holder(), [true, false, false, undefined, "yes"])],
    [controls.hasList && 2, () => set("listed", "merchant", [true, undefined, undefined], random.pick(LIVES_MS))],
    [hasRetries && 4, () => ({ do: "confirm", forMs: random.pick([500, 900_000, 900_000]) })],
    [
      hasRetries && 8,
      () => ({
        do: "retry",
        other: random.chance(0.3) ? random.pick(["amount", "card", "merchant"] as const) : undefined,
      }),
    ],
    ...terms.limits.map(({ id, per }): (typeof uses)[number] => [
      per !== "program" && random.chance(0.5) && 2,
      () => set(id, per === "card" || per === "account" ? per : "group", CEILINGS_MINOR, random.pick(LIVES_MS)),
    ]),
  ];
  const choices = uses.flatMap(([weight, make]) => Array.from({ length: weight || 0 }, () => make));

  const vary = ({ card, facts, ...purchase }: Purchase): Purchase => ({
    ...purchase,
    card:
      hasReplacement && card === controls.replaced && !facts.cvv_result && random.chance(0.5) ? REPLACEMENT_CARD : card,
    facts: {
      ...facts,
      ...(hasRetries && facts.mcc && random.chance(0.15) && { mcc: JEWELLERY_MCC }),
      ...(random.chance(0.4) && { cash_amount: Math.min(purchase.amountMinor, random.pick([0, 10_00, 40_00])) }),
    },
    custom: hasFacts && random.chance(0.1) ? { watched: random.chance(0.5) } : undefined,
  });
  const change = (action: Action, number: number): Action => {
    if (number < ACCOUNTS.length) return action;
    if (hasTeams && number < SETUP_STEPS) return joinTeam();
    if (random.chance((CONTROL_CHANCE * Math.min(choices.length, 15)) / 15)) return random.pick(choices)();
    return "purchase" in action && action.purchase ? { ...action, purchase: vary(action.purchase) } : action;
  };
  const steps = plan.steps.map((step) => ({ ...step, action: change(step.action, step.number) }));
  const opening = hasReplacement && random.chance(0.5) ? controls.replaced : undefined;
  return { ...plan, terms, steps: random.chance(0.6) ? steps.map((step) => inRush(random, step, opening)) : steps };
}

/**
 * Random traffic seldom races for the last of a budget, so a plan may begin with two rushes of plain purchases.
 * @param replaced the card that is replaced between the two
 */
function inRush(random: Random, step: Step, replaced?: string): Step {
  const at = step.number - SETUP_STEPS;
  if (at < 0 || at > 2 * RUSH_STEPS) return step;
  const timed = { ...step, waitMs: at === 0 || at === RUSH_STEPS || at === RUSH_STEPS + 1 ? 50 : 0, delayMs: 0 };
  if (at === RUSH_STEPS) return replaced ? { ...timed, action: { do: "replace", card: replaced } } : step;
  const card = random.pick(Object.keys(CARDS));
  const purchase: Purchase = {
    transaction: `t${step.number}`,
    card: card === replaced && at > RUSH_STEPS ? REPLACEMENT_CARD : card,
    direction: "debit",
    amountMinor: 50_00,
    currency: CURRENCY,
    facts: { mcc: "5411", "merchant.id": "m1", "merchant.country": "US", cash_amount: 40_00 },
  };
  return { ...timed, action: { do: "request", purchase, time: 0 } };
}

function limitsOf(random: Random, { limits }: Terms): Limit[] {
  const budget = (id: string, per: Limit["per"]): Limit => ({
    id,
    per,
    amountMinor: random.pick([200_00, 1000_00, 2500_00]),
    refunds: random.chance(0.3),
  });
  const added: Limit[] = [
    budget("team-budget", "group.team"),
    budget("program-budget", "program"),
    { id: "cash-limit", per: "card", amountMinor: 100_00, refunds: false, of: "cash_amount" },
  ];
  return [...limits, ...added.filter(() => random.chance(0.4))].map((limit) =>
    limit.per === "program" ? limit : { ...limit, maxMinor: MAX_MINOR },
  );
}
