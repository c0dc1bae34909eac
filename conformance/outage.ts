/** While the store is down, a request gets its fallback and an event is not lost. */
import {
  type Checks,
  describeReply,
  expectThat,
  NotApplicable,
  OPENING_BALANCE_MINOR as OPENING,
} from "./test-card.ts";

export const OUTAGE_CHECKS: Checks = {
  async "with the store down, an event is asked for again"(open) {
    const card = await open();
    const event = await card.compose(card.typeOf("clearing"), { amountMinor: 40_00 });
    if (card.routeOf(event).type !== "event") throw new NotApplicable("a clearing does not go to an event route");
    const refused = await card.server.withStoreDown(() => card.server.post(event));
    const stored = await card.server.post(event);
    const isSame = describeReply(refused) === describeReply(stored);
    expectThat(!isSame, `an event that was not stored got the same ${describeReply(refused)} as one that was`);
    await card.expectBooks("once it was sent again", OPENING - 40_00, 0);
  },

  async "with the store down, a request gets its fallback"(open) {
    // The approving server's fallback approves up to 50.00.
    const cases = [
      ["decline", 10_00, "decline"],
      ["approve", 10_00, "approve"],
      ["approve", 50_01, "decline"],
    ] as const;
    for (const [fallback, amountMinor, expected] of cases) {
      const card = await open(fallback);
      card.needDecisions();
      const reply = await card.server.withStoreDown(() => card.send(card.purchaseType, { amountMinor }));
      const isRight = reply.isFallback && reply.outcome === expected;
      expectThat(isRight, `a request that the fallback should ${expected} got ${describeReply(reply)}`);
    }
  },
};
