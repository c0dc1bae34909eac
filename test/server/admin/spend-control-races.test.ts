import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { RedisCluster } from "../../../bench/rig/redis-cluster.ts";
import { describeWith } from "../../support/programs.ts";
import { CONTROL_RULES, controlledServer, limitIn } from "../../support/spend-controls.ts";
import { suiteRedis } from "../../support/stores.ts";
import { eventually } from "../../support/traffic.ts";

const ACCOUNTS = Array.from({ length: 20 }, (_, n) => `a${n}`);
const JEWELLER = { mcc: "5944" };

const sumOf = (decisions) => decisions.reduce((sum, { approved_minor }) => sum + approved_minor, 0);

function races(freshStore: () => object) {
  async function twoInstances(rules = CONTROL_RULES) {
    const store = freshStore();
    const [one, other] = [await controlledServer(store, rules), await controlledServer(store, rules)];
    for (const account of ACCOUNTS) {
      await eventually(async () => expect((await one.fund(account, 10_000_00)).status).toBe(200));
    }
    await eventually(async () => expect(await other.metric("tollgate_store_up")).toBe(1));
    /** Makes the calls all at once, on each instance in turn. */
    const atOnce = (count: number, make: (server: typeof one, n: number) => Promise<unknown>) =>
      Promise.all(Array.from({ length: count }, (_, n) => make(n % 2 ? one : other, n)));
    return { one, other, atOnce };
  }

  /** Each account is used through both instances. */
  const ownerOf = (n: number) => ({ card: `c${n % 19}`, account: ACCOUNTS[n % 19] });

  test.each([
    ["a team's", CONTROL_RULES, "/v1/groups/team/sales"],
    [
      "the program's",
      CONTROL_RULES.replace("amount: 500.00", "amount: 700.00").replace("100000.00", "500.00"),
      "/v1/program",
    ],
  ])("%s budget is spent to its end, and never passed", async (_, rules, path) => {
    const { one, other, atOnce } = await twoInstances(rules);
    for (const account of ACCOUNTS) await one.call("PUT", `/v1/accounts/${account}`, { groups: { team: "sales" } });
    const decisions = await atOnce(200, (server, n) => server.buy(7_00, ownerOf(n)));
    expect(decisions.filter(({ fallback }) => fallback)).toEqual([]);
    expect(sumOf(decisions)).toBe(497_00);
    for (const view of [path, "/v1/groups/team/sales"])
      await eventually(async () => expect((await other.call("GET", view)).limits[0].used_minor).toBe(497_00));
    const accounts = await Promise.all(ACCOUNTS.map(other.account));
    expect(accounts.reduce((sum, { held_minor }) => sum + held_minor, 0)).toBe(497_00);
  });

  test("a request that reaches both instances at once draws on the budget once", async () => {
    const { one, atOnce } = await twoInstances();
    await one.call("PUT", "/v1/accounts/a1", { groups: { team: "sales" } });
    const decisions = await atOnce(20, (server) => server.buy(100_00, { id: "same" }));
    expect(new Set(decisions.map(({ id, outcome }) => `${id} ${outcome}`))).toEqual(
      new Set([`${decisions[0].id} approve`]),
    );
    await eventually(async () =>
      expect((await one.call("GET", "/v1/groups/team/sales")).limits[0].used_minor).toBe(100_00),
    );
  });

  test("a confirmation sent many times lets exactly one of many retries pass", async () => {
    const { one, atOnce } = await twoInstances();
    const { id } = await one.buy(20_00, JEWELLER);
    await atOnce(6, (server) => server.call("POST", `/v1/decisions/${id}/allow`));
    const retries = await atOnce(30, async (server, n) => {
      if (n % 5 === 0) await server.call("POST", `/v1/decisions/${id}/allow`);
      return server.buy(20_00, JEWELLER);
    });
    expect(sumOf(retries)).toBe(20_00);
    expect((await one.account("a1")).held_minor).toBe(20_00);
  });

  test("a ceiling set through one instance bounds a burst on both", async () => {
    const { one, other, atOnce } = await twoInstances();
    await other.buy(100_00);
    await one.call("PUT", "/v1/cards/api/c1/limits/monthly", { amount_minor: 1500_00 });
    expect(sumOf(await atOnce(40, (server) => server.buy(100_00)))).toBe(1400_00);
    expect(limitIn(await other.account("a1"), "monthly").remaining_minor).toBe(0);
  });

  test("a card and its replacement never spend one limit twice", async () => {
    const { one, other, atOnce } = await twoInstances();
    await one.call("PUT", "/v1/cards/api/c1", { account: "a1" });
    const before = atOnce(6, (server) => server.buy(100_00));
    await other.call("PUT", "/v1/cards/api/c2", { replaces: "c1" });
    const after = await atOnce(40, (server, n) => server.buy(100_00, { card: n % 4 < 2 ? "c1" : "c2" }));
    expect(sumOf([...(await before), ...after])).toBe(1000_00);
  });
}

describeWith("redis-server")("two instances on one Redis", { timeout: 60_000 }, () => {
  races(suiteRedis().fresh);
});

describeWith("redis-server")("two instances on a Redis Cluster", { timeout: 60_000 }, () => {
  let cluster: RedisCluster;
  beforeAll(async () => {
    cluster = await RedisCluster.start(false);
  });
  afterAll(() => cluster.stop());
  races(() => ({
    cluster: cluster.addresses.map(({ host, port }) => `${host}:${port}`),
    prefix: `${randomUUID().slice(0, 8)}:`,
  }));
});
