/** The provider hears what the engine decided, and the books end the same however the messages arrive. */
import type { Outbound } from "../adapters/kit/adapter.ts";
import { SECOND_MS } from "../formats/time.ts";
import {
  type Checks,
  describeReply,
  expectThat,
  type MessageRole,
  newId,
  OPENING_BALANCE_MINOR as OPENING,
  type TestCard,
} from "./test-card.ts";

const PRICE = 40_00;

/** What follows a purchase, and the balance at the end. Nothing is left on hold. */
const STORIES: Readonly<Record<string, { then: [MessageRole, amountMinor: number][]; balanceMinor: number }>> = {
  clears: { then: [["clearing", PRICE]], balanceMinor: OPENING - PRICE },
  "clears with a tip": { then: [["clearing", PRICE + 8_00]], balanceMinor: OPENING - PRICE - 8_00 },
  "is reversed": { then: [["reversal", PRICE]], balanceMinor: OPENING },
  "is partly refunded": {
    then: [
      ["clearing", PRICE],
      ["refund", 15_00],
    ],
    balanceMinor: OPENING - PRICE + 15_00,
  },
};

type Story = (typeof STORIES)[string];

/** A purchase and what follows it, dated a second apart, because some providers' times have no fractions. */
async function messagesOf(card: TestCard, { then }: Story): Promise<(Outbound & { type: string })[]> {
  const transaction = newId();
  const steps = [
    [card.purchaseType, PRICE] as const,
    ...then.map(([role, minor]) => [card.typeOf(role), minor] as const),
  ];
  const startMs = Date.now() - then.length * SECOND_MS;
  return Promise.all(
    steps.map(async ([type, amountMinor], at) => {
      const sample = {
        id: at === 0 ? transaction : newId(),
        transaction,
        amountMinor,
        nowMs: startMs + at * SECOND_MS,
      };
      return { type, ...(await card.compose(type, sample)) };
    }),
  );
}

/** Every order of the numbers below `count`. */
function ordersOf(count: number): number[][] {
  if (count === 0) return [[]];
  return ordersOf(count - 1).flatMap((order) =>
    Array.from({ length: count }, (_, at) => order.toSpliced(at, 0, count - 1)),
  );
}

function checksOf(ending: string, story: Story): Checks {
  return {
    async [`a purchase is held, and ${ending}`](open) {
      const card = await open();
      for (const [at, message] of (await messagesOf(card, story)).entries()) {
        const reply = await card.server.post(message);
        if (at > 0) continue;
        expectThat(!card.asksForDecisions || reply.outcome === "approve", `the purchase got ${describeReply(reply)}`);
        await card.expectBooks("after the purchase", OPENING, PRICE);
      }
      await card.expectBooks("at the end", story.balanceMinor, 0);
    },

    async [`a purchase ${ending}, with every message repeated`](open) {
      const card = await open();
      const messages = await messagesOf(card, story);
      const outcomes: unknown[] = [];
      for (const message of messages) {
        const [first, twin] = await Promise.all([card.server.post(message), card.server.post(message)]);
        expectThat(
          first.outcome === twin.outcome,
          `"${message.type}" twice at once got ${first.outcome} and ${twin.outcome}`,
        );
        if (outcomes.push(first.outcome) === 1) await card.expectBooks("after the purchase came twice", OPENING, PRICE);
      }
      for (const [at, message] of messages.entries()) {
        const { outcome } = await card.server.post(message);
        expectThat(outcome === outcomes[at], `"${message.type}" got ${outcomes[at]} at first, and ${outcome} later`);
      }
      await card.expectBooks("at the end", story.balanceMinor, 0);
    },

    async [`a purchase ${ending}, with its messages in every order`](open) {
      for (const order of ordersOf(story.then.length + 1)) {
        const card = await open();
        const inOrder = await messagesOf(card, story);
        const messages = order.flatMap((at) => inOrder[at] ?? []);
        for (const message of messages) await card.server.post(message);
        await card.expectBooks(`after ${messages.map(({ type }) => type).join(", ")}`, story.balanceMinor, 0);
      }
    },
  };
}

export const LIFECYCLE_CHECKS: Checks = {
  async "a decline reaches the provider as one, and holds nothing"(open) {
    const card = await open();
    card.needDecisions();
    for (const [why, amountMinor] of [
      ["above the balance", OPENING + 1],
      ["that a rule declines", 6000_00],
    ] as const) {
      const reply = await card.send(card.purchaseType, { amountMinor });
      expectThat(reply.isDecision && reply.outcome === "decline", `a purchase ${why} got ${describeReply(reply)}`);
    }
    await card.expectUntouched("after declines");
  },

  async "a partial approval never reaches the provider as a full one"(open) {
    const card = await open();
    card.needDecisions();
    const reply = await card.send(card.purchaseType, { amountMinor: OPENING + 50_00, partialAllowed: true });
    expectThat(
      reply.outcome === "partial" || reply.outcome === "decline",
      `a purchase above the balance got ${describeReply(reply)}`,
    );
    await card.expectBooks(`after the answer "${reply.outcome}"`, OPENING, reply.outcome === "partial" ? OPENING : 0);
  },

  async "two purchases of the same amount are both held"(open) {
    const card = await open();
    for (const _ of [1, 2]) await card.send(card.purchaseType, { amountMinor: PRICE });
    await card.expectBooks("after both", OPENING, 2 * PRICE);
  },

  ...Object.assign({}, ...Object.entries(STORIES).map(([ending, story]) => checksOf(ending, story))),

  async "a frozen card is declined until it is unfrozen"(open) {
    const card = await open();
    card.needDecisions();
    const steps = [
      [card.typeOf("freeze"), SECOND_MS, "decline"],
      [card.typeOf("unfreeze"), 0, "approve"],
    ] as const;
    for (const [type, agoMs, expected] of steps) {
      await card.send(type, { nowMs: Date.now() - agoMs });
      const reply = await card.send(card.purchaseType);
      expectThat(reply.outcome === expected, `after "${type}", a purchase got ${describeReply(reply)}`);
    }
  },
};
