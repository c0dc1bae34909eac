import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { tollgateIn } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { configFileOf } from "../support/server.ts";
import { CONTROL_RULES, controlledServer } from "../support/spend-controls.ts";
import { suiteRedis } from "../support/stores.ts";

describe("import cards", () => {
  async function start() {
    const server = await controlledServer();
    const folder = dirname(server.configFile);
    const load = async (lines: string[], ...flags: string[]) => {
      writeFileSync(join(folder, "rows"), `${lines.join("\n")}\n`);
      const { stdout } = await tollgateIn(folder, "import", "cards", "rows", "--provider", "api", "--json", ...flags);
      return JSON.parse(stdout);
    };
    return { ...server, load, card: (id: string) => server.call("GET", `/v1/cards/api/${id}`) };
  }

  test("reads groups, own facts and last four as a spreadsheet saves them, and keeps what no column gives", async () => {
    const { call, load, card } = await start();
    await call("PUT", "/v1/cards/api/c1", { groups: { region: "west", team: "design" }, custom: { home: "DE" } });
    const report = await load([
      "Card;Group Team;group.office;Last 4;custom.trip_approved;custom.allowance;custom.grade;custom.review_at;custom.skills",
      "c1;sales;Köln\u00a0Süd;42;Yes;1.250,50;2,5;14.03.2030;a|b",
      "c2;;;****7781;;;;;",
    ]);
    expect(report).toMatchObject({ applied: 2, refused: 0, warnings: [] });
    expect(await card("c1")).toMatchObject({
      last_four: "0042",
      groups: { region: "west", team: "sales", office: "Köln Süd" },
      custom: {
        home: "DE",
        trip_approved: true,
        allowance: 1250_50,
        grade: 2.5,
        review_at: "2030-03-14T00:00:00.000Z",
        skills: ["a", "b"],
      },
    });
    expect((await card("c2")).last_four).toBe("7781");
  });

  test("refuses a group with a damaged letter, which would get a budget of its own", async () => {
    const report = await (await start()).load(["card,group.team", "c1,Z\ufffdrich", "c2,Köln Süd"]);
    expect(report.skipped_rows).toMatchObject([{ reason: "unreadable group.team", lines: [2] }]);
  });

  test("a JSON line's whole mapping is the admin API's", async () => {
    const { call, load, card } = await start();
    await call("PUT", "/v1/cards/api/c1", { groups: { region: "west" }, custom: { home: "DE" } });
    await load([JSON.stringify({ card: "c1", groups: { team: "sales" }, custom: { allowance: 500 } })]);
    const { groups, custom } = await card("c1");
    expect([groups, custom]).toEqual([{ team: "sales" }, { allowance: 500 }]);
  });

  test("a replacement waits for the rows before it that describe the old card", async () => {
    const { load, card } = await start();
    const rows = ["c1,a1,,west,", "c1,,,,sales", "c2,,c1,,", "c3,,c2,,design"];
    expect(await load(["card,account,replaces,group.region,group.team", ...rows])).toMatchObject({ applied: 4 });
    expect(await card("c2")).toMatchObject({ groups: { team: "sales" }, replaced_by: "c3" });
    expect(await card("c3")).toMatchObject({ account: "a1", groups: { region: "west", team: "design" } });
  });

  test("a dry run refuses a wrong value by its column, and never prints a card number", async () => {
    const { load } = await start();
    const rows = ["c1,4111111111111111,,,x", "c2,,perhaps,,x", "c3,,,Atlantis,x"];
    const report = await load(["card,last_four,custom.trip_approved,custom.home,custom.other", ...rows], "--dry-run");
    expect(report).toMatchObject({ applied: 0, refused: 3, warnings: [expect.stringContaining("custom.other")] });
    const printed = JSON.stringify(report);
    for (const name of ["last_four", "custom.trip_approved", "custom.home"]) expect(printed).toContain(name);
    expect(printed).not.toContain("41111111");
  });
});

describeWith("redis-server")("export and import", () => {
  const redis = suiteRedis();

  test("carry ceilings, groups, own facts, confirmations, replacements and shared budgets", async () => {
    const source = await controlledServer();
    const { call, buy } = source;
    const until = new Date(Date.now() + 3_600_000).toISOString();
    await source.fund("a1", 10_000_00);
    await call("PUT", "/v1/accounts/a1", { groups: { team: "sales" }, custom: { trip_approved: false } });
    await call("PUT", "/v1/cards/api/old", { account: "a1", groups: { region: "west" }, custom: { allowance: 5_00 } });
    await call("PUT", "/v1/cards/api/old/limits/monthly", { amount_minor: 1200_00, until });
    await call("PUT", "/v1/accounts/a1/limits/household", { count: 50 });
    await call("PUT", "/v1/groups/team/sales/limits/team-budget", { amount_minor: 800_00 });
    const { transaction } = await buy(600_00, { card: "old" });
    await call("PUT", "/v1/cards/api/c1", { replaces: "old", last_four: "0042" });
    const [used, open] = ["m1", "m2"].map((id) => ({ mcc: "5944", merchant: { id } }));
    for (const shop of [used, open]) await call("POST", `/v1/decisions/${(await buy(10_00, shop)).id}/allow`);
    expect((await buy(10_00, used)).outcome).toBe("approve");

    const file = join(dirname(source.configFile), "state.jsonl");
    expect(await tollgateIn(dirname(file), "export", file)).toMatchObject({ code: 0 });
    const store = redis.fresh();
    const folder = dirname(configFileOf({ rules: CONTROL_RULES, config: { store } }));
    expect(await tollgateIn(folder, "import", file)).toMatchObject({ code: 0 });
    const copy = await controlledServer(store);

    for (const path of ["cards/api/old", "cards/api/c1", "accounts/a1", "groups/team/sales", "program"])
      expect(await copy.call("GET", `/v1/${path}`), path).toEqual(await call("GET", `/v1/${path}`));
    expect((await copy.buy(10_00, used)).outcome).toBe("decline");
    expect([(await copy.buy(10_00, open)).outcome, (await copy.buy(10_00, open)).outcome]).toEqual([
      "approve",
      "decline",
    ]);
    expect((await copy.buy(1_00, { mcc: "4511" })).rules).toMatchObject([{ id: "flights" }]);
    expect((await copy.buy(180_01)).rules).toMatchObject([{ id: "team-budget" }]);
    await copy.call("POST", "/v1/events", { id: "e1", type: "reversal", transaction, card: "old" });
    expect((await copy.buy(780_00)).outcome).toBe("approve");
  }, 60_000);
});
