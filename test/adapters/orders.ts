import fc from "fast-check";

/** Up to this many messages are tried in every order. A longer story is tried in a seeded sample of its orders. */
const MAX_PERMUTED = 4;
const ORDERS_SAMPLED = 22;

function permutationsOf<T>(items: T[]): T[][] {
  if (items.length < 2) return [items];
  return items.flatMap((item, at) => permutationsOf(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

/** The orders in which a story's messages may arrive. In each, every message is sent twice. */
export function ordersOf<T>(messages: T[]): T[][] {
  const shuffles = fc.shuffledSubarray(messages, { minLength: messages.length });
  const orders =
    messages.length <= MAX_PERMUTED
      ? permutationsOf(messages)
      : [messages, messages.toReversed(), ...fc.sample(shuffles, { seed: 7, numRuns: ORDERS_SAMPLED })];
  return orders.map((order) => [...order, ...order]);
}

/** A copy of a message in which each `#` is replaced, so that every order has accounts, cards and ids of its own. */
export const forRun = <T>(message: T, run: number | string): T =>
  JSON.parse(JSON.stringify(message).replaceAll("#", String(run)));
