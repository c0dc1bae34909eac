import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { MemoryStore } from "../../engine/store/memory.ts";
import { exportLines, importLines } from "../../engine/upkeep/backup.ts";
import { DAY_MS } from "../../formats/time.ts";
import { engineWith, NOON } from "../support/engine.ts";
import { tollgateIn } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { configFileOf, startServer } from "../support/server.ts";
import { suiteRedis } from "../support/stores.ts";

const PURCHASE = { id: "t1", card: "c|1", account: "a|1", amount_minor: 18_40 };

async function usedServer() {
  const server = await startServer();
  await server.fund("a|1", 100_00);
  await server.admin("PUT", "/v1/cards/api/lost", { state: "frozen" });
  await server.admin("POST", "/v1/rules", { id: "mine", when: { mcc: 5999 }, then: "decline" });
  return {
    ...server,
    folder: dirname(server.configFile),
    decision: (await server.admin("POST", "/v1/decisions", PURCHASE)).body,
  };
}

describeWith("redis-server")("export and import", () => {
  const redis = suiteRedis();

  test("move all state from the embedded store to Redis, and on to another prefix", async () => {
    const source = await usedServer();
    let file = join(source.folder, "state.jsonl.gz");
    expect((await tollgateIn(source.folder, "export", file)).code).toBe(0);
    for (const store of [redis.fresh(), redis.fresh()]) {
      const folder = dirname(configFileOf({ config: { store } }));
      expect(await tollgateIn(folder, "import", file)).toMatchObject({ code: 0 });
      const { admin, account } = await startServer({ config: { store } });
      expect(await account("a|1")).toMatchObject({
        available_minor: 81_60,
        holds: [{ transaction: "t1" }],
        limits: [{ used_minor: 18_40 }],
      });
      expect((await admin("POST", "/v1/decisions", PURCHASE)).body).toEqual(source.decision);
      expect((await admin("GET", "/v1/cards/api/lost")).body.state).toBe("frozen");
      expect((await admin("GET", "/v1/rules/mine")).body.state).toBe("draft");
      expect((await tollgateIn(folder, "import", file)).stderr).toContain("not empty");
      file = join(folder, "state.jsonl");
      writeFileSync(file, (await tollgateIn(folder, "export")).stdout);
    }
  }, 60_000);
});

test("a file that is cut short, or of a later format, imports nothing", async () => {
  const { folder, decision } = await usedServer();
  await tollgateIn(folder, "export", "state.jsonl");
  const whole = readFileSync(join(folder, "state.jsonl"), "utf8");
  const target = dirname(
    configFileOf({
      files: { cut: whole.split("\n").slice(0, -3).join("\n"), later: whole.replace('"format":1', '"format":2') },
    }),
  );
  expect(await tollgateIn(target, "import", "cut")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cut short"),
  });
  expect((await tollgateIn(target, "import", "later")).stderr).toContain("format 2");
  expect((await tollgateIn(target, "export")).stdout).toContain('{"entries":0}');
  expect(JSON.parse((await tollgateIn(folder, "export", "decisions")).stdout)).toEqual({ format: 1, ...decision });
}, 60_000);

test("an export taken under traffic gives books whose held total is the sum of their holds", async () => {
  const [source, target] = [new MemoryStore(), new MemoryStore()];
  const { ask } = await engineWith({ store: source });
  await ask(10_00);
  const lines: string[] = [];
  for await (const line of exportLines(source, () => NOON)) {
    lines.push(line);
    if (line.includes("}account|a1")) await ask(5_00);
  }
  await importLines(
    target,
    async function* () {
      yield* lines;
    },
    () => NOON,
  );

  const { engine, account, time } = await engineWith({ store: target, balance: null });
  expect(await account()).toMatchObject({ held_minor: 15_00, holds: { length: 2 } });
  time.nowMs += 8 * DAY_MS;
  await engine.upkeep.expireHolds();
  expect((await account()).held_minor).toBe(0);
});
