import { expect, test, vi } from "vitest";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { observerFor } from "../../../server/telemetry/observe.ts";
import { startServer } from "../../support/server.ts";

test("totals that differ are all counted, and logged once a second with card numbers masked", async () => {
  const { tollgate, metric, logLines } = await startServer();
  const { noticed } = observerFor(tollgate.metrics, tollgate.log, undefined);
  for (const transaction of ["t1", "t2"])
    noticed({ type: "totals_differ", provider: "lithic", account: "4111111111111111", transaction });
  expect(await metric("tollgate_total_mismatches_total", { provider: "lithic" })).toBe(2);
  expect(logLines.filter((line) => line.includes("totals differ")).map((line) => JSON.parse(line))).toMatchObject([
    { account: "************1111", transaction: "t1" },
  ]);
});

test("a clock far from the store's is measured and logged, and so is its correction", async () => {
  const nowMs = Date.now();
  let skewMs = -6000;
  const store = Object.assign(new MemoryStore(), { clockMs: () => nowMs + skewMs });
  const { metric, logLines } = await startServer({}, { store, clock: () => nowMs });
  expect(await metric("tollgate_clock_skew_seconds")).toBe(-6);
  expect(logLines.join()).toContain("clock differs from the store's");
  skewMs = 4000;
  await vi.waitFor(() => expect(logLines.join()).toContain("clock agrees"), 5000);
});

test("the settings about time reach the engine", async () => {
  const { tollgate } = await startServer({ config: { max_request_age: "2m", funds: { unreported_debits_for: "3h" } } });
  expect(tollgate.engine.settings).toMatchObject({ maxRequestAgeMs: 120_000, unreportedDebitLifeMs: 10_800_000 });
});
