import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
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

  /** A running server on a Redis prefix of its own, its backup, and a way to harm the store. */
  async function backedUp(file: string) {
    const store = redis.fresh();
    const server = await startServer({ config: { store } });
    const client = new Redis(store.url);
    onTestFinished(() => client.disconnect());
    const folder = dirname(server.configFile);
    for (const account of ["a|1", "a2"]) await server.fund(account, 100_00);
    await server.admin("POST", "/v1/decisions", PURCHASE);
    const run = (...args: string[]) => tollgateIn(folder, ...args);
    expect((await run("export", file)).code).toBe(0);
    const bytesOf = (name: string) => readFileSync(join(folder, name));
    return {
      ...server,
      folder,
      client,
      run,
      bytesOf,
      good: bytesOf(file),
      keys: await client.keys(`${store.prefix}*`),
    };
  }

  test("an emptied store, even one that has declined since, replaces no backup and takes one", async () => {
    const { client, keys, run, admin, account, bytesOf, good, folder } = await backedUp("b.jsonl.gz");
    await client.del(keys);
    expect(await run("export", "b.jsonl.gz")).toMatchObject({ code: 1, stderr: expect.stringContaining("--force") });
    expect((await admin("POST", "/v1/decisions", { ...PURCHASE, id: "t2" })).body.outcome).toBe("decline");
    expect((await run("export", "b.jsonl.gz")).code).toBe(1);
    expect(bytesOf("b.jsonl.gz")).toEqual(good);
    expect(readdirSync(folder).filter((name) => name.endsWith(".partial"))).toEqual([]);

    writeFileSync(join(folder, "copy.jsonl.gz"), good);
    expect((await run("export", "copy.jsonl.gz", "--force")).code).toBe(0);
    expect(bytesOf("copy.jsonl.gz")).not.toEqual(good);
    expect((await run("import", "b.jsonl.gz")).code).toBe(0);
    expect((await account("a|1")).available_minor).toBe(81_60);
  }, 60_000);

  test("a damaged record is named by both commands, and the last sound backup is kept", async () => {
    const { client, keys, run, bytesOf, good, folder } = await backedUp("b.jsonl");
    await client.set(keys.find((key) => key.endsWith("}account|a2")) as string, "garbage");
    const named = { code: 1, stderr: expect.stringContaining('damaged: account "a2"') };
    for (const _ of [1, 2]) expect(await run("export", "b.jsonl")).toMatchObject(named);
    expect(bytesOf("undamaged-b.jsonl")).toEqual(good);

    const { configFile, account } = await startServer({ config: { store: redis.fresh() } });
    expect(await tollgateIn(dirname(configFile), "import", join(folder, "b.jsonl"))).toMatchObject(named);
    expect((await account("a|1")).available_minor).toBe(81_60);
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
