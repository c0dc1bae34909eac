import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { backtest } from "../../backtest/backtest.ts";
import { Engine } from "../../engine/engine.ts";
import type { Decision } from "../../engine/model.ts";
import { MemoryStore } from "../../engine/store/memory.ts";
import { formatMinor } from "../../formats/money.ts";
import { formatInstant, HOUR_MS } from "../../formats/time.ts";
import { runTests } from "../../rule-tests/rule-tests.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";
import { CONTROLS } from "../rules/example.ts";
import { requestOf, rulesOf } from "../support/engine.ts";
import { folderWith, tollgateIn } from "../support/files.ts";

const START_MS = Date.parse("2030-03-08T12:00:00Z");
const BLOCKED_UNTIL_MS = Date.parse("2030-03-25T00:00:00Z");
const TEAMS = ["design", "design", "sales", undefined];

/** Eighty requests on four accounts, across a clock change, a month's end and a quarter's. */
function trafficOf(seed: number) {
  const row = fc.record({
    gap: fc.integer({ min: 1, max: 20 }),
    owner: fc.nat(3),
    amountMinor: fc.integer({ min: 10, max: 35 }).map((tens) => tens * 10_00),
    merchant: fc.constantFrom("m1", "m2", "m3", "m4", "m5"),
    hasCash: fc.constantFrom(true, false, false),
    international: fc.constantFrom(true, false, false, false),
    tripApproved: fc.boolean(),
    partialAllowed: fc.boolean(),
    isRefund: fc.constantFrom(true, ...Array(7).fill(false)),
  });
  let timeMs = START_MS;
  return fc.sample(row, { seed, numRuns: 80, unbiased: true }).map(({ gap, owner, hasCash, isRefund, ...rest }) => {
    timeMs += gap * HOUR_MS;
    const direction = isRefund ? ("credit" as const) : ("debit" as const);
    const cashMinor = hasCash ? rest.amountMinor - 50_00 : 0;
    return { ...rest, timeMs, direction, cashMinor, card: `c${owner}`, account: `a${owner}`, team: TEAMS[owner] };
  });
}

const major = (amountMinor: number) => formatMinor(amountMinor, "USD");
const answerOf = ({ outcome, reason, approved_minor, rules, cardholder_message }: Decision) => ({
  outcome,
  reason: reason ?? undefined,
  approved: major(approved_minor),
  rules: rules.map(({ id }) => id),
  cardholder_message,
});

test.each([1, 2])("live, a dry run, a rule test and a backtest agree on traffic %i", async (seed) => {
  const [rules, traffic] = [RuleSet.parse(CONTROLS), trafficOf(seed)];
  let nowMs = START_MS;
  const engine = new Engine({ store: new MemoryStore(), rules, settings: { fundsSource: "none" }, clock: () => nowMs });
  for (const [n, team] of TEAMS.entries()) await engine.cards.update("api", `c${n}`, { groups: team ? { team } : {} });
  await engine.lists.set("blocked_merchants", "m5", { by: "test", untilMs: BLOCKED_UNTIL_MS });
  await engine.lists.catchUp();
  await engine.ceilings.set({ per: "card", provider: "api", id: "c0" }, "monthly", { amountMinor: 1500_00 });
  await engine.ceilings.set({ per: "group", kind: "team", id: "sales" }, "team-budget", { amountMinor: 600_00 });

  const live: Decision[] = [];
  for (const [n, row] of traffic.entries()) {
    const { card, account, direction, partialAllowed, international } = row;
    const facts = { "merchant.id": row.merchant, cash_amount: row.cashMinor, international };
    const custom = { trip_approved: row.tripApproved };
    const more = { card, account, direction, partialAllowed, facts, custom, singleMessage: true };
    const request = requestOf(`r${n}`, row.amountMinor, more);
    nowMs = row.timeMs;
    const rehearsed = await engine.rehearse(request);
    const { decision } = await engine.decide(request, { budgetMs: 20_000, fallback: "decline" });
    expect(answerOf(rehearsed)).toEqual(answerOf(decision));
    live.push(decision);
  }
  const matchesOf = (id: string) => live.flatMap((one, n) => (answerOf(one).rules.includes(id) ? n + 2 : []));
  for (const { id } of rules.spec.rules) expect(matchesOf(id), id).not.toEqual([]);

  const fieldsOf = (row: (typeof traffic)[number]) => ({
    ...{ card: row.card, account: row.account, amount: major(row.amountMinor), direction: row.direction },
    ...{ "merchant.id": row.merchant, cash_amount: major(row.cashMinor), international: row.international },
    ...{ "custom.trip_approved": row.tripApproved, partial_allowed: row.partialAllowed },
  });
  const steps = [
    ...TEAMS.map((team, n) => ({ card: { id: `c${n}`, groups: { team } } })),
    { list: { name: "blocked_merchants", add: "m5", until: formatInstant(BLOCKED_UNTIL_MS) } },
    { ceiling: { rule: "monthly", for: "c0", amount: "1500.00" } },
    { ceiling: { rule: "team-budget", for: "sales", amount: "600.00" } },
    ...traffic.map((row, n) => ({
      at: formatInstant(row.timeMs),
      request: { ...fieldsOf(row), single_message: true },
      expect: answerOf(live[n] as Decision),
    })),
  ];
  const rows = traffic.map((row) => ({
    time: formatInstant(row.timeMs),
    ...fieldsOf(row),
    "group.team": row.team,
    "ceiling.monthly": row.card === "c0" ? "1500.00" : "",
    "ceiling.team-budget": row.team === "sales" ? "600.00" : "",
  }));
  const folder = folderWith({
    "rules.yaml": CONTROLS,
    "rules.test.yaml": JSON.stringify({ start: formatInstant(START_MS), cases: [{ name: "all", steps }] }, null, 1),
    "rows.csv": [Object.keys(rows[0] ?? {}), ...rows.map(Object.values)].join("\n"),
    "blocked.csv": `value,until\nm5,${formatInstant(BLOCKED_UNTIL_MS)}\n`,
  });
  expect(await runTests([folder])).toMatchObject({ errors: [], cases: [{ failures: [] }] });

  const flags = "--rules rules.yaml --list blocked_merchants=blocked.csv --examples 100 --json".split(" ");
  const { stdout, stderr } = await tollgateIn(folder, "backtest", "rows.csv", ...flags);
  const report = JSON.parse(stdout);
  expect([stderr, report.warnings]).toEqual(["", []]);
  for (const { id } of rules.spec.rules) {
    const expected = matchesOf(id).map((line) => ({ line, outcome: live[line - 2]?.outcome }));
    expect(report.rules[id].examples).toMatchObject(expected);
  }
  const spentMinor = live.reduce((sum, one) => sum + (one.direction === "debit" ? one.approved_minor : 0), 0);
  expect(report.amounts.approved).toEqual([{ currency: "USD", amount_minor: spentMinor }]);
});

const run = (rules: RuleSet, lines: string[], against?: RuleSet) =>
  backtest(join(folderWith({ rows: `${lines.join("\n")}\n` }), "rows"), { rules, against, examples: 20 });

test("a budget is spent in time order across accounts, also when only the other rules have it", async () => {
  const budget = rulesOf("- { id: all, limit: { per: program, window: day, amount: 100.00 } }");
  const rows = ["time,card,amount", "2030-03-06 09:00,a,10", "2030-03-06 11:00,a,60", "2030-03-06 10:00,b,60"];
  expect((await run(budget, rows)).rules.all?.examples).toMatchObject([{ line: 3 }]);
  expect((await run(rulesOf(""), rows, budget)).against?.changes).toMatchObject([{ examples: [{ line: 3 }] }]);
});

test("a no-break space does not make another group", async () => {
  const rules = rulesOf("- { id: team, limit: { per: group.team, window: day, count: 1 } }");
  const rows = ["time,card,amount,group.team", "2030-03-06,a,1,A team", "2030-03-06,b,1,A\u00a0team"];
  expect((await run(rules, rows)).declined).toBe(1);
});

test("a replacement card goes on with the limits of the card and of the account, and is not frozen", async () => {
  const rules = rulesOf(`- { id: card, limit: { window: day, amount: 100.00 } }
- { id: account, limit: { per: account, window: day, count: 2 } }
- { id: stolen, when: { amount: 1.00 }, then: freeze }`);
  const rows = ["old,60,", "old,1,", "new,50,old", "new,10,", "new,10,"].map((row) => `2030-03-06,${row}`);
  const report = await run(rules, ["time,card,amount,card.replaces", ...rows]);
  expect(report).toMatchObject({ approved: 2, rules: { card: { matched: 1 }, account: { examples: [{ line: 6 }] } } });
});

test("custom money is in major units in CSV and minor units in JSON, and an unreadable value is unknown", async () => {
  const rules = rulesOf(
    "- { id: r, when: { custom.cap: 12.50, group.team: x }, then: decline }",
    "facts: { cap: money }",
  );
  const csv = await run(rules, [
    "time,card,amount,Custom Cap,Group Team",
    "2030-03-06,c,1,12.50,x",
    "2030-03-06,c,1,lots,x",
  ]);
  expect(csv).toMatchObject({
    rules: { r: { matched: 1, unknown: 1 } },
    warnings: [expect.stringContaining("custom.cap")],
  });
  const logged = {
    time: "2030-03-06T00:00:00Z",
    card: "c",
    amount_minor: 1,
    custom: { cap: 1250 },
    groups: { team: "x" },
  };
  expect((await run(rules, [JSON.stringify(logged)])).declined).toBe(1);
});

test("warns of each list, group and custom fact that the rules need and nothing gives", async () => {
  const rows = ["time,card,amount,merchant.id,international,cash_amount", "2030-03-06 09:00,c,1,m1,no,0"];
  const report = await run(RuleSet.parse(CONTROLS), rows);
  const advice = ["--map group.team=", "--map custom.trip_approved=", "--list blocked_merchants="];
  expect(report).toMatchObject({ approved: 1, warnings: advice.map((flag) => expect.stringContaining(flag)) });
});
