import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import calculateSlot from "cluster-key-slot";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { RedisCluster } from "../../../bench/rig/redis-cluster.ts";
import { AccountKeys, cardKey } from "../../../engine/state/keys.ts";
import { RedisStore } from "../../../engine/store/redis.ts";
import { describeWith } from "../../support/programs.ts";
import { storeContract } from "../../support/store-contract.ts";
import { closedLater } from "../../support/stores.ts";
import { eventually, PATIENT, serverOn } from "../../support/traffic.ts";

const slotOf = (account: string) => calculateSlot(new AccountKeys(account).head);
const freshPrefix = () => `${randomUUID().slice(0, 8)}:`;

function storeOn(cluster: RedisCluster, settings: object = {}) {
  return { cluster: cluster.addresses.map(({ host, port }) => `${host}:${port}`), prefix: freshPrefix(), ...settings };
}

/** An account and a card that both live on this one of a new cluster's three primaries. */
function ownerOn(primary: number) {
  const names = Array.from({ length: 100 }, (_, n) => `n${n}`);
  const isOn = (slot: number) => Math.floor((slot * 3) / 16_384) === primary;
  return {
    account: names.find((name) => isOn(slotOf(name))) as string,
    card: names.find((name) => isOn(calculateSlot(cardKey("api", name)))) as string,
  };
}

describeWith("redis-server")("Redis Cluster", { timeout: 90_000 }, () => {
  let cluster: RedisCluster;
  beforeAll(async () => {
    cluster = await RedisCluster.start();
  });
  afterAll(() => cluster.stop());

  describe.each([0, 1])("the store contract, waiting for %i replicas", (waitForReplicas) => {
    storeContract(async () => {
      const options = { cluster: cluster.addresses, prefix: freshPrefix(), stallMs: 5000, waitForReplicas };
      const store = closedLater(new RedisStore(options));
      await store.connected(10_000);
      return store;
    });
  });

  test.each([0, 1])("waiting for %i replicas, a moving slot troubles only its own accounts", async (replicas) => {
    const store = storeOn(cluster, { ...PATIENT.store, wait_for_replicas: replicas });
    const server = await serverOn(store, { ...PATIENT.admin, fallback: "approve" });
    const others = Array.from({ length: 6 }, (_, n) => `b${n}`).filter((name) => slotOf(name) !== slotOf("a1"));
    for (const account of ["a1", ...others]) await server.deposit(100_00, account);
    await server.ask("before", 10_00);

    await cluster.moveSlot(slotOf("a1"), async () => {
      expect(await server.ask("during", 20_00)).toMatchObject({ outcome: "approve", fallback: true });
      for (const account of others)
        expect(await server.ask("t", 1_00, { account, card: "c2" })).toMatchObject({ fallback: false });
    });
    await server.caughtUp();
    expect(await server.ask("after", 70_01)).toMatchObject({ reason: "insufficient_funds", available_minor: 70_00 });
    expect(server.logLines.join()).not.toContain("the store is unavailable");
    await cluster.settled();
  });

  test("a killed primary's replica takes over with every approval", async () => {
    const server = await serverOn(storeOn(cluster, { wait_for_replicas: 1 }), { fallback: "approve" });
    await server.deposit(100_00);
    await server.ask("before", 10_00);
    const [primary, heir] = await cluster.holdersOf(slotOf("a1"));
    await primary.server.kill();
    expect(await server.ask("during", 20_00)).toMatchObject({ outcome: "approve", fallback: true });
    await eventually(async () => expect(await heir?.server.info("role")).toBe("master"));
    await primary.server.restart();
    await cluster.settled();
    await server.caughtUp();
    expect(await server.ask("after", 70_01)).toMatchObject({ reason: "insufficient_funds", available_minor: 70_00 });
  });

  test("while one primary is dead the others' accounts are decided, and their stand-in answers booked", async () => {
    const bare = await RedisCluster.start(false);
    onTestFinished(() => bare.stop());
    const server = await serverOn(storeOn(bare, PATIENT.store), { ...PATIENT.admin, fallback: "approve" });
    // The worst one to lose, since it has the keys of the program as a whole.
    const lost = Math.floor((calculateSlot("{0}") * 3) / 16_384);
    const [dead, alive] = [ownerOn(lost), ownerOn((lost + 1) % 3)];
    for (const { account } of [dead, alive]) await server.deposit(100_00, account);
    const [victim, survivor] = [bare.nodes[lost], bare.nodes[(lost + 1) % 3]];
    await victim.server.kill();
    expect(await server.ask("stuck", 10_00, dead)).toMatchObject({ fallback: true });

    // All the way through the cluster's own noticing of the death.
    let count = 0;
    while (!String(await survivor.server.call("CLUSTER", "NODES")).includes("master,fail "))
      expect(await server.ask(`t${count++}`, 1, alive)).toMatchObject({ fallback: false });
    expect(await server.ask(`t${count++}`, 1, alive)).toMatchObject({ fallback: false });
    const dumping = Readable.from(server.tollgate.engine.queues.store.dump()).toArray();
    await expect(dumping).rejects.toThrow(/cannot be reached|Connection is closed/);

    survivor.proxy.refuse();
    expect(await server.ask("blip", 5_00, alive)).toMatchObject({ fallback: true });
    survivor.proxy.release();
    await eventually(async () => expect((await server.books(alive.account))[0]).toBe(count + 5_00));
    expect(await server.metric("tollgate_stand_in_backlog")).toBeGreaterThan(0);

    await victim.server.restart();
    await server.caughtUp();
    expect(await server.books(dead.account)).toEqual([10_00, 10_00]);
  });
});
