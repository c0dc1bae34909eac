import { mkdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test, vi } from "vitest";
import { tollgateIn } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { configFileOf, spawnServer } from "../support/server.ts";
import { testRedis } from "../support/stores.ts";

const CONFIG = { funds: { source: "none" }, providers: { mansar: { secret: "s", deadline_ms: 20_000 } } };
const blocking = (mcc: string) => `version: 1\nrules: [{ id: blocked, when: { mcc: ${mcc} }, then: decline }]\n`;
const PATIENTLY = { timeout: 15_000, interval: 50 };

test("rules reload on an edit, a rename, a symlink swap and SIGHUP, and a bad file replaces nothing", async () => {
  const { send, configFile, metric, child } = await spawnServer({ config: CONFIG, rules: blocking("1000") });
  const at = (name: string) => join(dirname(configFile), name);
  const untilBlocked = (mcc: string) =>
    vi.waitFor(async () => expect((await send("mansar", { mcc })).outcome).toBe("decline"), PATIENTLY);
  let isDone = false;
  const bystanders = (async () => {
    const outcomes = new Set();
    while (!isDone) outcomes.add((await send("mansar")).outcome);
    return outcomes;
  })();

  writeFileSync(at("rules.yaml"), blocking("2000"));
  await untilBlocked("2000");
  writeFileSync(at("next.yaml"), blocking("3000"));
  renameSync(at("next.yaml"), at("rules.yaml"));
  await untilBlocked("3000");
  for (const mcc of ["4000", "5000"]) {
    mkdirSync(at(mcc));
    // The second is long enough to be read on another thread.
    writeFileSync(at(`${mcc}/rules.yaml`), blocking(mcc) + (mcc === "5000" ? "# padding\n".repeat(4000) : ""));
    symlinkSync(at(`${mcc}/rules.yaml`), at("link"));
    renameSync(at("link"), at("rules.yaml"));
    await untilBlocked(mcc);
  }

  writeFileSync(at("rules.yaml"), "version: 1\nrules: [{ id: x, when: { mc: 1 }, then: decline }]");
  await vi.waitFor(async () => expect(await metric("tollgate_rule_reload_failures_total")).toBe(1), PATIENTLY);
  child.signal("SIGHUP");
  await vi.waitFor(async () => expect(await metric("tollgate_rule_reload_failures_total")).toBe(2), PATIENTLY);
  expect(child.output).toContain('rules.yaml:2:26 unknown fact \\"mc\\"');
  expect((await send("mansar", { mcc: "5000" })).outcome).toBe("decline");
  isDone = true;
  expect(await bystanders).toEqual(new Set(["approve"]));
});

test("the embedded store survives a kill", async () => {
  const first = await spawnServer({ config: CONFIG });
  const { body } = await first.send("mansar", { id: "1" });
  await first.child.end("SIGKILL");
  const second = await spawnServer(first.configFile);
  expect((await second.send("mansar", { id: "1" })).body).toEqual(body);
  expect((await second.account("mansar:10001")).held_minor).toBe(12_50);
});

test("workers share the limit, sum their metrics, are replaced when they die, and stop together", async () => {
  const { send, metric, child, url } = await spawnServer({ config: { ...CONFIG, workers: 2 } });
  const replies = await Promise.all(Array.from({ length: 40 }, () => send("mansar", { amountMinor: 20_00 })));
  expect(replies.filter(({ outcome }) => outcome === "approve")).toHaveLength(25);
  // A decision's id holds a mark of the process that made it.
  expect(new Set(replies.map(({ headers }) => headers.get("tollgate-decision")?.slice(11, 19))).size).toBe(2);
  expect([
    await metric("tollgate_decisions_total"),
    await metric("tollgate_store_up"),
    await metric("tollgate_rules_loaded"),
  ]).toEqual([40, 1, 2]);

  const reloadedBy = () => [
    ...new Set([...child.output.matchAll(/"pid":(\d+).*rules reloaded/g)].map(([, pid]) => Number(pid))),
  ];
  const untilReloadedBy = (count: number) =>
    vi.waitFor(
      () => {
        child.signal("SIGHUP");
        expect(reloadedBy()).toHaveLength(count);
      },
      { timeout: 20_000, interval: 300 },
    );
  await untilReloadedBy(2);
  process.kill(reloadedBy()[0] as number, "SIGKILL");
  await untilReloadedBy(3);
  expect(await child.end("SIGTERM")).toBe(0);
  await expect(fetch(`${url}/healthz`)).rejects.toThrow();
}, 90_000);

test("with workers, a mistake in the rules is reported once and the command fails", async () => {
  const { code, stderr } = await tollgateIn(
    dirname(configFileOf({ config: { workers: 2 }, rules: blocking("x") })),
    "serve",
  );
  expect([code, stderr.match(/is not an MCC/g)?.length]).toEqual([1, 1]);
});

describeWith("redis-server")("shutdown", () => {
  test("finishes the requests in flight", async () => {
    const redis = await testRedis();
    const { send, child, metric } = await spawnServer({
      config: { ...CONFIG, store: { url: redis.url, stall_ms: 20_000 } },
    });
    redis.freeze();
    const reply = send("mansar");
    await vi.waitFor(async () => expect(await metric("tollgate_decisions_in_flight")).toBe(1), PATIENTLY);
    child.signal("SIGTERM");
    await child.printed(/stopping/);
    redis.resume();
    expect((await reply).outcome).toBe("approve");
    expect(await child.exited).toBe(0);
  });
});
