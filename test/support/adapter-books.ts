import { expect } from "vitest";
import type { Inbound, Provider } from "../../adapters/kit/adapter.ts";
import { read } from "../../formats/schema.ts";
import { HOUR_MS } from "../../formats/time.ts";
import { engineWith, NOON } from "./engine.ts";

const OPENING_MINOR = 1000_00;

/** A body for an adapter's decision route, or for its event route. */
export type Delivery = { request: object } | { event: object };

function ordersOf<Item>(items: readonly Item[]): Item[][] {
  if (items.length < 2) return [[...items]];
  return items.flatMap((item, at) => ordersOf(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

/** An adapter in front of an engine, with no server. Its card `c1` draws on a funded account with a monthly limit. */
export async function booksBehind<Config>(provider: Provider<Config>, settings: object, currency = "USD") {
  const rules = "  - { id: monthly, limit: { per: account, window: month, amount: 100000 } }";
  const { engine, time, account } = await engineWith({ rules, header: `currency: ${currency}`, balance: null });
  await engine.apply({ about: "balance", account: "a1", amountMinor: OPENING_MINOR, currency, asOfMs: NOON - HOUR_MS });
  await engine.cards.update(provider.name, "c1", { account: "a1" });
  const routes = provider.routes(read(provider.schema({ resolve: (path) => path }), settings));
  time.nowMs += 300;

  return {
    async deliver(delivery: Delivery) {
      const payload = JSON.parse(JSON.stringify(Object.values(delivery)[0]));
      for (const route of routes) {
        if (route.type === "decision" && "request" in delivery) {
          const question = route.read(payload, {} as Inbound);
          if ("request" in question) await engine.decide(question.request, { budgetMs: 20_000, fallback: "decline" });
        } else if (route.type === "event" && "event" in delivery) {
          const events = route.split?.(payload) ?? [payload];
          for (const update of events.flatMap((event) => route.read(event))) await engine.apply(update);
        }
      }
    },
    /** What is held, how far the balance has moved, and what the limit counts. */
    async totals() {
      const { held_minor, balance_minor, limits } = await account();
      return { held: held_minor, posted: (balance_minor ?? 0) - OPENING_MINOR, used: limits[0]?.used_minor };
    },
  };
}

/** Plays the requests, then the events in every order and each twice. Every order must end in `expected`. */
export async function expectInEveryOrder(
  open: () => ReturnType<typeof booksBehind>,
  deliveries: readonly Delivery[],
  expected: { held: number; posted: number; used: number },
) {
  const requests = deliveries.filter((delivery) => "request" in delivery);
  for (const order of ordersOf(deliveries.filter((delivery) => "event" in delivery))) {
    const books = await open();
    for (const delivery of [...requests, ...order, ...requests, ...order]) await books.deliver(delivery);
    expect(await books.totals(), `order ${order.map((event) => deliveries.indexOf(event))}`).toEqual(expected);
  }
}
