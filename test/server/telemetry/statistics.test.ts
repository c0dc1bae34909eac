import { describe, expect, it, vi } from "vitest";
import { STEP_MS, WINDOW_MS } from "../../../server/telemetry/statistics-report.ts";
import { describeWith } from "../../support/programs.ts";
import { DEFAULT_RULES, startServer } from "../../support/server.ts";
import { testRedis } from "../../support/stores.ts";

const rules = `${DEFAULT_RULES}
  - { id: large, mode: shadow, when: { amount: { gt: 50.00 } }, then: decline }
  - { id: risky, when: { risk_score: { gt: 900 } }, then: decline }
`;

async function start(config = {}, options = {}) {
  const server = await startServer({ rules, config: { funds: { source: "none" }, ...config } }, options);
  return {
    ...server,
    buy: (id, amount_minor, mcc = "5411") => server.admin("POST", "/v1/decisions", { id, card: id, amount_minor, mcc }),
    report: async () => (await server.admin("GET", "/v1/statistics")).body,
  };
}

describe("GET /v1/statistics", () => {
  it("counts decisions into steps, and lets them leave the window", async () => {
    let nowMs = Date.parse("2030-01-01T00:00:00Z");
    const { buy, report } = await start({}, { clock: () => nowMs });
    await buy("t1", 60_00);
    await buy("t2", 1_00, "7995");
    await report();
    nowMs += 2 * STEP_MS;
    await buy("t3", 1_00);

    const { steps, recent, rules } = await report();
    expect(steps.slice(-3).map(({ decisions }) => decisions)).toEqual([2, 0, 1]);
    expect(recent).toMatchObject({ outcomes: { approve: 2, decline: 1 }, reasons: { merchant_not_allowed: 1 } });
    expect(rules).toContainEqual({ id: "large", live: 0, shadow: 1, changes: 1, unknown: 0 });
    expect(rules).toContainEqual({ id: "no-gambling", live: 1, shadow: 0, changes: 0, unknown: 0 });
    expect(rules).toContainEqual({ id: "risky", live: 0, shadow: 0, changes: 0, unknown: 3 });

    nowMs += WINDOW_MS - STEP_MS;
    expect(await report()).toMatchObject({ recent: { decisions: 1 }, decisions: 3 });
  });

  it("gives each percentile as the edge of its bucket, beside the route's deadline", async () => {
    const { tollgate, report } = await start({ providers: { mansar: { secret: "s".repeat(32), deadline_ms: 1500 } } });
    const answer = (route, seconds, times) => {
      for (let at = 0; at < times; at++) tollgate.metrics.answerSeconds.observe({ provider: "any", route }, seconds);
    };
    answer("/mansar/authorizations", 0.002, 98);
    answer("/mansar/authorizations", 0.3, 2);
    answer("/v1/decisions", 7, 1);
    const { routes, recent } = await report();
    expect(routes).toEqual([
      { route: "/mansar/authorizations", answers: 100, deadline_ms: 1500, latency: { p50_ms: 2.5, p99_ms: 500 } },
      { route: "/v1/decisions", answers: 1, deadline_ms: 2000, latency: { p50_ms: null, p99_ms: null } },
    ]);
    expect(recent.latency).toEqual({ p50_ms: 2.5, p99_ms: 500 });
  });
});

describeWith("redis-server")("statistics of several instances", () => {
  it("sums them, forgets one that has gone, and says so when the store is away", async () => {
    const redis = await testRedis();
    let aheadMs = 0;
    const one = await start({ store: redis.url }, { clock: () => Date.now() + aheadMs });
    const other = await start({ store: redis.url });
    await one.buy("t1", 1_00, "7995");
    await other.buy("t2", 1_00, "7995");
    await other.buy("t3", 1_00);

    await vi.waitFor(async () => expect((await one.report()).recent.decisions).toBe(3), {
      timeout: 20_000,
      interval: 200,
    });
    const together = await one.report();
    expect(together).toMatchObject({ scope: "all", processes: 2, decisions: 3 });
    expect(together.rules).toContainEqual(expect.objectContaining({ id: "no-gambling", live: 2 }));

    // It is the store's clock that makes a report old, and not one instance's.
    aheadMs = 2 * WINDOW_MS;
    expect(await one.report()).toMatchObject({ processes: 2 });
    const storeClock = vi.spyOn(one.tollgate.engine.queues.store, "clockMs").mockReturnValue(Date.now() + aheadMs);
    expect(await one.report()).toMatchObject({ scope: "all", processes: 1, decisions: 1 });
    storeClock.mockRestore();
    aheadMs = 0;
    await redis.stop();
    expect(await one.report()).toMatchObject({ scope: "process", decisions: 1 });
  });
});
