import { expect, onTestFinished, test, vi } from "vitest";
import { Engine } from "../../../engine/engine.ts";
import { AccountKeys } from "../../../engine/state/keys.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { RedisStore } from "../../../engine/store/redis.ts";
import { DAY_MS } from "../../../formats/time.ts";
import { engineWith, requestOf, rulesOf } from "../../support/engine.ts";
import { describeWith } from "../../support/programs.ts";
import { testRedis } from "../../support/stores.ts";
import { eventually } from "../../support/traffic.ts";

test.each([
  ["account", (keys) => keys.head, 299],
  ["transaction", (keys) => keys.transaction("api", "t0"), 299],
])("one damaged %s keeps no other hold from expiring, and is named", async (_, keyOf, released) => {
  const [store, errors] = [new MemoryStore(), []];
  const observer = { noticed: ({ error }) => error && errors.push(error.message) };
  const { engine, ask, time } = await engineWith({ store, observer, settings: { fundsSource: "none" } });
  for (let n = 0; n < 300; n++) await ask(1, { id: `t${n}`, card: `c${n}`, account: `a${n}` });
  await store.commit({ writes: [{ op: "put", key: keyOf(new AccountKeys("a0")), value: "garbage" }] });
  time.nowMs += 8 * DAY_MS;
  expect(await engine.upkeep.expireHolds()).toBe(released);
  expect(errors).toEqual([expect.stringMatching(/account "a0" cannot expire.*is damaged/)]);
});

describeWith("redis-server")("an instance whose clock is eight days ahead", () => {
  const rules = rulesOf("- { id: daily, limit: { per: card, window: 24h, amount: 60.00 } }");
  const terms = { budgetMs: 20_000, fallback: "decline" } as const;

  async function withHold(options = {}) {
    const { url } = await testRedis();
    const [right, ahead] = await Promise.all(
      [{}, options].map(async (own) => {
        const store = new RedisStore({ url, stallMs: 5000 });
        await store.connected(10_000);
        const engine = new Engine({ store, rules, settings: { fundsSource: "none" }, ...own });
        onTestFinished(() => engine.close());
        return engine;
      }),
    );
    await right.decide(requestOf("t1", 50_00), terms);
    return { right, ahead };
  }

  test("expires no hold and trims no decision", async () => {
    const { right, ahead } = await withHold({ clock: () => Date.now() + 8 * DAY_MS });
    const sweeps = [vi.spyOn(ahead.upkeep, "expireHolds"), vi.spyOn(ahead.upkeep, "trimLog")];
    ahead.start();
    await eventually(() => sweeps.map((sweep) => expect(sweep).toHaveResolved()));
    expect([(await right.accounts.get("a1"))?.held_minor, (await right.decisions.list()).decisions.length]).toEqual([
      50_00, 1,
    ]);
  });

  test("keeps the books by the store's clock", async () => {
    const { ahead } = await withHold();
    const now = Date.now;
    const skew = vi.spyOn(Date, "now").mockImplementation(() => now() + 8 * DAY_MS);
    onTestFinished(() => skew.mockRestore());
    expect((await ahead.decide(requestOf("t2", 50_00), terms)).decision.reason).toBe("limit_exceeded");
  });
});
