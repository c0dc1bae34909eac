import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { parse, stringify } from "yaml";
import { Child } from "../../bench/rig/child.ts";
import { freePort, until } from "../../bench/rig/wait.ts";
import { Metrics } from "../../server/telemetry/metrics.ts";
import { inCheckout, outputOf, textOf } from "../support/checkout.ts";
import { folderWith } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { DEFAULT_RULES, spawnServer, startServer } from "../support/server.ts";
import { testRedis } from "../support/stores.ts";

const dashboard = JSON.parse(textOf("deploy/grafana/dashboards/tollgate.json"));
const queries = dashboard.panels.flatMap(({ title, targets = [] }) => targets.map(({ expr }) => ({ title, expr })));
const alerts = parse(textOf("deploy/prometheus/alerts.yml")).groups.flatMap(({ rules }) => rules);
const alertNames = alerts.map(({ alert }) => alert).sort();
const metricNames = new Metrics().registry.getMetricsAsArray().map(({ name }) => name);

const RULES = `${DEFAULT_RULES}
  - { id: large, mode: shadow, when: { amount: { gt: 250.00 } }, then: decline }
  - { id: risky, when: { risk_score: { gt: 900 } }, then: decline }
`;

test("the manual has a row for every metric and every alert, and for no other", () => {
  const rows = (pattern: RegExp) => [...textOf("docs/monitoring.md").matchAll(pattern)].map(([, name]) => name).sort();
  expect(rows(/^\| `(tollgate_\w+)`/gm)).toEqual(metricNames.toSorted());
  expect(rows(/^\| `(Tollgate\w+)`/gm)).toEqual(alertNames);
});

test("every alert reads only metrics that exist, and has a case where it fires and one where it is quiet", () => {
  const read = alerts.flatMap(({ expr }) => expr.match(/tollgate_\w+/g) ?? []);
  expect(metricNames).toEqual(expect.arrayContaining(read.map((name) => name.replace(/_bucket$/, ""))));

  const cases = parse(textOf("test/deploy/alert-cases.yml")).tests.flatMap((group) => group.alert_rule_test);
  const namesOf = (some) => [...new Set(some.map(({ alertname }) => alertname))].sort();
  expect(namesOf(cases.filter(({ exp_alerts }) => exp_alerts))).toEqual(alertNames);
  expect(namesOf(cases.filter(({ exp_alerts }) => !exp_alerts))).toEqual(alertNames);
});

test("the counters that alerts watch start at 0, so that their first increment is an increase", async () => {
  const server = await startServer({ config: { providers: { mansar: { secret: "s" } } } });
  const { text } = await server.admin("GET", "/metrics");
  for (const provider of ["api", "mansar"]) {
    expect(text).toContain(`tollgate_fallbacks_total{provider="${provider}",cause="store"} 0`);
    expect(text).toContain(`tollgate_rejected_requests_total{provider="${provider}",cause="unreadable"} 0`);
    expect(text).toContain(
      `{provider="${provider}",kind="authorization",outcome="decline",reason="unknown_account"} 0`,
    );
    expect(text).toContain(`tollgate_deadline_seconds{provider="${provider}",`);
  }
});

/** The shipped configuration, pointed at this server and hurried. */
async function startPrometheus(adminUrl: string) {
  const config = parse(textOf("deploy/prometheus/prometheus.yml"));
  config.global = { scrape_interval: "1s", evaluation_interval: "1s" };
  config.rule_files = config.rule_files.map((name) => inCheckout(`deploy/prometheus/${name}`));
  config.scrape_configs[0].static_configs = [{ targets: [new URL(adminUrl).host] }];
  const folder = folderWith({ "prometheus.yml": stringify(config) });
  const address = `127.0.0.1:${await freePort()}`;
  const child = new Child("prometheus", [
    `--config.file=${join(folder, "prometheus.yml")}`,
    `--storage.tsdb.path=${join(folder, "data")}`,
    `--web.listen-address=${address}`,
  ]);
  onTestFinished(async () => void (await child.end()));
  expect(await child.printed(/Server is ready/), child.output).toBeDefined();

  /** The series that have a number, with Grafana's variables filled in. */
  return async (expr: string) => {
    const query = expr.replaceAll("$provider", ".*").replace(/\$__(rate_interval|range)/g, "5m");
    const reply = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json();
    if (reply.status !== "success") throw new Error(`${query}: ${reply.error}`);
    return reply.data.result
      .map(({ metric, value }) => ({ ...metric, value: Number(value[1]) }))
      .filter(({ value }) => Number.isFinite(value));
  };
}

describeWith("promtool")("promtool", () => {
  test("accepts the configuration and the alerts", async () => {
    expect(await outputOf("promtool", ["check", "config", "deploy/prometheus/prometheus.yml"])).toContain(
      "1 rule files",
    );
    expect(await outputOf("promtool", ["check", "rules", "--lint-fatal", "deploy/prometheus/alerts.yml"])).toContain(
      `${alerts.length} rules found`,
    );
  });

  test("finds that each alert fires and stays quiet when it should", async () => {
    expect(await outputOf("promtool", ["test", "rules", "test/deploy/alert-cases.yml"])).toContain("SUCCESS");
  });
});

describeWith(
  "prometheus",
  "promtool",
  "redis-server",
)("a real Prometheus", () => {
  test("has data for every panel, and raises alerts on a single request", { timeout: 90_000 }, async () => {
    const redis = await testRedis();
    const config = { store: redis.url, providers: { mansar: { secret: "s" } } };
    const server = await spawnServer({ config, rules: RULES });
    const ask = await startPrometheus(server.adminUrl);
    const firing = async () => (await ask('ALERTS{alertstate="firing"}')).map(({ alertname }) => alertname).sort();
    await until("the first scrape", async () => (await ask("tollgate_store_up")).length > 0, 40_000);

    await server.fund("mansar:10001", 1_000_000_00);
    await server.send("mansar", { card: "other", account: "unfunded" });
    await server.send("mansar", { amountMinor: 300_00 });
    await vi.waitFor(
      async () => {
        const { sample } = await server.send("mansar", { amountMinor: 1_00 });
        await server.send("mansar", { type: "clearing", transaction: sample.id, amountMinor: 1_00 });
        await server.send("mansar", { mcc: "7995" });
        const empty = [];
        for (const { title, expr } of queries) if ((await ask(expr)).length === 0) empty.push(title);
        expect(empty).toEqual([]);
      },
      { timeout: 20_000, interval: 500 },
    );
    // It matched once, so its series began at 1 and never rose.
    const shadow = queries.find(({ title }) => title === "Shadow differences");
    expect(await ask(shadow.expr)).toEqual([{ rule: "large", value: 1 }]);

    await redis.restart();
    await vi.waitFor(
      async () =>
        expect(await firing()).toEqual(expect.arrayContaining(["TollgateStoreEmptied", "TollgateUnknownAccounts"])),
      { timeout: 20_000, interval: 250 },
    );
    await redis.kill();
    await server.send("mansar");
    await vi.waitFor(async () => expect(await firing()).toContain("TollgateFallbacks"), {
      timeout: 20_000,
      interval: 250,
    });

    const scrape = (await server.admin("GET", "/metrics")).text;
    await expect(outputOf("promtool", ["check", "metrics"], { input: scrape })).resolves.toBe("");
  });
});
