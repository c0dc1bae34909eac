import { describe, expect, test } from "vitest";
import { describeWith } from "../../support/programs.ts";
import { DEFAULT_RULES, startServer } from "../../support/server.ts";
import { CONTROL_RULES, controlledServer, limitIn, VIEWER_TOKEN } from "../../support/spend-controls.ts";
import { testRedis } from "../../support/stores.ts";
import { BOUNDED, eventually, PATIENT, proxyTo, serverOn } from "../../support/traffic.ts";

const CARD = "/v1/cards/api/c1";
const TEAM = "/v1/groups/team/sales";
const JEWELLER = { mcc: "5944" };

const inMs = (ms: number) => new Date(Date.now() + ms).toISOString();

async function start() {
  const server = await controlledServer();
  await server.fund("a1", 10_000_00);
  await server.call("PUT", CARD, { account: "a1" });
  return server;
}

describe("own ceilings", () => {
  test("a card's ceiling replaces the rule's for that card alone, and what it has used stands", async () => {
    const { call, buy, dryRun, account, lastChange, admin } = await start();
    await buy(900_00);
    const until = inMs(3_600_000);
    const card = await call("PUT", `${CARD}/limits/monthly`, { amount_minor: 1500_00, until });
    expect(card.ceilings).toEqual([{ rule: "monthly", amount_minor: 1500_00, until }]);
    expect(await lastChange()).toMatchObject({
      by: "admin",
      target: { provider: "api", id: "c1", rule: "monthly" },
      values: { amount_minor: 1500_00, until },
      withheld: [],
    });
    expect((await dryRun(600_00)).outcome).toBe("approve");
    expect(await buy(600_01)).toMatchObject({
      reason: "limit_exceeded",
      rules: [{ id: "monthly", limit: { amount_minor: 1500_00, used_minor: 900_00, own_ceiling: true } }],
    });
    expect(limitIn(await account("a1"), "monthly")).toMatchObject({ remaining_minor: 600_00, own_ceiling: { until } });
    expect((await buy(1000_01, { card: "c2" })).reason).toBe("limit_exceeded");

    expect((await call("DELETE", `${CARD}/limits/monthly`)).ceilings).toBeUndefined();
    expect((await buy(100_01)).reason).toBe("limit_exceeded");
    expect((await admin("DELETE", `${CARD}/limits/monthly`)).status).toBe(404);
  });

  test("a ceiling ends at its time", async () => {
    const { call, dryRun } = await start();
    await call("PUT", `${CARD}/limits/monthly`, { amount_minor: 0, until: inMs(1500) });
    expect((await dryRun(1)).reason).toBe("limit_exceeded");
    await eventually(async () => expect((await dryRun(1)).outcome).toBe("approve"));
    expect((await call("GET", CARD)).ceilings).toBeUndefined();
  });

  test("an account's own count leaves the rule's amount in force", async () => {
    const { call, buy } = await start();
    const view = await call("PUT", "/v1/accounts/a1/limits/household", { count: 1 });
    expect(limitIn(view, "household")).toMatchObject({ count: 1, amount_minor: 3000_00 });
    expect([(await buy(1)).outcome, (await buy(1, { card: "c2" })).outcome]).toEqual(["approve", "decline"]);
  });

  test("a ceiling can be set before its owner is first seen", async () => {
    const { call, buy, fund } = await start();
    await call("PUT", "/v1/cards/api/new/limits/monthly", { amount_minor: 5_00 });
    await call("PUT", "/v1/accounts/a2/limits/household", { amount_minor: 7_00 });
    await fund("a2", 100_00);
    expect((await buy(5_01, { card: "new" })).rules).toMatchObject([{ id: "monthly" }]);
    expect((await buy(7_01, { card: "c2", account: "a2" })).rules).toMatchObject([{ id: "household" }]);
  });

  test("a refusal names its cause, and leaves no ceiling and no audit entry", async () => {
    const { admin, call, lastChange } = await start();
    const before = await lastChange();
    for (const [path, body, cause] of [
      [`${CARD}/limits/monthly`, { amount_minor: 1500_01 }, /amount_minor.*1,?500/],
      [`${CARD}/limits/monthly`, { amount_minor: -1 }, /amount_minor/],
      [`${CARD}/limits/monthly`, { amount_minor: "1200.00" }, /amount_minor/],
      [`${CARD}/limits/monthly`, { amount: 1200 }, /amount/],
      [`${CARD}/limits/monthly`, { count: 1.5 }, /count/],
      [`${CARD}/limits/monthly`, {}, /amount_minor, count/],
      [`${CARD}/limits/monthly`, { amount_minor: 1, until: "Friday" }, /until/],
      [`${CARD}/limits/monthly`, { amount_minor: 1, until: inMs(-60_000) }, /until/],
      [`${CARD}/limits/montly`, { amount_minor: 1 }, /montly/],
      [`${CARD}/limits/jewellery`, { amount_minor: 1 }, /jewellery/],
      [`${CARD}/limits/household`, { amount_minor: 1 }, /account/],
      [`${CARD}/limits/everyone`, { amount_minor: 1 }, /program/],
      ["/v1/cards/apy/c1/limits/monthly", { amount_minor: 1 }, /provider/],
      ["/v1/groups/region/west/limits/team-budget", { amount_minor: 1 }, /team/],
      [`${TEAM}/limits/team-budget`, { amount_minor: 800_01 }, /amount_minor.*800/],
    ] as const) {
      const { status, body: problem } = await admin("PUT", path, body);
      expect
        .soft([status, problem.detail], `${path} ${JSON.stringify(body)}`)
        .toEqual([400, expect.stringMatching(cause)]);
    }
    expect((await call("GET", CARD)).ceilings).toBeUndefined();
    expect(await lastChange()).toEqual(before);
  });
});

describe("shared budgets", () => {
  test("a team's cards share one budget over their accounts, and a card's group beats its account's", async () => {
    const { call, buy, fund, lastChange } = await start();
    await fund("a2", 1000_00);
    expect((await call("PUT", "/v1/accounts/a2", { groups: { team: "sales" } })).groups).toEqual({ team: "sales" });
    await call("PUT", "/v1/cards/api/c3", { account: "a2", groups: { team: "design" } });
    await call("PUT", CARD, { groups: { team: "sales" } });
    expect((await lastChange()).values).toEqual({ groups: "team=sales" });

    expect(await buy(300_00)).toMatchObject({ outcome: "approve", groups: { team: "sales" } });
    expect(await buy(200_01, { card: "c2", account: "a2" })).toMatchObject({
      reason: "limit_exceeded",
      rules: [{ id: "team-budget", limit: { per: "group.team", group: "sales", used_minor: 300_00 } }],
    });
    expect((await buy(400_00, { card: "c3" })).outcome).toBe("approve");
    expect((await call("GET", TEAM)).limits).toMatchObject([{ used_minor: 300_00, remaining_minor: 200_00 }]);
    expect((await call("GET", "/v1/program")).limits).toMatchObject([{ id: "everyone", used_minor: 700_00 }]);

    const raised = await call("PUT", `${TEAM}/limits/team-budget`, { amount_minor: 800_00 });
    expect(raised.limits).toMatchObject([{ remaining_minor: 500_00, own_ceiling: {} }]);
    expect((await buy(500_00)).outcome).toBe("approve");
    expect((await call("DELETE", `${TEAM}/limits/team-budget`)).limits).toMatchObject([{ remaining_minor: 0 }]);
  });

  test("a provider's cards draw on the same budget, and their retries can be allowed", async () => {
    const config = { providers: { mansar: { secret: "s".repeat(32), ...PATIENT.admin } }, admin: PATIENT.admin };
    const { admin, fund, send, decisionOf } = await startServer({ rules: CONTROL_RULES, config });
    await fund("a1", 1000_00);
    for (const card of ["api/c1", "mansar/41"])
      await admin("PUT", `/v1/cards/${card}`, { account: "a1", groups: { team: "sales" } });
    await admin("POST", "/v1/decisions", { id: "t1", card: "c1", amount_minor: 450_00 });
    const ask = async (id: string) => decisionOf(await send("mansar", { id, card: "41", amountMinor: 60_00 }));
    const declined = await ask("1");
    expect(declined).toMatchObject({ reason: "limit_exceeded", frees_at: expect.any(String) });
    await admin("POST", `/v1/decisions/${declined.id}/allow`);
    expect([(await ask("2")).outcome, (await ask("3")).outcome]).toEqual(["approve", "decline"]);
    expect((await admin("GET", TEAM)).body.limits).toMatchObject([{ used_minor: 510_00, remaining_minor: 0 }]);
  });

  test("a reversal gives back to the group where the money was spent", async () => {
    const { call, buy } = await start();
    await call("PUT", CARD, { groups: { team: "sales" } });
    const { transaction } = await buy(300_00);
    await call("PUT", CARD, { groups: { team: "design" } });
    await buy(50_00);
    await call("POST", "/v1/events", { id: "e1", type: "reversal", transaction, card: "c1", amount_minor: 100_00 });
    await eventually(async () => expect((await call("GET", TEAM)).limits[0].used_minor).toBe(200_00));
    expect((await call("GET", "/v1/groups/team/design")).limits[0].used_minor).toBe(50_00);
  });

  test("a card in no team is outside the budget, and the decision says so", async () => {
    const { call, buy, admin } = await start();
    await call("PUT", CARD, { groups: { team: "sales" } });
    await call("PUT", CARD, { groups: null });
    expect(await buy(600_00)).toMatchObject({
      outcome: "approve",
      unknown: [{ id: "team-budget", missing: ["group.team"] }],
    });
    expect((await call("GET", TEAM)).limits).toMatchObject([{ used_minor: 0 }]);
    expect((await admin("GET", "/v1/groups/region/west")).status).toBe(404);
  });

  test("a group's id is any text", async () => {
    const { call, buy } = await start();
    const team = "R&D / {Zürich}|50%";
    await call("PUT", CARD, { groups: { team } });
    await buy(1_00);
    const view = await call("GET", `/v1/groups/team/${encodeURIComponent(team)}`);
    expect(view).toMatchObject({ id: team, limits: [{ used_minor: 1_00 }] });
  });
});

describe("the program's own facts", () => {
  test("a request's beats the card's, which beats the account's, live and in a dry run", async () => {
    const { call, buy, dryRun, lastChange } = await start();
    const fly = async (changes = {}) => {
      const flight = { mcc: "4511", ...changes };
      const [tried, real] = [await dryRun(1_00, flight), await buy(1_00, flight)];
      expect(tried.outcome).toBe(real.outcome);
      return real;
    };
    await call("PUT", "/v1/accounts/a1", { custom: { trip_approved: false } });
    expect(await fly()).toMatchObject({ outcome: "decline", cardholder_message: "Ask your manager first." });
    const card = await call("PUT", CARD, { custom: { trip_approved: true, home: "USA" } });
    expect(card.custom).toEqual({ trip_approved: true, home: "US" });
    expect(await lastChange()).toMatchObject({ values: {}, withheld: ["custom"] });
    expect((await fly()).outcome).toBe("approve");
    const custom = { trip_approved: false };
    expect(await fly({ custom })).toMatchObject({ outcome: "decline", custom });
    await call("PUT", CARD, { custom: null });
    expect((await fly()).outcome).toBe("decline");
  });

  test("a wrong type or an undeclared name is refused by name, wherever it is sent", async () => {
    const { admin, purchase } = await start();
    for (const [custom, name] of [
      [{ trip_approved: "yes" }, "custom.trip_approved"],
      [{ allowance: 12.5 }, "custom.allowance"],
      [{ trip_aproved: true }, "custom.trip_aproved"],
      ["yes", "custom"],
    ] as const) {
      for (const { status, body } of [
        await admin("PUT", CARD, { custom }),
        await admin("PUT", "/v1/accounts/a1", { custom }),
        await admin("POST", "/v1/decisions", purchase(1, { custom })),
        await admin("POST", "/v1/decisions?dry_run=true", purchase(1, { custom })),
      ])
        expect([status, body.detail]).toEqual([400, expect.stringContaining(name)]);
    }
  });

  test("while the rules declare none, a request's `custom` is passed over like any unknown field", async () => {
    const { fund, buy } = await controlledServer(undefined, DEFAULT_RULES);
    await fund("a1", 1_00);
    const decision = await buy(1_00, { custom: { order: 7 } });
    expect([decision.outcome, decision.custom]).toEqual(["approve", undefined]);
  });
});

describe("that was me", () => {
  test("one retry passes, and it is counted, explained and audited", async () => {
    const { call, buy, dryRun, account, metric } = await start();
    const declined = await buy(200_00, JEWELLER);
    expect(declined.cardholder_message).not.toMatch(/jewel|5944/i);
    const allowed = await call("POST", `/v1/decisions/${declined.id}/allow`);
    expect(allowed).toMatchObject({ decision: declined.id, rules: ["jewellery"], used: false });
    expect((Date.parse(allowed.until) - Date.now()) / 60_000).toBeCloseTo(15, 0);
    expect((await call("GET", "/v1/audit?about=c1")).entries[0]).toMatchObject({
      by: "admin",
      action: "POST /v1/decisions/:id/allow",
      target: { id: declined.id, provider: "api", card: "c1", account: "a1" },
      values: { rules: "jewellery", until: allowed.until },
    });

    for (const other of [{ amount_minor: 200_01 }, { merchant: { id: "m2" } }, { card: "c2" }])
      expect((await buy(200_00, { ...JEWELLER, ...other })).outcome).toBe("decline");
    expect((await dryRun(200_00, JEWELLER)).outcome).toBe("approve");
    expect(await buy(200_00, JEWELLER)).toMatchObject({
      outcome: "approve",
      allowed_by: { decision: declined.id, rules: ["jewellery"] },
    });
    expect(limitIn(await account("a1"), "household").used_minor).toBe(200_00);
    expect((await call("POST", `/v1/decisions/${declined.id}/allow`)).used).toBe(true);
    expect(await metric("tollgate_rule_overrides_total", { rule: "jewellery" })).toBe(1);
    expect((await buy(200_00, JEWELLER)).outcome).toBe("decline");
  });

  test("it runs out after `for`", async () => {
    const { call, buy, dryRun } = await start();
    await call("POST", `/v1/decisions/${(await buy(1_00, JEWELLER)).id}/allow`, { for: "2s" });
    expect((await dryRun(1_00, JEWELLER)).outcome).toBe("approve");
    await eventually(async () => expect((await dryRun(1_00, JEWELLER)).outcome).toBe("decline"));
  });

  test("the retry passes neither a freeze nor funds", async () => {
    const { call, buy, fund } = await start();
    await call("POST", `/v1/decisions/${(await buy(200_00, JEWELLER)).id}/allow`);
    await call("PUT", CARD, { state: "frozen" });
    expect((await buy(200_00, JEWELLER)).reason).toBe("card_frozen");
    await call("PUT", CARD, { state: "active" });
    await fund("a1", 199_99);
    expect((await buy(200_00, JEWELLER)).reason).toBe("insufficient_funds");
  });

  test("it is refused where no retry could pass", async () => {
    const { admin, buy, fund, lastChange } = await start();
    const allow = (id: string, body?: object) => admin("POST", `/v1/decisions/${id}/allow`, body);
    const before = await lastChange();
    await fund("a1", 10_00);
    expect((await allow((await buy(1_00)).id)).status).toBe(409);
    expect((await allow((await buy(50_00)).id)).status).toBe(409);
    const { status, body } = await allow((await buy(1_00, { mcc: "7995" })).id);
    expect([status, body.detail]).toEqual([409, expect.stringContaining("no-gambling")]);
    expect((await allow("nothing")).status).toBe(404);
    const { id } = await buy(1_00, JEWELLER);
    for (const span of [15, "soon", "365d"])
      expect((await allow(id, { for: span })).body).toMatchObject({
        status: 400,
        detail: expect.stringMatching(/^for: /),
      });
    expect(await lastChange()).toEqual(before);
  });
});

describe("a replacement card", () => {
  test("takes over everything but the freeze, and the old card's purchases still give back", async () => {
    const { call, buy, lastChange } = await start();
    const kept = { tags: ["gold"], groups: { region: "west" }, custom: { grade: 3 } };
    await call("PUT", CARD, { ...kept, last_four: "0042" });
    await call("PUT", `${CARD}/limits/monthly`, { amount_minor: 1200_00 });
    const { transaction, last_four } = await buy(1100_00);
    expect(last_four).toBe("0042");
    await call("PUT", CARD, { state: "frozen" });

    expect(await call("PUT", "/v1/cards/api/c2", { replaces: "c1", last_four: "7781" })).toMatchObject({
      ...kept,
      account: "a1",
      state: "active",
      replaces: "c1",
      last_four: "7781",
      ceilings: [{ rule: "monthly", amount_minor: 1200_00 }],
    });
    expect((await lastChange()).target).toEqual({ provider: "api", id: "c2", replaces: "c1" });
    expect(await call("GET", CARD)).toMatchObject({ state: "frozen", replaced_by: "c2" });
    const onNewCard = { card: "c2", account: undefined };
    expect((await buy(100_00, onNewCard)).outcome).toBe("approve");
    await call("PUT", "/v1/cards/api/c2", { replaces: "c1" });
    expect((await buy(1, onNewCard)).reason).toBe("limit_exceeded");
    await call("POST", "/v1/events", { id: "e1", type: "reversal", transaction, card: "c1" });
    expect((await buy(1100_00, onNewCard)).outcome).toBe("approve");
  });
});

test("a card's wrong field is refused by name, and a card number is not repeated", async () => {
  const { admin } = await start();
  for (const [body, name] of [
    [{ last_four: "4111111111111111" }, "last_four"],
    [{ last_four: 42 }, "last_four"],
    [{ groups: { team: 7 } }, "groups.team"],
    [{ groups: { team: " " } }, "groups.team"],
    [{ groups: "sales" }, "groups"],
    [{ groups: Object.fromEntries(Array.from({ length: 17 }, (_, n) => [`k${n}`, "x"])) }, "groups"],
    [{ replaces: "c1" }, "replaces"],
    [{ replaces: "never-seen" }, "replaces"],
  ] as const) {
    const { status, text, body: problem } = await admin("PUT", CARD, body);
    expect.soft([status, problem.detail]).toEqual([400, expect.stringContaining(name)]);
    expect(text).not.toContain("41111111");
  }
});

test("a read-only token sees budgets, and changes nothing", async () => {
  const { admin, buy } = await start();
  const statusOf = async (method: string, path: string, body?: object) =>
    (await admin(method, path, body, VIEWER_TOKEN)).status;
  for (const path of [`${CARD}/limits/monthly`, "/v1/accounts/a1/limits/household", `${TEAM}/limits/team-budget`])
    expect([await statusOf("PUT", path, { amount_minor: 1 }), await statusOf("DELETE", path)]).toEqual([403, 403]);
  expect(await statusOf("POST", `/v1/decisions/${(await buy(1, JEWELLER)).id}/allow`)).toBe(403);
  expect([await statusOf("GET", TEAM), await statusOf("GET", "/v1/program")]).toEqual([200, 200]);
});

describeWith("redis-server")("while the store is away", () => {
  test("changes get 503, a fallback has its message and passes no allowed retry, and its budget counts it later", async () => {
    const redis = await testRedis();
    const proxy = await proxyTo(redis.port);
    const server = await serverOn({ url: proxy.url }, { fallback: BOUNDED }, { rules: CONTROL_RULES });
    const { admin, ask } = server;
    await server.deposit(1000_00);
    await admin("PUT", CARD, { account: "a1", groups: { team: "sales" } });
    const { id } = await ask("t1", 20_00, JEWELLER);
    expect((await admin("POST", `/v1/decisions/${id}/allow`)).status).toBe(200);

    proxy.refuse();
    await server.standingIn();
    expect((await admin("PUT", `${CARD}/limits/monthly`, { amount_minor: 1 })).status).toBe(503);
    expect((await admin("POST", `/v1/decisions/${id}/allow`)).status).toBe(503);
    expect((await admin("GET", TEAM)).status).toBe(503);
    const declined = { fallback: true, outcome: "decline", cardholder_message: expect.any(String) };
    expect(await ask("t2", 20_00, JEWELLER)).toMatchObject(declined);
    expect(await ask("t3", 20_00, { mcc: "4511", custom: { trip_approved: false } })).toMatchObject(declined);
    expect(await ask("t4", 30_00)).toMatchObject({ fallback: true, outcome: "approve" });

    proxy.release();
    await server.caughtUp();
    await eventually(async () => expect((await admin("GET", TEAM)).body.limits?.[0].used_minor).toBe(30_00));
    expect((await ask("t5", 20_00, JEWELLER)).allowed_by).toMatchObject({ decision: id });
  }, 60_000);
});
