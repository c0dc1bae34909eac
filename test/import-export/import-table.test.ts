import { utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROWS_IN_FLIGHT } from "../../import-export/import-table.ts";
import { tollgateIn } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { startServer } from "../support/server.ts";
import { suiteRedis } from "../support/stores.ts";

/** A running server, and a way to import into its store from another process. */
async function setUp(config = {}) {
  const server = await startServer({ config });
  const folder = dirname(server.configFile);
  const save = (lines: (string | object)[]) => {
    const text = lines.map((line) => (typeof line === "string" ? line : JSON.stringify(line))).join("\n");
    writeFileSync(join(folder, "rows"), `${text}\n`);
    return join(folder, "rows");
  };
  const load = async (what: string, file: string, ...flags: string[]) => {
    const { code, stdout, stderr } = await tollgateIn(folder, "import", what, file, "--json", ...flags);
    return { code, stderr, ...(stdout && JSON.parse(stdout)) };
  };
  const card = async (path: string) => (await server.admin("GET", `/v1/cards/${path}`)).body;
  return { ...server, save, load, card };
}

const linesByReason = (report) => Object.fromEntries(report.skipped_rows.map(({ reason, lines }) => [reason, lines]));

async function appliesInOrder(config = {}) {
  const { save, load, account } = await setUp(config);
  const rows = Array.from({ length: ROWS_IN_FLIGHT + 44 }, (_, n) => `a${n % 100};${n},50`);
  const report = await load("balances", save(["Balances", "Account;Balance", ...rows, "Total;45.000,00"]));
  expect(report).toMatchObject({ code: 0, applied: rows.length, stale: 0, skipped: 2, refused: 0 });
  expect(await account("a7")).toMatchObject({ balance_minor: 207_50, currency: "USD" });
  expect(await account("a99")).toMatchObject({ balance_minor: 299_50 });
}

describeWith("redis-server")("with Redis", () => {
  const redis = suiteRedis();
  test("an account's last row stands", () => appliesInOrder({ store: { ...redis.fresh(), stall_ms: 5000 } }));
});

describe("import balances", () => {
  test("an account's last row stands", () => appliesInOrder());

  test("a dry run changes nothing and foretells the result, refusals and stale rows included", async () => {
    const { save, load, fund, account } = await setUp();
    await fund("a1", 7_00);
    const file = save([
      "account,amount,currency,as_of",
      "a1,1.00,USD,2020-01-01",
      "a2,(2.00),978,",
      "a3,3.005,USD,",
      "a4,4.00,,",
      "a5,5.00,USD,2999-01-01",
    ]);
    const expected = { code: 1, applied: 1, stale: 1, skipped: 3, refused: 3 };
    expect(await load("balances", file, "--dry-run")).toMatchObject({ ...expected, dry_run: true });
    expect(await account("a2")).toMatchObject({ status: 404 });

    const report = await load("balances", file);
    expect(report).toMatchObject(expected);
    expect(linesByReason(report)).toEqual({ "unreadable amount": [4], "no currency": [5], "not accepted": [6] });
    expect(await account("a1")).toMatchObject({ balance_minor: 7_00 });
    expect(await account("a2")).toMatchObject({ balance_minor: -2_00, currency: "EUR" });
  });

  test("rows are as of the start, so a clearing made while they wait still counts", async () => {
    const { save, load, admin, account } = await setUp();
    // Timed ahead, it falls after the import's start however slow the machine is.
    const time = new Date(Date.now() + 3_600_000).toISOString();
    const clearing = { id: "e1", type: "clearing", transaction: "t1", card: "c1", account: "last", time };
    await admin("POST", "/v1/events", { ...clearing, amount_minor: 30_00 });
    const others = Array.from({ length: ROWS_IN_FLIGHT }, (_, n) => ({ account: `a${n}`, amount_minor: 1 }));
    const file = save([...others, { account: "last", amount_minor: 100_00 }]);
    utimesSync(file, new Date("2020-01-01"), new Date("2020-01-01"));

    const { as_of, stderr } = await load("balances", file);
    expect(await account("a0")).toMatchObject({ balance_as_of: as_of });
    expect(await account("last")).toMatchObject({ balance_as_of: as_of, balance_minor: 70_00 });
    expect(stderr).toMatch(/taken to be in USD.*--currency/);
    expect(stderr).toMatch(/saved at 2020.*--as-of/);
    expect(await load("balances", file, "--as-of", "2020-01-01", "--currency", "USD")).toMatchObject({
      code: 0,
      applied: 0,
      stderr: "",
    });
  });

  test("an ambiguous file writes nothing", async () => {
    const { save, load, account } = await setUp();
    const { code, stderr } = await load("balances", save(["account,amount", "a1,5", "a2,1.234"]));
    expect([code, stderr]).toEqual([1, expect.stringMatching(/line 3.*--decimal/)]);
    expect(await account("a1")).toMatchObject({ status: 404 });
  });
});

describe("import cards", () => {
  test("links, freezes and tags, and a blank leaves a field as it is", async () => {
    const { save, load, card, admin } = await setUp();
    const file = save([
      "Token,Account,Status,Tags,Phone,Provider,Emial",
      "c1,a1,Active,teen; gold,+1 (555) 010-0199,",
      "c1,,FROZEN,,,",
      "7001,a1,,,,Mansar",
      "c3,a1,lost,,,",
      "c4,a1,,,555,",
      "c5,a1,,,,mansr",
      "c6,,,,,",
    ]);
    const flags = ["--map", "card=Token", "--provider", "api"];
    expect(await load("cards", file, ...flags, "--dry-run")).toMatchObject({ code: 1, applied: 3, refused: 4 });
    expect(await card("api/c1")).toMatchObject({ status: 404 });

    const report = await load("cards", file, ...flags);
    const refusals = { "unreadable state": [5], "not accepted": [6], "unreadable provider": [7], "no change": [8] };
    expect(report.warnings).toEqual([expect.stringContaining('not read: "Emial".')]);
    expect([report.code, linesByReason(report)]).toEqual([1, refusals]);
    const contact = { phone: "+15550100199" };
    expect(await card("api/c1")).toMatchObject({ account: "a1", state: "frozen", tags: ["teen", "gold"], contact });
    expect(await card("mansar/7001")).toMatchObject({ account: "a1", state: "active" });
    const { body } = await admin("POST", "/v1/decisions", { id: "t1", card: "c1", amount_minor: 1 });
    expect(body.reason).toBe("card_frozen");
  });

  test("takes the admin API's bodies, where null clears a field", async () => {
    const { save, load, card } = await setUp();
    const file = save([
      { provider: "api", card: "c1", account: "a1", tags: { tier: "gold" }, contact: { email: "a@example.com" } },
      { provider: "api", card: "c1", account: null, contact: null },
    ]);
    expect(await load("cards", file)).toMatchObject({ code: 0, applied: 2, warnings: [] });
    const view = await card("api/c1");
    expect([view.linked, view.tags, view.contact]).toEqual([false, ["tier=gold"], undefined]);
  });
});
