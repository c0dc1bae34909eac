import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Engine } from "../../../engine/engine.ts";
import { RedisStore } from "../../../engine/store/redis.ts";
import { DAY_MS } from "../../../formats/time.ts";
import { requestOf, rulesOf } from "../../support/engine.ts";
import { folderWith } from "../../support/files.ts";
import { describeWith } from "../../support/programs.ts";
import { testRedis } from "../../support/stores.ts";
import { eventually, proxyTo } from "../../support/traffic.ts";

const RULES = rulesOf("- { id: stolen, when: { mcc: 7995 }, then: freeze }");

/** A running engine that reaches Redis through a proxy of its own. */
async function instanceOn(redis, { isCutOff = false, ...options } = {}) {
  const proxy = await proxyTo(redis.port);
  if (isCutOff) proxy.refuse();
  const store = new RedisStore({ url: proxy.url, stallMs: 5000 });
  if (!isCutOff) await store.connected(10_000);
  const notices = [];
  const engine = new Engine({
    store,
    rules: RULES,
    observer: { noticed: ({ type }) => notices.push(type) },
    ...options,
  }).start();
  onTestFinished(() => engine.close());
  const ask = async (changes = {}, terms = {}) => {
    const request = requestOf(crypto.randomUUID(), 1_00, changes);
    return (await engine.decide(request, { budgetMs: 10_000, fallback: "approve", ...terms })).decision;
  };
  return {
    engine,
    proxy,
    ask,
    resets: () => notices.filter((type) => type === "store_reset").length,
    fund: () =>
      eventually(() => engine.apply({ about: "balance", account: "a1", amountMinor: 100_00, currency: "USD" })),
    inStandIn: (reason) =>
      eventually(async () => expect((await ask({ amountMinor: 0 }, { isShed: true })).reason).toBe(reason)),
    report: (state, more = {}) => engine.apply({ about: "card", provider: "api", card: "c1", state, ...more }),
  };
}

const BLOCKS = [
  ["the program's closure", "card_closed", ({ engine }) => engine.cards.update("api", "c1", { state: "closed" })],
  ["the provider's freeze", "card_frozen", ({ report }) => report("frozen")],
  ["a rule's freeze", "card_frozen", ({ ask }) => ask({ facts: { mcc: "7995" } })],
  ["the account's freeze", "account_frozen", ({ engine }) => engine.accounts.update("a1", { state: "frozen" })],
  [
    "a freeze of a linked account",
    "account_frozen",
    async ({ engine }) => {
      await engine.cards.update("api", "c1", { account: "other" });
      await engine.accounts.update("other", { state: "frozen" });
    },
  ],
];

describeWith("redis-server")("blocks", () => {
  test.each(BLOCKS)(
    "%s reaches another instance's stand-in, and outlives an emptied store",
    async (_, reason, block) => {
      const redis = await testRedis();
      const [one, other] = [await instanceOn(redis), await instanceOn(redis)];
      await block(one);
      await other.inStandIn(reason);
      await redis.call("FLUSHALL");
      await other.fund();
      expect(await other.ask()).toMatchObject({ reason, fallback: false });

      await eventually(() => expect(one.resets()).toBeGreaterThan(0));
      await (await instanceOn(redis)).inStandIn(reason);
    },
  );

  test("a store that goes back in time is reported, and the card stays closed", async () => {
    const redis = await testRedis();
    const { engine, fund, ask, resets } = await instanceOn(redis);
    await fund();
    await redis.call("SAVE");
    await engine.cards.update("api", "c1", { state: "closed" });
    await redis.restart();
    await eventually(async () => expect(await ask()).toMatchObject({ reason: "card_closed", fallback: false }));
    await eventually(() => expect(resets()).toBe(1));
  });

  test("so is one that loses no block", async () => {
    const redis = await testRedis();
    const { engine, fund, resets } = await instanceOn(redis);
    await fund();
    await engine.upkeep.checkIn();
    await redis.call("SAVE");
    await engine.upkeep.checkIn();
    expect(resets()).toBe(0);
    await redis.restart();
    await eventually(() => expect(resets()).toBe(1));
  });

  test("a freeze holds at any age, and through a restart in an outage, until it is lifted", async () => {
    const redis = await testRedis();
    const early = await instanceOn(redis, { clock: () => Date.now() - 400 * DAY_MS });
    await early.engine.cards.update("api", "c1", { state: "frozen" });
    const blocksFile = join(folderWith(), "blocks.jsonl");
    const first = await instanceOn(redis, { blocksFile });
    await first.inStandIn("card_frozen");
    await first.engine.close();

    const restarted = await instanceOn(redis, {
      blocksFile,
      isCutOff: true,
      settings: { beforeBlocksKnown: "decline" },
    });
    expect([(await restarted.ask()).reason, (await restarted.ask({ card: "c2" })).reason]).toEqual([
      "card_frozen",
      null,
    ]);
    await early.engine.cards.update("api", "c1", { state: "active" });
    restarted.proxy.release();
    await restarted.inStandIn(null);
  });

  test("an instance that has never read them can be told to approve nothing", async () => {
    const { ask, proxy, inStandIn } = await instanceOn(await testRedis(), {
      isCutOff: true,
      settings: { beforeBlocksKnown: "decline" },
    });
    expect((await ask()).reason).toBe("system_unavailable");
    proxy.release();
    await inStandIn(null);
  });

  test("one that the store has not taken holds on the instance that heard it, and is stored later", async () => {
    const redis = await testRedis();
    const [one, other] = [await instanceOn(redis), await instanceOn(redis)];
    one.proxy.refuse();
    const refused = expect(one.engine.cards.update("api", "c1", { state: "frozen" })).rejects.toThrow("Redis");
    expect((await one.ask({}, { isShed: true })).reason).toBe("card_frozen");
    await refused;
    expect((await one.ask()).reason).toBe("card_frozen");
    one.proxy.release();
    await eventually(async () => expect((await other.engine.cards.get("api", "c1"))?.state).toBe("frozen"));
  });

  test("but it never weakens what the store has", async () => {
    const redis = await testRedis();
    const [cutOff, other] = [await instanceOn(redis, { isCutOff: true }), await instanceOn(redis)];
    await other.report("closed", { final: true });
    await expect(cutOff.report("frozen")).rejects.toThrow("Redis");
    cutOff.proxy.release();
    await cutOff.inStandIn("card_closed");
    expect([await other.report("active"), (await other.ask()).reason]).toEqual(["stale", "card_closed"]);
  });
});
