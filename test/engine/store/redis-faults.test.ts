import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { PROMPT_SYNC, replicated } from "../../../bench/rig/redis-sentinel.ts";
import { RedisStore } from "../../../engine/store/redis.ts";
import { rulesOf } from "../../support/engine.ts";
import { describeWith } from "../../support/programs.ts";
import { closedLater, testRedis } from "../../support/stores.ts";
import { eventually, PATIENT, proxiedServer, proxyTo, serverOn } from "../../support/traffic.ts";

const QUICK = { deadline_ms: 900, margin_ms: 400 };
const UNAVAILABLE = { outcome: "decline", reason: "system_unavailable", fallback: true };

describeWith("redis-server")("a faulty Redis", () => {
  test("a write whose reply is lost with its connection is applied once", async () => {
    const { proxy, server } = await proxiedServer({ ...PATIENT.admin, fallback: "approve" }, PATIENT.store);
    proxy.arm("drop_reply");
    expect(await server.ask("t1", 100_00)).toMatchObject({ outcome: "approve" });
    await server.caughtUp();
    expect(await server.books()).toEqual([100_00, 100_00]);

    proxy.arm("drop_reply");
    await eventually(async () => expect((await server.tell("clearing", "t1")).status).toBe(200));
    expect(proxy.struck).toBe(2);
    expect(await server.account("a1")).toMatchObject({ held_minor: 0, balance_minor: 900_00 });
  });

  test("a command that failed while the link was down is not run after reconnecting", async () => {
    const redis = await testRedis();
    const proxy = await proxyTo(redis.port);
    const store = closedLater(new RedisStore({ url: proxy.url }));
    await store.connected(10_000);
    const put = (key: string) => store.commit({ writes: [{ op: "put", key, value: "x" }] });

    proxy.arm("hold_write");
    const inFlight = put("{1}txn|in-flight");
    await eventually(() => expect(proxy.struck).toBe(1));
    proxy.refuse();
    await expect(inFlight).rejects.toThrow("Redis failed");
    await expect(put("{1}offline")).rejects.toThrow("Redis");
    proxy.release();
    await eventually(() => put("{1}after"));
    expect(await store.read(["{1}txn|in-flight", "{1}offline", "{1}after"])).toEqual([undefined, undefined, "x"]);
  });

  test("Redis itself refuses a write that reaches it after the deadline", async () => {
    const redis = await testRedis();
    const proxy = await proxyTo(redis.port);
    const store = closedLater(new RedisStore({ url: proxy.url, ...PATIENT.store }));
    await store.connected(10_000);
    const writes = [{ op: "put", key: "{1}txn|late", value: "x" }] as const;
    await eventually(async () => expect(await store.commit({ writes, notAfterMs: -1000 })).toBe("late"));
    await redis.call("FLUSHALL");

    proxy.arm("hold_write");
    const notAfterMs = performance.now() + 100;
    const committing = store.commit({ writes, notAfterMs });
    await eventually(() => expect(performance.now()).toBeGreaterThan(notAfterMs + 200));
    proxy.release();
    expect(await committing).toBe("late");
    expect(await store.read(["{1}txn|late"])).toEqual([undefined]);
  });

  test.each([
    ["is run when Redis resumes", "hold_write", 0],
    ["got in unheard", "hold_reply", 1],
  ] as const)("behind a fallback decline, a write that %s leaves no hold", async (_, fault, stored) => {
    const { redis, proxy, server } = await proxiedServer(QUICK);
    proxy.arm(fault);
    const first = await server.ask("t1", 100_00);
    expect(first).toMatchObject(UNAVAILABLE);
    expect(proxy.struck).toBe(1);
    expect(await redis.call("KEYS", "*}holds|*")).toHaveLength(stored);

    proxy.release();
    expect(await server.ask("t1", 100_00)).toEqual(first);
    await server.caughtUp();
    expect(await server.books()).toEqual([0, 0]);
    const other = await serverOn({ url: redis.url, ...PATIENT.store }, PATIENT.admin);
    expect(await other.ask("t1", 100_00)).toMatchObject({ ...UNAVAILABLE, id: first.id });
  });

  test("SCRIPT FLUSH under load costs no answer", async () => {
    const { redis, server } = await proxiedServer(PATIENT.admin, PATIENT.store);
    for (let round = 0; round < 10; round++) {
      const asking = Array.from({ length: 10 }, (_, n) => server.ask(`t${round}-${n}`, 1_00));
      await redis.call("SCRIPT", "FLUSH");
      for (const decision of await Promise.all(asking))
        expect(decision).toMatchObject({ outcome: "approve", fallback: false });
    }
    expect(await server.books()).toEqual([100_00, 100_00]);
    expect(await redis.info("errorstat_NOSCRIPT")).toMatch(/count=[1-9]/);
  });

  test("a primary demoted with its socket open approves nothing from its stale data, and is left", async () => {
    const old = await testRedis([...PROMPT_SYNC]);
    const heir = await testRedis(["--replicaof", "127.0.0.1", String(old.port)]);
    const name = await proxyTo(old.port);
    const server = await serverOn({ url: name.url });
    await server.deposit(100_00);
    await replicated(old);
    await eventually(async () => expect(await heir.call("KEYS", "*}account|a1")).toHaveLength(1));

    // The old primary follows an address that passes nothing on, so it goes on showing all 100.00 as available.
    await heir.call("REPLICAOF", "NO", "ONE");
    const elsewhere = await serverOn({ url: heir.url, ...PATIENT.store }, PATIENT.admin);
    expect(await elsewhere.ask("t1", 80_00)).toMatchObject({ outcome: "approve" });
    const nowhere = await proxyTo(heir.port);
    nowhere.stall();
    name.targetPort = heir.port;
    await old.call("REPLICAOF", "127.0.0.1", nowhere.port);

    expect(await server.ask("t2", 80_00)).toMatchObject({ outcome: "decline" });
    await server.caughtUp();
    expect(await server.ask("t3", 20_00)).toMatchObject({ outcome: "approve", available_minor: 20_00 });
  });

  test("after Redis restarts empty, accounts are unknown and the alert's counter moves", async () => {
    const { redis, server } = await proxiedServer();
    await server.tollgate.engine.upkeep.checkIn();
    await redis.restart();
    await eventually(async () => expect(await server.metric("tollgate_store_resets_total")).toBe(1));
    await server.caughtUp();
    expect(await server.ask("t1", 1_00)).toMatchObject({ reason: "unknown_account", fallback: false });
    expect((await server.admin("GET", "/v1/accounts/a1")).status).toBe(404);
    expect(server.logLines.join()).toContain("the store has lost its data");
  });

  test("a Redis that is out of memory is an outage, and ends as one", async () => {
    const { redis, server } = await proxiedServer({ fallback: "approve" });
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    expect(await server.ask("t1", 10_00)).toMatchObject({ outcome: "approve", fallback: true });
    await server.standingIn();
    expect(server.logLines.join()).toContain("OOM");
    await redis.call("CONFIG", "SET", "maxmemory", 0);
    await server.caughtUp();
    expect(await server.books()).toEqual([10_00, 10_00]);
  });

  test("every key expires, or is of a kind that the architecture page says need not", async () => {
    const redis = await testRedis();
    const providers = { mansar: { secret: "s" } };
    const server = await serverOn({ url: redis.url, ...PATIENT.store }, PATIENT.admin, { config: { providers } });
    const { engine } = server.tollgate;
    await server.deposit(1000_00);
    await server.deposit(1000_00, "mansar:1");
    await server.admin("PUT", "/v1/cards/api/c1", { account: "a1", tags: ["staff"] });
    await server.admin("PUT", "/v1/cards/api/c2", { state: "frozen" });
    await server.admin("PUT", "/v1/accounts/a2", { state: "closed" });
    for (const ending of ["clearing", "reversal", "expiry", "decline", "refund"]) {
      await server.ask(ending, 10_00);
      await server.tell(ending, ending);
    }
    await server.tell("clearing", "refund");
    await server.tell("clearing", "unasked", { amount_minor: 5_00 });
    await server.ask("open", 10_00);
    await server.ask("single", 10_00, { single_message: true });
    await server.ask("refused", 10_00, { mcc: "7995" });
    await server.ask("stranger", 10_00, { account: "nobody", card: "c3" });
    await server.ask("token", 0, { kind: "tokenization" });
    for (const type of ["authorization", "created", "clearing", "freeze"])
      await server.send("mansar", { type, account: "1", card: "2", transaction: "3" });
    await engine.apply({
      ...{ about: "transaction", type: "reversal", provider: "api", id: "e", transaction: "found" },
      ...{ card: "c1", locatable: true },
    });
    await engine.parked.park({ provider: "api", route: "r", error: "unreadable", payload: {} });
    await server.tollgate.rules.stored.change("r", () => ({ id: "r", createdMs: 0, versions: [] }));
    engine.rules = rulesOf(
      "- { id: team, limit: { per: group.team, window: day, amount: 100.00 } }",
      "managed_lists: [blocked]",
    );
    await engine.lists.set("blocked", "m1", { by: "desk", untilMs: Date.now() + 60_000 });
    await engine.cards.update("api", "c1", { groups: { team: "ops" } });
    await engine.ceilings.set({ per: "group", kind: "team", id: "ops" }, "team", { amountMinor: 50_00 });
    await server.tell("clearing", "budgeted", { amount_minor: 5_00 });
    await engine.upkeep.checkIn();

    const page = readFileSync(new URL("../../../docs/architecture.md", import.meta.url), "utf8");
    const lives = new Map<string, string>();
    for (const row of page.slice(page.indexOf("## The store")).split("\n")) {
      const [, names = "", , life = ""] = row.split(/(?<!\\)\|/);
      for (const [, kind = ""] of names.matchAll(/`(.+?)`/g)) lives.set(kind.replace("\\", ""), life.trim());
    }
    const seen = new Set<string>();
    const unexplained = [];
    for (const key of (await redis.call("KEYS", "*")) as string[]) {
      const kind = /^tollgate:\{\d+\}((?:program\|)?\w+)/.exec(key)?.[1] ?? key;
      seen.add(kind);
      const isLasting = /^For ever|^Until an operator|^Emptied as/.test(lives.get(kind) ?? "");
      const isTrimmed = lives.get(kind)?.includes(`\`${kind}\` is trimmed`);
      if (!isLasting && !isTrimmed && (await redis.call("PTTL", key)) === -1) unexplained.push(key);
    }
    // The one transaction that still holds funds.
    expect(unexplained).toEqual([expect.stringMatching(/\}txn\|a1\|api\|open$/)]);
    // The workload must reach every kind on the page, but for these, which expire or last only a moment.
    const unreached = [...lives.keys()].filter((kind) => !seen.has(kind));
    expect(["used-token", "program|statistics", "unshared"]).toEqual(expect.arrayContaining(unreached));
  });

  test.each([
    [["--maxmemory-policy", "allkeys-lru", "--appendonly", "yes"], ["maxmemory-policy is allkeys-lru"]],
    [[], ["no append-only file"]],
    [["--appendonly", "yes"], []],
  ])("with the settings %j, the warnings are %j", async (settings, warnings) => {
    const store = closedLater(new RedisStore({ url: (await testRedis(settings)).url }));
    await store.connected(10_000);
    expect(await store.warnings()).toEqual(warnings.map((text) => expect.stringContaining(text)));
  });
});
