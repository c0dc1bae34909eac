import fc from "fast-check";
import { expect, test } from "vitest";
import type { DecisionRequest, TransactionEvent } from "../../../engine/model.ts";
import type { Store } from "../../../engine/store/store.ts";
import { engineWith, eventOf, NOON, requestOf } from "../../support/engine.ts";
import { onEachStore } from "../../support/stores.ts";

const OPENING = 1_000_000_00;
const RULES = `
  - { id: blocked, when: { mcc: 7995 }, then: decline }
  - { id: card, limit: { per: card, window: lifetime, amount: 9000000.00 } }
  - { id: account, limit: { per: account, window: month, amount: 9000000.00, refunds: true } }`;

const amount = fc.integer({ min: 1, max: 200_00 });
const happening = fc.oneof(
  fc.record({ type: fc.constantFrom("advice", "reversal", "clearing", "refund", "refund_reversal"), amount }),
  fc.record({ type: fc.constant("clearing"), amount, final: fc.constant(true) }),
  fc.record({ type: fc.constantFrom("reversal", "expiry") }),
) as fc.Arbitrary<{ type: TransactionEvent["type"]; amount?: number; final?: boolean }>;

const lifecycle = fc.record({
  opening: fc.constantFrom("approved", "approved", "declined", "overruled", "stand-in", "never seen"),
  amount,
  later: fc.array(happening, { maxLength: 5 }),
});
type Lifecycle = typeof lifecycle extends fc.Arbitrary<infer T> ? T : never;

/** The books as a clerk would keep them who saw everything once and in its true order. */
function model(lifecycles: Lifecycle[]) {
  const total = { held: 0, balance: OPENING, spent: 0, refunded: 0, everRefunded: 0 };
  for (const { opening, amount, later } of lifecycles) {
    let authorized = opening === "approved" || opening === "stand-in" ? amount : 0;
    let [cleared, refunded] = [0, 0];
    for (const { type, amount, final } of later) {
      if (type === "advice") authorized = amount ?? 0;
      if (type === "reversal") authorized = Math.max(0, authorized - (amount ?? authorized));
      if (type === "clearing") cleared += amount ?? 0;
      if (type === "expiry" || final) authorized = 0;
      if (type === "refund") refunded += amount ?? 0;
      if (type === "refund") total.everRefunded += amount ?? 0;
      if (type === "refund_reversal") refunded -= amount ?? 0;
    }
    const held = Math.max(0, authorized - cleared);
    total.held += held;
    total.balance += refunded - cleared;
    total.spent += held + cleared;
    total.refunded += Math.max(0, refunded);
  }
  return total;
}

function messagesOf({ opening, amount, later }: Lifecycle, id: string, own: { card: string; account: string }) {
  const messages: (DecisionRequest | TransactionEvent)[] = later.map(({ type, amount, final }, step) =>
    eventOf(type, id, amount, { ...own, id: `e${step}`, final, timeMs: NOON + 10 + step }),
  );
  if (opening === "stand-in") messages.push(eventOf("advice", id, amount, { ...own, id: "opening", timeMs: NOON + 1 }));
  else if (opening !== "never seen")
    messages.push(requestOf(id, amount, { ...own, facts: { mcc: opening === "declined" ? "7995" : "5411" } }));
  if (opening === "overruled") messages.push(eventOf("decline", id, amount, { ...own, timeMs: NOON + 1 }));
  return messages;
}

/** With nothing authorized, a first advice is the authorization, and whatever precedes it cannot really have happened. */
const isPossible = ({ opening, later }: Lifecycle) =>
  opening === "approved" || opening === "stand-in" || later.findIndex(({ type }) => type === "advice") <= 0;

async function check(numRuns: number, store?: Store) {
  const { engine, account, time } = await engineWith({ rules: RULES, ...(store && { store }) });
  time.nowMs = NOON + 1000;
  let run = 0;
  const scenario = fc.tuple(
    fc.array(lifecycle.filter(isPossible), { minLength: 1, maxLength: 4 }),
    fc.infiniteStream(fc.nat()),
    fc.boolean(),
  );
  const property = fc.asyncProperty(scenario, async ([lifecycles, random, isConcurrent]) => {
    const own = { card: `c${++run}`, account: `run-${run}` };
    await engine.apply({ about: "balance", account: own.account, amountMinor: OPENING, currency: "USD", asOfMs: NOON });
    const deliveries = lifecycles
      .flatMap((one, n) => messagesOf(one, `t${n}`, own))
      .flatMap((message) =>
        Array.from({ length: 1 + (random.next().value % 3) }, () => ({ message, place: random.next().value })),
      )
      .sort((a, b) => a.place - b.place);
    const deliver = ({ message }: (typeof deliveries)[number]) =>
      "about" in message ? engine.apply(message) : engine.decide(message, { budgetMs: 20_000, fallback: "decline" });
    if (isConcurrent) await Promise.all(deliveries.map(deliver));
    else for (const delivery of deliveries) await deliver(delivery);

    const expected = model(lifecycles);
    const { held_minor, balance_minor, holds, limits } = await account(own.account);
    const usedBy = (id: string) => limits.find((limit) => limit.id === id)?.used_minor ?? 0;
    expect({ held_minor, balance_minor, card: usedBy("card") }).toEqual({
      held_minor: expected.held,
      balance_minor: expected.balance,
      card: expected.spent,
    });
    // A refund gives back only what the limit had counted when it came, so order matters. It can only make the limit
    // tighter, and without refunds these two bounds are equal.
    expect(usedBy("account")).toBeGreaterThanOrEqual(Math.max(0, expected.spent - expected.refunded));
    expect(usedBy("account")).toBeLessThanOrEqual(expected.spent + expected.everRefunded);
    expect(holds.reduce((sum, hold) => sum + hold.amount_minor, 0)).toBe(expected.held);
  });
  await fc.assert(property, { seed: 20300306, numRuns });
}

test("shuffled and repeated lifecycles end as a clerk's books do", () => check(1500));

onEachStore("shuffled and repeated lifecycles", (open) => {
  test("end as a clerk's books do", async () => check(60, await open()));
});
