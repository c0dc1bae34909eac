import { expect, test } from "vitest";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";

async function approved() {
  const notices = [];
  const rules = "- { id: cap, limit: { per: card, window: 24h, amount: 100.00 } }";
  const rig = await engineWith({ rules, balance: 1000_00, observer: { noticed: (notice) => notices.push(notice) } });
  await rig.ask(40_00, { id: "t1" });
  rig.time.nowMs += 60_000;
  const copy = (second: number, postedMinor: number, isBinding: boolean) =>
    eventOf("snapshot", "t1", 0, {
      id: `copy${second}`,
      timeMs: NOON + second * 1000,
      stated: { postedMinor, pendingMinor: 0, isBinding },
    });
  await rig.engine.apply(eventOf("clearing", "t1", 40_00, { timeMs: NOON + 1000 }));
  return { ...rig, notices, copy };
}

test("a stated total that differs is counted and shown, and moves nothing", async () => {
  const { engine, copy, notices, account } = await approved();
  await engine.apply(copy(2, -40_00, false));
  expect(notices).toEqual([]);
  await engine.apply(copy(3, -46_00, false));
  expect(notices).toEqual([{ type: "totals_differ", provider: "api", account: "a1", transaction: "t1" }]);
  expect((await engine.accounts.transaction("a1", "api", "t1"))?.provider_totals).toMatchObject({
    posted_minor: -46_00,
    posted_difference_minor: -6_00,
    pending_difference_minor: 0,
  });
  expect((await account()).balance_minor).toBe(960_00);
});

test.each([[[2, 3]], [[3, 2]]])(
  "the latest binding total is what is posted and counted, with copies in the order %j",
  async (order) => {
    const { engine, copy, account } = await approved();
    for (const second of order) await engine.apply(copy(second, second === 2 ? -46_00 : -43_00, true));
    expect(await account()).toMatchObject({ balance_minor: 957_00, limits: [{ used_minor: 43_00 }] });
  },
);
