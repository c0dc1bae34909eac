import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { PROMPT_SYNC, RedisSentinel, replicated } from "../../../bench/rig/redis-sentinel.ts";
import { RedisStore } from "../../../engine/store/redis.ts";
import { engineWith } from "../../support/engine.ts";
import { describeWith } from "../../support/programs.ts";
import { storeContract } from "../../support/store-contract.ts";
import { closedLater, testRedis } from "../../support/stores.ts";
import { eventually, proxyTo, serverOn } from "../../support/traffic.ts";

describeWith("redis-server")("Sentinel", () => {
  let group: RedisSentinel;
  beforeAll(async () => {
    group = await RedisSentinel.start();
  });
  afterAll(() => group.stop());

  describe("the store contract", () => {
    storeContract(async () => {
      const { addresses: sentinels, name } = group;
      const store = closedLater(new RedisStore({ sentinels, name, prefix: `${randomUUID()}:`, stallMs: 5000 }));
      await store.connected(10_000);
      return store;
    });
  });

  test("a frozen primary is replaced, and what it runs on waking counts for nothing", { timeout: 60_000 }, async () => {
    const sentinels = group.addresses.map(({ host, port }) => `${host}:${port}`);
    const server = await serverOn({ sentinels, name: group.name, wait_for_replicas: 1 }, { fallback: "approve" });
    await server.deposit(100_00);
    await server.ask("before", 10_00);
    const old = await group.primary();
    old.freeze();
    expect(await server.ask("during", 20_00)).toMatchObject({ outcome: "approve", fallback: true });
    await eventually(async () => expect(await group.primary()).not.toBe(old));
    await server.caughtUp();

    // It wakes believing that it is still the primary.
    old.resume();
    expect(await server.ask("after", 30_00)).toMatchObject({ outcome: "approve" });
    await server.caughtUp();
    expect(await server.books()).toEqual([60_00, 60_00]);
    expect(await (await group.primary()).call("KEYS", "tollgate:*}txn|*")).toHaveLength(3);
  });
});

describeWith("redis-server")("a replica that has fallen behind", () => {
  async function pair() {
    const primary = await testRedis([...PROMPT_SYNC]);
    const [name, link] = [await proxyTo(primary.port), await proxyTo(primary.port)];
    const replica = await testRedis(["--replicaof", "127.0.0.1", String(link.port)]);
    await replicated(primary);
    return { primary, replica, name, link };
  }

  async function start(wait_for_replicas: number, fallback: string) {
    const { primary, replica, name, link } = await pair();
    const server = await serverOn({ url: name.url, wait_for_replicas }, { fallback });
    await server.deposit(100_00);
    await eventually(async () => expect(await replica.call("KEYS", "*}account|a1")).toHaveLength(1));
    async function failOver() {
      await primary.kill();
      link.refuse();
      await replica.call("REPLICAOF", "NO", "ONE");
      await replica.call("CONFIG", "SET", "repl-diskless-sync-delay", 0);
      await testRedis(["--replicaof", "127.0.0.1", String(replica.port)]);
      name.targetPort = replica.port;
      await server.caughtUp();
    }
    return { server, link, failOver };
  }

  test("without wait_for_replicas, takes an approval's hold with it when it is promoted", async () => {
    const { server, link, failOver } = await start(0, "decline");
    link.stall();
    expect(await server.ask("t1", 80_00)).toMatchObject({ outcome: "approve", fallback: false });
    await failOver();
    expect(await server.books()).toEqual([0, 0]);
  });

  test("with it, makes the answer a stand-in's, which the journal brings through the failover", async () => {
    const { server, link, failOver } = await start(1, "approve");
    link.stall();
    expect(await server.ask("t1", 80_00)).toMatchObject({ outcome: "approve", fallback: true });
    await failOver();
    expect(await server.books()).toEqual([80_00, 80_00]);
  });

  test("with it, is still waited for when a retry finds its own write on the primary", async () => {
    const { name, link } = await pair();
    const store = closedLater(new RedisStore({ url: name.url, waitForReplicas: 1 }));
    await store.connected(10_000);
    // With no background work, nothing else can find the replica missing first.
    const { ask } = await eventually(() => engineWith({ store }));
    // A card's first request writes where the card lives, and would meet the missing replica there.
    await ask(1_00);
    name.arm("drop_reply");
    link.stall();
    expect(await ask(80_00)).toMatchObject({ outcome: "decline", fallback: true });
    expect(name.struck).toBe(1);
  });
});
