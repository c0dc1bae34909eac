import { Redis } from "ioredis";
import type { Engine } from "../engine/engine.ts";
import { accountOf, cardOf, FUNDED_MINOR, isEmpty, type Population, type Workload } from "./workload.ts";

const AT_ONCE = 500;
const PATIENT = { budgetMs: 60_000, fallback: "decline" } as const;

async function forEach(count: number, work: (n: number) => Promise<unknown>): Promise<void> {
  for (let from = 0; from < count; from += AT_ONCE) {
    await Promise.all(Array.from({ length: Math.min(AT_ONCE, count - from) }, (_, n) => work(from + n)));
  }
}

export function fundAccounts(engine: Engine, workload: Workload): Promise<void> {
  const { population } = workload;
  return forEach(population.isOneAccount ? 1 : population.cards, (n) => {
    const amountMinor = isEmpty(n, population) ? 0 : FUNDED_MINOR;
    return engine.apply({
      about: "balance",
      account: workload.ledgerAccountOf(n),
      amountMinor,
      currency: "USD",
    });
  });
}

/** Makes `count` purchases through the engine, on each card in turn, and leaves their holds open. */
export function placeHolds(engine: Engine, workload: Workload, count: number): Promise<void> {
  const { population, provider } = workload;
  const facts = {
    mcc: "5411",
    "merchant.id": "70001",
    "merchant.name": "EXAMPLE GROCER",
    international: false,
    card_present: true,
  };
  return forEach(count, async (serial) => {
    const n = serial % population.cards;
    const owner = { provider, card: cardOf(n), account: workload.ledgerAccountOf(n) };
    const ids = { id: `${10_000_000 + serial}:1250`, transaction: `request:${10_000_000 + serial}` };
    const { decision } = await engine.decide(
      { ...owner, ...ids, kind: "authorization", direction: "debit", amountMinor: 12_50, currency: "USD", facts },
      PATIENT,
    );
    if (decision.fallback) throw new Error(`seeding got a fallback: ${decision.fallback_cause}`);
  });
}

/** Fills the managed list `denied`. The first 30 are the merchants that the traffic expects to be blocked. */
export function fillList(engine: Engine, count: number): Promise<void> {
  return forEach(count, (n) => engine.lists.set("denied", `BLOCKED${n}`, { by: "benchmark" }));
}

export async function fundRivalAccounts(url: string, population: Population): Promise<void> {
  const redis = new Redis(url, { enableAutoPipelining: true });
  await forEach(population.cards, (n) =>
    redis.hset(`account:${accountOf(n, population)}`, "available", isEmpty(n, population) ? 0 : FUNDED_MINOR),
  );
  redis.disconnect();
}
