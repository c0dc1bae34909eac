import { rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { describeWith } from "../../support/programs.ts";
import { configFileOf, DEFAULT_RULES, spawnServer } from "../../support/server.ts";
import { testRedis } from "../../support/stores.ts";
import { BOUNDED, eventually, PATIENT, proxiedServer, proxyTo, serverOn, trafficTo } from "../../support/traffic.ts";

describeWith("redis-server")("stand-in", { timeout: 90_000 }, () => {
  test.each(["refuse", "stall"] as const)("when the link is made to %s, no answer waits for it", async (fault) => {
    // The budget is longer than the test may take, so an answer that waited it out would fail.
    const { proxy, server } = await proxiedServer({ deadline_ms: 60_000, fallback: "approve" });
    proxy[fault]();
    await server.standingIn();
    for (let n = 0; n < 20; n++)
      expect(await server.ask(`t${n}`, 1_00)).toMatchObject({ outcome: "approve", fallback_cause: "store" });
    const readiness = (url) => fetch(`${url}/readyz`).then(async (reply) => [reply.status, await reply.json()]);
    expect(await readiness(server.adminUrl)).toMatchObject([200, { status: "stand_in", store: "down" }]);
    expect(await readiness(server.url)).toEqual([200, { status: "ok" }]);

    proxy.release();
    await server.caughtUp();
    expect(await server.books()).toEqual([20_00, 20_00]);
    expect(await server.metric("tollgate_stand_in_replayed_total")).toBe(20);
  });

  test("rules without state apply, and so do freezes made anywhere", async () => {
    const rules = `${DEFAULT_RULES}  - { id: trap, when: { mcc: 6051 }, then: freeze }
  - { id: each, limit: { per: card, window: transaction, amount: 400.00 } }`;
    const { redis, proxy, server } = await proxiedServer({ fallback: "approve" }, {}, rules);
    const other = await serverOn({ url: redis.url, ...PATIENT.store });
    await server.admin("PUT", "/v1/cards/api/here", { state: "frozen" });
    await other.admin("PUT", "/v1/cards/api/thawed", { state: "frozen" });
    await other.admin("PUT", "/v1/cards/api/thawed", { state: "active" });
    await other.admin("PUT", "/v1/cards/api/there", { state: "frozen" });
    await other.admin("PUT", "/v1/accounts/a2", { state: "closed" });
    let tries = 0;
    const reasonFor = async (changes: object, amountMinor = 1_00) =>
      (await server.ask(`t${tries++}`, amountMinor, changes)).reason;
    // The feed is read twice a second, and nothing shows when, except an outage.
    await eventually(async () => {
      proxy.release();
      await server.caughtUp();
      await new Promise((resolve) => setTimeout(resolve, 600));
      proxy.refuse();
      await server.standingIn();
      expect(await reasonFor({ account: "a2" })).toBe("account_closed");
    });

    expect(await reasonFor({ card: "here" })).toBe("card_frozen");
    expect(await reasonFor({ card: "there" })).toBe("card_frozen");
    expect(await reasonFor({ card: "thawed" })).toBe(null);
    expect(await reasonFor({ mcc: "7995" })).toBe("merchant_not_allowed");
    expect(await reasonFor({}, 400_01)).toBe("limit_exceeded");
    await reasonFor({ mcc: "6051" });
    expect(await reasonFor({})).toBe("card_frozen");
    proxy.release();
    await server.caughtUp();
    expect((await other.admin("GET", "/v1/cards/api/c1")).body).toMatchObject({ state: "frozen", frozen_by: "trap" });
  });

  test("approve_up_to bounds each approval, and card_total each card until the outage is booked", async () => {
    const { proxy, server } = await proxiedServer({ fallback: BOUNDED });
    const outcomeOf = async (...args: Parameters<typeof server.ask>) => (await server.ask(...args)).outcome;
    proxy.refuse();
    await server.standingIn();
    expect(await outcomeOf("large", 50_01)).toBe("decline");
    expect(await outcomeOf("euros", 1_00, { currency: "EUR" })).toBe("decline");
    expect(await outcomeOf("token", 0, { kind: "tokenization" })).toBe("decline");
    const rivals = await Promise.all(["t1", "t2", "t3", "t4"].map((id) => outcomeOf(id, 50_00)));
    expect(rivals.sort()).toEqual(["approve", "approve", "decline", "decline"]);
    expect(await outcomeOf("over", 20_01)).toBe("decline");
    const last = await server.ask("last", 20_00);
    expect(last.outcome).toBe("approve");
    expect(await server.ask("last", 20_00)).toEqual(last);
    expect(await outcomeOf("another card", 50_00, { card: "c2" })).toBe("approve");

    proxy.release();
    await server.caughtUp();
    expect(await server.books()).toEqual([170_00, 170_00]);
    proxy.refuse();
    await server.standingIn();
    expect(await outcomeOf("next outage", 50_00)).toBe("approve");
  });

  test("an answer given live is given again in an outage, and events are refused until it ends", async () => {
    const redis = await testRedis();
    const proxy = await proxyTo(redis.port);
    const server = await serverOn({ url: proxy.url }, {}, { config: { providers: { mansar: { secret: "s" } } } });
    await server.deposit(100_00);
    const first = await server.ask("t1", 10_00);
    proxy.refuse();
    await server.standingIn();
    expect(await server.ask("t1", 10_00)).toEqual({ ...first, outcome: "approve" });
    expect((await server.tell("clearing", "t1")).status).toBe(503);
    expect((await server.send("mansar", { type: "clearing" })).status).toBe(503);
    expect(await server.send("mansar")).toMatchObject({ status: 200, outcome: "decline" });

    proxy.release();
    await server.caughtUp();
    expect(await server.books()).toEqual([10_00, 10_00]);
    expect((await server.tell("clearing", "t1")).body).toEqual({ result: "applied" });
  });

  test("the journal outlives SIGKILL: its answers stand, its total counts, and its late write is undone", async () => {
    const redis = await testRedis();
    const proxy = await proxyTo(redis.port);
    const configFile = configFileOf({ config: { store: proxy.url, admin: { fallback: BOUNDED } } });
    const killed = trafficTo(await spawnServer(configFile));
    await killed.deposit(1000_00);
    proxy.arm("hold_reply");
    const declined = await killed.ask("late", 300_00);
    expect(declined).toMatchObject({ outcome: "decline", fallback: true });
    expect(await redis.call("KEYS", "*}holds|a1")).toHaveLength(1);
    proxy.refuse();
    const approved = [await killed.ask("t1", 50_00), await killed.ask("t2", 50_00)];
    expect(approved).toMatchObject([{ outcome: "approve" }, { outcome: "approve" }]);
    await killed.child.end("SIGKILL");

    const server = trafficTo(await spawnServer(configFile));
    expect(await server.ask("t1", 50_00)).toEqual({ ...approved[0], outcome: "approve" });
    expect(await server.ask("t3", 50_00)).toMatchObject({ outcome: "decline" });
    proxy.release();
    await server.caughtUp();
    expect(await server.books()).toEqual([100_00, 100_00]);
    expect(await server.ask("late", 300_00)).toEqual(declined);
  });

  test.each(["kill", "freeze"] as const)(
    "it starts after a %s of Redis, and warns once that is back",
    async (fault) => {
      const redis = await testRedis();
      await redis[fault]();
      const server = await serverOn({ url: redis.url }, { fallback: BOUNDED });
      expect(await server.ask("t1", 10_00)).toMatchObject({ outcome: "approve", fallback: true });
      expect((await fetch(`${server.url}/readyz`)).status).toBe(200);

      await (fault === "kill" ? redis.restart() : redis.resume());
      await server.caughtUp();
      expect(await server.account("a1")).toMatchObject({ held_minor: 10_00, balance_minor: null });
      await eventually(() => expect(server.logLines.filter((line) => line.includes("append-only"))).toHaveLength(1));
    },
  );

  test("with a journal that cannot be written, approvals stop until it can, and none is lost", async () => {
    const { proxy, server } = await proxiedServer({ fallback: "approve" });
    const journalIs = (isOk: number) =>
      eventually(async () => expect(await server.metric("tollgate_stand_in_journal_ok")).toBe(isOk));
    const folder = join(dirname(server.configFile), "data", "journal");
    proxy.refuse();
    await server.standingIn();
    rmSync(folder, { recursive: true });
    writeFileSync(folder, "in the way");
    expect(await server.ask("first", 10_00)).toMatchObject({ outcome: "decline", reason: "system_unavailable" });
    await journalIs(0);
    expect(await server.ask("second", 20_00)).toMatchObject({ outcome: "decline", reason: "system_unavailable" });

    rmSync(folder);
    await journalIs(1);
    expect(await server.ask("third", 40_00)).toMatchObject({ outcome: "approve" });
    proxy.release();
    await server.caughtUp();
    expect(await server.books()).toEqual([40_00, 40_00]);
  });

  test("two processes on one Redis never overspend a balance or a limit", async () => {
    const config = { store: { url: (await testRedis()).url, ...PATIENT.store }, admin: PATIENT.admin };
    const [one, two] = (await Promise.all([spawnServer({ config }), spawnServer({ config })])).map(trafficTo);
    for (let round = 0; round < 4; round++) {
      const [account, isForLimit] = [`a${round}`, round % 2 === 0];
      await one.deposit(isForLimit ? 9000_00 : 500_00, account);
      const asking = Array.from({ length: 24 }, (_, n) =>
        (n % 2 ? one : two).ask(`t${n}`, 100_00, { account, card: `${account}-${isForLimit ? 0 : n}` }),
      );
      const reasons = (await Promise.all(asking)).map(({ reason }) => reason);
      expect(reasons.filter((reason) => reason === null)).toHaveLength(5);
      expect(reasons.filter(Boolean)).toEqual(Array(19).fill(isForLimit ? "limit_exceeded" : "insufficient_funds"));
      expect(await two.books(account)).toEqual([500_00, 500_00]);
    }
    const conflicts = await Promise.all([one, two].map((server) => server.metric("tollgate_store_conflicts_total")));
    expect(conflicts[0] + conflicts[1]).toBeGreaterThan(0);
  });
});
