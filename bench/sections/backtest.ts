/** Runs the built `tollgate backtest` on a generated file, and holds its time and memory against the targets. */
import { closeSync, mkdtempSync, openSync, rmSync, statSync, writeFileSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { BacktestReport } from "../../backtest/report.ts";
import { formatMinor } from "../../formats/money.ts";
import { DAY_MS } from "../../formats/time.ts";
import { type Finding, printTable, whole } from "../report.ts";
import { Child } from "../rig/child.ts";
import { CLI } from "../rig/server-process.ts";

const TARGET = { rows: 1_000_000, seconds: 60, mebibytes: 1024 };
const ROWS_PER_CARD = 50;
const MERCHANTS = 20_000;
const ROWS_PER_WRITE = 10_000;
const START_MS = Date.UTC(2030, 0, 1);
const SPAN_MS = 90 * DAY_MS;

const MCCS = ["5411", "5411", "5812", "5814", "5542", "5912", "5311", "4121", "5732", "7011", "5999", "7995"];
const COUNTRIES = ["US", "US", "US", "US", "US", "US", "US", "CA", "MX", "GB", "FR", "BR"];

/** This is loaded into the command's process to report the resources that it used. */
const REPORT_USAGE = `data:text/javascript,process.on("exit", () => console.error("usage", JSON.stringify(process.resourceUsage())))`;

function ruleFile(): string {
  const times = (count: number, rule: (n: number) => string): string[] =>
    Array.from({ length: count }, (_, n) => rule(n));
  const rules = [
    "id: daily, limit: { per: card, window: day, amount: 500.00 }",
    "id: monthly, limit: { per: account, window: month, amount: 4000.00 }",
    "id: burst, limit: { per: card, window: 10m, count: 5, counting: attempts }",
    "id: new-and-large, when: { history.new_merchant: true, amount: { gt: 400.00 } }, then: challenge",
    "id: gambling, when: { mcc: [7800-7802, 7995] }, then: decline",
    "id: night, mode: shadow, when: { hour: { lt: 4 }, card_present: false, amount: { gt: 200.00 } }, then: decline",
    ...times(
      14,
      (n) => `id: mcc-${n}, when: { mcc: ${MCCS[n % 11]}, amount: { gt: ${450 + n * 10}.00 } }, then: decline`,
    ),
    ...times(10, (n) => `id: name-${n}, when: { merchant.name: { contains: SHOP ${n + 1}77 } }, then: decline`),
    ...times(10, (n) => `id: risk-${n}, when: { risk_score: { gt: ${900 + n * 10} } }, then: { score: 12 }`),
    ...times(
      10,
      (n) =>
        `id: far-${n}, when: { merchant.country: { not_in: [US, CA] }, amount: { gt: ${300 + n * 25}.00 } }, then: { score: 10 }`,
    ),
  ];
  const head =
    "version: 1\ncurrency: USD\ntimezone: America/New_York\nscoring: { challenge: 60, decline: 100 }\nrules:\n";
  return head + rules.map((rule) => `  - { ${rule} }\n`).join("");
}

/** The same rows on every run, in no order, with local times: the slowest kind of file to read. */
function writeRows(path: string, rows: number): void {
  let seed = 1;
  const below = (limit: number): number => {
    seed = (seed * 48_271) % 2_147_483_647;
    return Math.floor((seed / 2_147_483_647) * limit);
  };
  const row = (): string => {
    const time = new Date(START_MS + below(SPAN_MS)).toISOString().slice(0, 19).replace("T", " ");
    const [card, merchant, risk] = [below(Math.ceil(rows / ROWS_PER_CARD)), below(MERCHANTS), below(1000)];
    const amountMinor = (100 + below(below(10) === 0 ? 60_000 : 8000)) * (below(50) === 0 ? -1 : 1);
    const where = `${MCCS[merchant % MCCS.length]},SHOP ${merchant},${COUNTRIES[below(COUNTRIES.length)]}`;
    const rest = `${below(3) > 0},${risk},${below(1000) < (risk > 950 ? 100 : 1)}`;
    return `${time},card_${card},account_${card >> 1},${formatMinor(amountMinor, "USD")},${where},${rest}\n`;
  };
  const file = openSync(path, "w");
  writeSync(file, "time,card,account,amount,mcc,merchant.name,merchant.country,card_present,risk_score,fraud\n");
  for (let left = rows; left > 0; left -= ROWS_PER_WRITE) {
    writeSync(file, Array.from({ length: Math.min(left, ROWS_PER_WRITE) }, row).join(""));
  }
  closeSync(file);
}

async function measure(folder: string, rows: number): Promise<Finding> {
  const [file, rules] = [join(folder, "rows.csv"), join(folder, "rules.yaml")];
  writeRows(file, rows);
  writeFileSync(rules, ruleFile());

  const startedMs = performance.now();
  const child = new Child(process.execPath, [
    "--import",
    REPORT_USAGE,
    CLI,
    "backtest",
    file,
    "--rules",
    rules,
    "--json",
  ]);
  if ((await child.exited) !== 0) throw new Error(`the backtest failed:\n${child.output}`);
  const seconds = (performance.now() - startedMs) / 1000;
  const usage = JSON.parse(/^usage (.*)$/m.exec(child.output)?.[1] ?? "") as NodeJS.ResourceUsage;
  const report = JSON.parse(/^\{$.*^\}$/ms.exec(child.output.replace(/usage .*\n/, ""))?.[0] ?? "") as BacktestReport;
  if (report.rows !== rows) throw new Error(`${report.rows} of ${rows} rows were decided`);

  const [mebibytes, cpuSeconds] = [usage.maxRSS / 1024, (usage.userCPUTime + usage.systemCPUTime) / 1e6];
  printTable(
    ["Backtest", "Rules", "Approved", "Declined", "Wall time", "CPU time", "Peak memory"],
    [
      [
        `${whole(rows)} rows, ${whole(statSync(file).size / 1e6)} MB`,
        whole(Object.keys(report.rules).length),
        whole(report.approved),
        whole(report.declined),
        `${whole(seconds)} s`,
        `${whole(cpuSeconds)} s`,
        `${whole(mebibytes)} MiB`,
      ],
    ],
  );
  return {
    measure: "A backtest of a million rows",
    target: "a minute and 1 GiB",
    result: `${whole(seconds)} s and ${whole(mebibytes)} MiB`,
    isMet: seconds <= TARGET.seconds && mebibytes <= TARGET.mebibytes,
  };
}

export async function backtest(): Promise<Finding[]> {
  const folder = mkdtempSync(join(tmpdir(), "tollgate-backtest-"));
  try {
    return [await measure(folder, TARGET.rows)];
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
