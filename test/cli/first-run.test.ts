import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PROVIDERS } from "../../adapters/index.ts";
import { freePort } from "../../bench/rig/wait.ts";
import { folderWith, tollgateIn } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { spawnServer } from "../support/server.ts";
import { testRedis } from "../support/stores.ts";

/** What `init` writes, on free ports. */
async function initialized(edit = (yaml: string) => yaml) {
  const folder = folderWith();
  expect((await tollgateIn(folder, "init")).code).toBe(0);
  const file = join(folder, "tollgate.yaml");
  const yaml = readFileSync(file, "utf8")
    .replace(":8080", `:${await freePort()}`)
    .replace(":8081", `:${await freePort()}`);
  writeFileSync(file, edit(yaml));
  return { folder, file };
}

test("init, serve and send: every provider decides against the one demo balance", async () => {
  const { folder, file } = await initialized();
  expect(statSync(join(folder, ".env")).mode & 0o077).toBe(0);
  expect((await tollgateIn(folder, "send", "mansar")).code).toBe(3);
  const { send, account } = await spawnServer(file);

  const { code, stdout } = await tollgateIn(folder, "send", "mansar", "--amount", "12.50", "--mcc", "7995");
  expect(code).toBe(0);
  expect(stdout).toMatch(/200 in [\d.]+ ms .*InvalidMerchant[\s\S]*rule no-gambling \(decline\): mcc "7995"/);
  for (const name of ["mansar", "helix", "mcards", "lithic", "galileo"]) {
    expect([(await send(name)).outcome, (await send(name, { mcc: "7995" })).outcome], name).toEqual([
      "approve",
      "decline",
    ]);
  }
  expect((await send("lithic", { type: "tokenization" })).outcome).toBe("approve");
  expect((await account("demo")).available_minor).toBe(1000_00 - 5 * 12_50);

  const load = await tollgateIn(folder, "load", "galileo", "--amount", "3", "--rate", "20", "--seconds", "1");
  expect([load.code, load.stdout]).toEqual([0, expect.stringMatching(/approve +20\n/)]);
  const secrets = readFileSync(join(folder, ".env"), "utf8");
  expect((await tollgateIn(folder, "init")).stderr).toContain("nothing was written");
  expect(readFileSync(join(folder, ".env"), "utf8")).toBe(secrets);
}, 90_000);

test("bad usage and bad input have their own exit codes, and name the cause", async () => {
  const { folder } = await initialized((yaml) =>
    yaml.replace("fallback: decline", "fallback: abstain").replace("funds:", "fund:"),
  );
  expect((await tollgateIn(folder, "serve", "--frob")).code).toBe(2);
  const { code, stderr } = await tollgateIn(folder, "serve");
  expect(code).toBe(1);
  expect(stderr).toMatch(
    /^tollgate.yaml:\d+:1 unknown key "fund". Did you mean "funds"\?\ntollgate.yaml:\d+:\d+ this provider has no way to abstain/,
  );
}, 60_000);

describeWith("redis-server")("one line moves it to Redis", () => {
  test("and with Redis frozen, each provider gets its own fallback inside its deadline", async () => {
    const redis = await testRedis();
    const { file } = await initialized((yaml) =>
      yaml.replace("# store: redis://127.0.0.1:6379", `store: ${redis.url}`),
    );
    const { send, fund, metric } = await spawnServer(file);
    await fund("mansar:10001", 100_00);
    expect((await send("mansar")).outcome).toBe("approve");

    redis.freeze();
    // Helix is told to abstain by a soft approval.
    const expected = [
      ["mansar", "authorization", "decline", "2"],
      ["helix", "authorization", "approve", "1.5"],
      ["mcards", "authorization", "decline", "2"],
      ["lithic", "authorization", "decline", "3"],
      ["lithic", "tokenization", "abstain", "2.5"],
      ["lithic", "3ds", "abstain", "1"],
      ["galileo", "authorization", "abstain", "2"],
      ["stripe", "authorization", "decline", "2"],
      ["marqeta", "authorization", "decline", "3"],
      ["adyen", "authorization", "decline", "2"],
    ] as const;
    expect(new Set(expected.map(([name]) => name)).size).toBe(PROVIDERS.length - 1);
    const replies = await Promise.all(expected.map(([name, type]) => send(name, { type })));
    expect(replies.map(({ outcome }) => outcome)).toEqual(expected.map(([, , outcome]) => outcome));
    expect(replies.map(({ headers }) => headers.get("tollgate-fallback"))).toEqual(expected.map(() => "deadline"));
    for (const [at, [, , , le]] of expected.entries()) {
      const route = replies[at]?.path ?? "";
      expect(await metric("tollgate_decision_duration_seconds_bucket", { route, le }), route).toBe(
        await metric("tollgate_decision_duration_seconds_count", { route }),
      );
    }
  }, 60_000);
});
