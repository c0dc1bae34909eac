import { join } from "node:path";
import { expect, test } from "vitest";
import { type BacktestOptions, backtest } from "../../backtest/backtest.ts";
import { Engine } from "../../engine/engine.ts";
import { DEFAULT_SETTINGS } from "../../engine/settings.ts";
import { EmbeddedStore } from "../../engine/store/embedded.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";
import { folderWith, tollgateIn } from "../support/files.ts";
import { closedLater } from "../support/stores.ts";

const yamlOf = (rules: string[]) =>
  `version: 1\ncurrency: USD\ntimezone: America/New_York\nrules:\n${rules.map((rule) => `  - { ${rule} }\n`).join("")}`;
const ruleSet = (...rules: string[]) => RuleSet.parse(yamlOf(rules));

function run(rules: string[], lines: (string | object)[], options: Partial<BacktestOptions> = {}) {
  const text = lines.map((line) => (typeof line === "string" ? line : JSON.stringify(line))).join("\n");
  return backtest(join(folderWith({ rows: `${text}\n` }), "rows"), {
    rules: ruleSet(...rules),
    examples: 20,
    ...options,
  });
}

const linesOf = (found?: { examples: { line: number }[] }) => found?.examples.map(({ line }) => line);
const DAILY = "id: daily, limit: { per: card, window: day, amount: 100.00 }";
const HEADER = "time,card,amount";

test("replays in time order, and in file order within a moment, on the rules' calendar", async () => {
  const report = await run(
    [DAILY],
    [
      HEADER,
      "2030-03-05T03:00:00Z,c1,41.00",
      "2030-03-04 09:00,c1,60.00",
      "2030-03-04 09:00,c1,50.00",
      "2030-03-05 00:00,c1,100.00",
    ],
  );
  expect(report).toMatchObject({ rows: 4, skipped: 0, approved: 2, declined: 2, reasons: { limit_exceeded: 2 } });
  expect(linesOf(report.rules.daily)).toEqual([4, 2]);
  expect(report.rules.daily?.amounts).toEqual([{ currency: "USD", amount_minor: 91_00 }]);
});

test("the examples are the earliest matches, whichever account has them", async () => {
  const rows = ["06,c1", "04,c2", "05,c1", "04,c3", "07,c2"].map((row) => `2030-03-${row},101.00`);
  const report = await run([DAILY], [HEADER, ...rows], { examples: 3 });
  expect(linesOf(report.rules.daily)).toEqual([3, 5, 4]);
  expect(report).toMatchObject({ first_time: "2030-03-04T05:00:00.000Z", last_time: "2030-03-07T05:00:00.000Z" });
});

test("identical rows are separate purchases", async () => {
  const report = await run([DAILY], [HEADER, ...Array(3).fill("2030-03-04,c1,40.00")]);
  expect(report).toMatchObject({ approved: 2, declined: 1 });
});

test("a negative row is a refund, which gives back only where the rule says so", async () => {
  const rows = [HEADER, "2030-03-04,c1,100.00", "2030-03-04,c1,-30.00", "2030-03-04,c1,30.00"];
  expect(await run([DAILY], rows)).toMatchObject({ approved: 2, declined: 1, refunds: 1 });
  expect(await run([DAILY.replace(" }", ", refunds: true }")], rows)).toMatchObject({ approved: 3 });
  expect(await run([DAILY], rows, { invert: true })).toMatchObject({
    refunds: 2,
    warnings: [expect.stringContaining("--invert")],
  });
});

test("spending still counts long after a hold would have lapsed", async () => {
  const rule = "id: ever, limit: { per: account, window: lifetime, amount: 100.00 }";
  const report = await run([rule], [`${HEADER},account`, "2030-01-01,c1,80.00,a1", "2030-09-01,c2,30.00,a1"]);
  expect(linesOf(report.rules.ever)).toEqual([3]);
});

test("checks funds only with an opening balance", async () => {
  const rows = [HEADER, "2030-03-04,c1,40.00", "2030-03-04,c1,40.00", "2030-03-05,c1,-30.00", "2030-03-06,c1,40.00"];
  expect(await run([DAILY], rows)).toMatchObject({ declined: 0 });
  const funded = await run([DAILY], rows, { openingBalance: "50.00" });
  expect(funded).toMatchObject({ approved: 3, reasons: { insufficient_funds: 1 } });
});

test("knows history, and joins a date to its time of day", async () => {
  const rule = 'id: again, when: { "history.repeats.10m": { gte: 1 } }, then: challenge';
  const rows = ["09:00", "09:05", "09:30"].map((clock) => `2030-03-04,${clock},c1,5.00,CAFE`);
  const report = await run([rule], ["Date,Time,Card,Amount,Merchant Name", ...rows]);
  expect([report.challenged, linesOf(report.rules.again), report.warnings]).toEqual([1, [3], []]);
});

test("counts every match and unknown, past what a decision lists", async () => {
  const rules = Array.from({ length: 60 }, (_, n) => [
    `id: m${n}, when: { amount: { gt: 1 } }, then: decline`,
    `id: u${n}, when: { risk_score: { gt: 1 } }, then: decline`,
  ]);
  const report = await run(rules.flat(), [HEADER, "2030-03-04,c1,5.00"]);
  expect(Object.values(report.rules).map(({ matched, unknown }) => matched + unknown)).toEqual(Array(120).fill(1));
  expect(report.warnings).toEqual([expect.stringMatching(/no column gives risk_score.*u0.* 55 more/)]);
});

test("an unreadable fact is unknown, and its row still counts", async () => {
  const rule = "id: vets, when: { mcc: 0742 }, then: decline";
  const rows = ["742", "742.0", "n/a", "vet"].map((mcc) => `2030-03-04,c1,5.00,${mcc}`);
  const report = await run([rule], [`${HEADER},mcc`, ...rows]);
  expect(report).toMatchObject({ rows: 4, rules: { vets: { matched: 2, unknown: 2 } } });
  expect(report.warnings).toEqual([expect.stringMatching(/unreadable mcc: line 5/)]);
});

test("warns of another currency, and of rules that need a time of day", async () => {
  const rule = "id: night, when: { hour: { lt: 4 } }, then: decline";
  const { warnings } = await run([rule], [`${HEADER},currency`, "2030-03-04,c1,500,JPY"]);
  expect(warnings).toEqual([
    expect.stringContaining("JPY on line 2"),
    expect.stringContaining("midnight for rule night"),
  ]);
});

test("shows what shadow rules, and other rules, would change", async () => {
  const tighter = DAILY.replace("100.00", "50.00");
  const rows = [HEADER, "2030-03-04,c1,70.00", "2030-03-04,c1,40.00"];
  const shadowed = await run([DAILY, `${tighter.replace("daily", "tighter")}, mode: shadow`], rows.slice(0, 2));
  expect(shadowed).toMatchObject({
    approved: 1,
    rules: { daily: { matched: 0 }, tighter: { would_change: 1 } },
  });
  expect(shadowed.shadow).toMatchObject({ changed: 1, changes: [{ from: "approve", to: "decline" }] });

  const { against } = await run([tighter], rows, { against: ruleSet(DAILY) });
  expect(against?.changes.map((change) => [change.from, change.to, linesOf(change)])).toEqual([
    ["approve", "decline", [2]],
    ["decline", "approve", [3]],
  ]);
});

test("gives precision and recall when a column marks fraud", async () => {
  const rows = ["90,1", "80,0", "70,", "60,no", "10,Y", "5,false"].map((row) => `2030-03-04,c1,${row}`);
  const rule = "id: large, when: { amount: { gt: 50 } }, then: decline";
  const report = await run([rule], [`${HEADER},Chargeback`, ...rows], { map: ["fraud=Chargeback"] });
  const accuracy = { caught: 1, false_alarms: 3, precision: 0.25, recall: 0.5 };
  expect(report).toMatchObject({ fraud: { marked: 2, ...accuracy }, rules: { large: { fraud: accuracy } } });
  expect(linesOf(report.fraud?.missed)).toEqual([6]);
});

test("takes the bodies of POST /v1/decisions, raises and partial approvals included", async () => {
  const report = await run(
    [DAILY, "id: weak, on: tokenization, when: { wallet.device_score: 1, wallet: apple }, then: challenge"],
    [
      { id: "t1", card: "c1", amount_minor: 60_00 },
      { id: "t1b", transaction: "t1", card: "c1", amount_minor: 90_00 },
      { id: "t2", card: "c1", amount_minor: 20_00, partial_allowed: true },
      { id: "t3", card: "c1", kind: "tokenization", wallet: { type: "apple", device_score: 1 } },
      { id: "t4", account: "a1", kind: "ach_debit", amount_minor: 5_00 },
      "{ broken",
    ],
  );
  expect(report).toMatchObject({ rows: 5, skipped: 1, approved: 3, partial: 1, challenged: 1, declined: 1 });
  expect(report.warnings).toEqual([expect.stringContaining("5 of the requests have no time")]);
});

test("gives the live engine's own answers for its exported decisions", async () => {
  const rules = [
    DAILY,
    "id: cash, when: { cash_amount: { gt: 20.00 } }, then: decline",
    "id: new, when: { history.new_merchant: true, amount: { gt: 45.00 } }, then: challenge",
  ];
  let nowMs = Date.now();
  const store = closedLater(new EmbeddedStore(folderWith()));
  const settings = { ...DEFAULT_SETTINGS, fundsSource: "none" as const };
  const engine = new Engine({ store, rules: ruleSet(...rules), settings, clock: () => nowMs });
  for (let n = 0; n < 40; n++) {
    nowMs += 3_600_000;
    const facts = { "merchant.name": `SHOP ${n % 7}`, cash_amount: (n % 6) * 5_00 };
    const request = { provider: "api", id: `t${n}`, card: `c${n % 2}`, currency: "USD", facts };
    const direction = n % 9 === 8 ? "credit" : "debit";
    const terms = { budgetMs: 20_000, fallback: "decline" as const };
    await engine.decide(
      { ...request, kind: "authorization", direction, amountMinor: 10_00 + ((n * 1700) % 50_00) },
      terms,
    );
  }
  const { decisions } = await engine.decisions.list();
  const report = await run(rules, decisions);
  expect(report).toMatchObject({ rows: 40, recorded: { changed: 0 }, warnings: [] });
  expect(Object.values(report.rules).every(({ matched }) => matched > 0)).toBe(true);
  expect((await run([DAILY], decisions)).recorded?.changed).toBeGreaterThan(0);
});

test("a file with no usable row is an error that says why", async () => {
  await expect(run([DAILY], [HEADER, "soon,c1,5"])).rejects.toThrow(/no row that can be decided\n.*unreadable time/);
});

test("the command prints no card number and no control character, in words or in JSON", async () => {
  const rows = [
    "When,PAN,Value,Shop",
    "14/03/30,4111111111111111,150.00,\x1b[31mRED",
    "14/03/30,c2,\u009b5500 0000 0000 0004,Shop",
  ];
  const folder = folderWith({ "rules.yaml": yamlOf([DAILY]), "rows.csv": `${rows.join("\n")}\n` });
  const map = ["time=When", "card=PAN", "amount=Value", "merchant.name=Shop"].flatMap((pair) => ["--map", pair]);
  const command = ["backtest", "rows.csv", "--rules", "rules.yaml", ...map];
  const [words, json] = await Promise.all([tollgateIn(folder, ...command), tollgateIn(folder, ...command, "--json")]);
  expect(words.stdout).toMatch(/daily +1 +150\.00 USD/);
  expect(JSON.parse(json.stdout)).toMatchObject({ rows: 1, skipped: 1, declined: 1, rules: { daily: { matched: 1 } } });
  for (const { code, stdout, stderr } of [words, json]) {
    expect([code, stdout]).toEqual([0, expect.stringContaining("************1111")]);
    expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/\p{Cc}|4111|5500/u);
  }
});

test("a card's limit counts across the accounts that it draws on, and each has its own funds", async () => {
  const rows = ["2030-03-06 09:00,c1,60.00,a1", "2030-03-06 10:00,c1,60.00,a2", "2030-03-06 11:00,c2,60.00,a2"];
  const report = await run([DAILY], [`${HEADER},account`, ...rows], { openingBalance: "70.00" });
  expect([report.approved, report.declined, linesOf(report.rules.daily)]).toEqual([2, 1, [3]]);
});
