import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { freePort } from "../../../bench/rig/wait.ts";
import { type RedisOptions, RedisStore } from "../../../engine/store/redis.ts";
import { mistakeInInfo } from "../../../engine/store/redis-setup.ts";
import { type Commit, StoreError, StoreSetupError } from "../../../engine/store/store.ts";
import { describeWith } from "../../support/programs.ts";
import { closedLater, suiteRedis, testRedis } from "../../support/stores.ts";
import { eventually, proxyTo, serverOn } from "../../support/traffic.ts";

const COMMIT: Commit = {
  guard: { key: "{1}head", stamp: "" },
  writes: [
    { op: "add", key: "{1}holds", value: "h" },
    { op: "put", key: "{1}txn", value: "t", ttlMs: 60_000 },
  ],
};

function watched(options: RedisOptions) {
  const changes: string[] = [];
  const onAvailability = (isUp: boolean, cause: string) => changes.push(isUp ? "up" : cause);
  return { store: closedLater(new RedisStore({ ...options, stallMs: 5000, onAvailability })), changes };
}

/** It goes down for this cause, and several probes later has not come back. */
async function expectToStayDown({ store, changes }: ReturnType<typeof watched>, cause: RegExp) {
  await eventually(() => expect(store.isAvailable("{1}")).toBe(false));
  await sleep(200);
  expect(changes).toEqual([expect.stringMatching(cause)]);
}

async function clusterNode() {
  const node = await testRedis(["--cluster-enabled", "yes", "--cluster-port", String(await freePort())]);
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
  return node;
}

const at = ({ port }: { port: number }) => [{ host: "127.0.0.1", port }];

describeWith("redis-server")("the wrong kind of server", () => {
  const plain = suiteRedis();
  const sentinel = suiteRedis(["--sentinel"]);

  test("a Cluster node in store.url is refused at start-up", async () => {
    await expect(serverOn({ url: (await clusterNode()).url })).rejects.toThrow("List it under store.cluster");
  });

  test("a Cluster node that is reached only after start-up keeps the store down until it is replaced", async () => {
    const proxy = await proxyTo((await clusterNode()).port);
    proxy.refuse();
    const watching = watched({ url: proxy.url });
    await expect(watching.store.connected(50)).rejects.toThrow("cannot connect");
    proxy.release();
    await expectToStayDown(watching, /node of a Redis Cluster/);

    proxy.targetPort = plain.server.port;
    proxy.refuse();
    proxy.release();
    await eventually(() => expect(watching.store.isAvailable("{1}")).toBe(true));
  });

  test("a Cluster node keeps the store down even if INFO is forbidden", async () => {
    const node = await clusterNode();
    await eventually(async () => expect(await node.call("CLUSTER", "INFO")).toContain("cluster_state:ok"));
    await node.call("ACL", "SETUSER", "u", "on", ">p", "~*", "+@all", "-info");
    const watching = watched({ url: node.url, username: "u", password: "p" });
    await watching.store.connected(10_000);
    await expect(watching.store.commit(COMMIT)).rejects.toThrow(StoreError);
    await expectToStayDown(watching, /CROSSSLOT/);
  });

  test.each([
    ["a Sentinel in url", () => ({ url: sentinel.server.url }), /is a Sentinel/],
    ["a Sentinel in cluster", () => ({ cluster: at(sentinel.server) }), /not part of a Redis Cluster/],
    ["a standalone server in cluster", () => ({ cluster: at(plain.server) }), /not part of a Redis Cluster/],
    ["a standalone server in sentinels", () => ({ sentinels: at(plain.server), name: "m" }), /not a Sentinel/],
  ])("%s is refused, and the store is down", async (_, target, cause) => {
    const watching = watched(target());
    await expect(watching.store.connected(10_000)).rejects.toThrow(StoreSetupError);
    await expectToStayDown(watching, cause);
  });

  test.each([
    ["5.0.14", true],
    ["6.0.20", true],
    ["6.2.0", false],
    ["10.0.1", false],
  ])("Redis %s is too old: %s", async (version, isTooOld) => {
    const info = String(await plain.server.call("INFO", "server")).replace(/(redis_version:).*/, `$1${version}`);
    expect(mistakeInInfo(info, false)).toEqual(isTooOld ? expect.stringContaining("needs 6.2") : undefined);
  });
});

describeWith("redis-server")("a server that refuses our work", () => {
  const redis = suiteRedis();

  test("a replica can be read and dumped, but is down from the first write until it is promoted", async () => {
    const replica = await testRedis();
    await replica.call("SET", "tollgate:{1}a", "x");
    const nowhere = await proxyTo(redis.server.port);
    nowhere.refuse();
    await replica.call("REPLICAOF", "127.0.0.1", nowhere.port);
    const watching = watched({ url: replica.url });
    await watching.store.connected(10_000);
    expect((await watching.store.dump()[Symbol.asyncIterator]().next()).value).toMatchObject({ key: "{1}a" });
    await expect(watching.store.commit(COMMIT)).rejects.toThrow(StoreError);
    await expectToStayDown(watching, /is a replica/);
    await replica.call("REPLICAOF", "NO", "ONE");
    await eventually(() => watching.store.commit(COMMIT));
  });

  const COMMANDS = "mget getrange set del pexpire zadd zrem zremrangebylex zrangebylex zrevrangebylex".split(" ");
  test.each(COMMANDS)("without %s nothing is half written, and the store is down until it is allowed", async (name) => {
    await redis.server.call("ACL", "SETUSER", name, "on", ">p", "~*", "+@all", `-${name}`);
    const options = redis.fresh();
    const watching = watched({ ...options, username: name, password: "p" });
    await watching.store.connected(10_000);
    await expect(watching.store.commit(COMMIT)).rejects.toThrow(StoreError);
    await expectToStayDown(watching, /NOPERM|can't run this command/);
    expect(await redis.server.call("KEYS", `${options.prefix}{1}[ht]*`)).toEqual([]);
    await redis.server.call("ACL", "SETUSER", name, `+${name}`);
    await eventually(async () => expect(await watching.store.commit(COMMIT)).toBe("committed"));
  });

  test("an ACL that allows the probe's keys and not the real ones keeps the store down", async () => {
    await redis.server.call("ACL", "SETUSER", "narrow", "on", ">p", "~*probe*", "+@all");
    const watching = watched({ ...redis.fresh(), username: "narrow", password: "p" });
    await watching.store.connected(10_000);
    await expect(watching.store.commit(COMMIT)).rejects.toThrow("NOPERM");
    await expectToStayDown(watching, /NOPERM/);
  });
});
