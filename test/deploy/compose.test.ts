import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseEnv } from "node:util";
import { describe, expect, test, vi } from "vitest";
import { parse } from "yaml";
import { loadRules } from "../../rules/load.ts";
import { loadConfig } from "../../server/config/config-file.ts";
import { DRAIN_MS } from "../../server/listen.ts";
import { inCheckout, outputOf, textOf } from "../support/checkout.ts";
import { folderWith } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { startServer } from "../support/server.ts";
import { testRedis } from "../support/stores.ts";

const { services, volumes } = parse(textOf("docker-compose.yml"), { merge: true });
const SECRETS = { TOLLGATE_ADMIN_TOKEN: "a", REDIS_PASSWORD: "b", GRAFANA_PASSWORD: "c", MANSAR_SECRET: "d" };
const CONFIG_FILE = inCheckout("deploy/tollgate/tollgate.yaml");
const config = loadConfig(CONFIG_FILE, SECRETS);
const image = textOf("Dockerfile")
  .split(/^FROM /m)
  .at(-1);

/** The volume or the folder of the checkout that a service sees at `path`. */
function sourceOf(service: string, path: string) {
  const mounts = services[service].volumes.map((mount) => mount.split(":"));
  const [source, target] = mounts.find(([, target]) => `${path}/`.startsWith(`${target}/`));
  return source + path.slice(target.length);
}

describe("the compose file", () => {
  test("opens only the providers' port beyond loopback, and Redis to nothing", () => {
    const ports = Object.values(services).flatMap(({ ports = [] }) => ports);
    expect(ports.filter((port) => !port.startsWith("127.0.0.1:"))).toEqual([
      `\${PROVIDER_PORT:-8080}:${config.listen.port}`,
    ]);
    expect(services.redis.ports).toBeUndefined();
    for (const service of Object.values(services)) expect(service.network_mode).toBeUndefined();
  });

  test("has no default secret, and says how to make a missing one", () => {
    const uses = [...textOf("docker-compose.yml").matchAll(/\$\{(\w+)([^}]*)\}/g)].filter(
      ([, name]) => !/_PORT$/.test(name),
    );
    for (const [, name, rest] of uses) expect(rest, name).toMatch(/^:\?run deploy\/secrets.sh/);
    expect(services.grafana.environment.GF_SECURITY_ADMIN_PASSWORD).toMatch(/^\$\{GRAFANA_PASSWORD:\?/);
    expect(() => loadConfig(CONFIG_FILE, {})).toThrow(
      /TOLLGATE_ADMIN_TOKEN is not set.*REDIS_PASSWORD.*MANSAR_SECRET/s,
    );
  });

  test("keeps the journal and Redis's data on volumes, and lets a shutdown finish", () => {
    expect(volumes).toHaveProperty(sourceOf("tollgate", config.data_dir));
    expect(volumes).toHaveProperty(sourceOf("redis", "/data"));
    expect(Number.parseInt(services.tollgate.stop_grace_period, 10) * 1000).toBeGreaterThan(DRAIN_MS);
  });

  test("mounts folders, never files, and the image finds its configuration and rules in one", () => {
    const mounts = Object.values(services).flatMap((service) =>
      service.volumes.filter((mount) => mount.startsWith(".")),
    );
    for (const mount of mounts) expect(statSync(inCheckout(mount.split(":")[0])).isDirectory(), mount).toBe(true);
    expect(inCheckout(sourceOf("tollgate", /TOLLGATE_CONFIG=(\S+)/.exec(image)[1]))).toBe(CONFIG_FILE);
    expect(dirname(config.rules)).toBe(dirname(CONFIG_FILE));
    expect(loadRules(config.rules).rules).not.toEqual([]);
  });

  test("joins Grafana to Prometheus, and Prometheus to Tollgate", () => {
    const read = (service: string, path: string) => parse(textOf(sourceOf(service, path)));
    const prometheus = read("prometheus", "/etc/prometheus/prometheus.yml");
    expect(prometheus.scrape_configs[0].static_configs).toEqual([
      { targets: [`tollgate:${config.admin.listen.port}`] },
    ]);
    expect(read("grafana", "/etc/grafana/provisioning/datasources/datasource.yml").datasources).toMatchObject([
      { url: "http://prometheus:9090", jsonData: { timeInterval: prometheus.global.scrape_interval } },
    ]);
    const [{ options }] = read("grafana", "/etc/grafana/provisioning/dashboards/dashboards.yml").providers;
    const home = services.grafana.environment.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH;
    expect(dirname(home)).toBe(options.path);
    expect(existsSync(inCheckout(sourceOf("grafana", home)))).toBe(true);
  });
});

describeWith("redis-server")("its Redis", () => {
  test("needs the password, never evicts, and keeps a balance through a restart", async () => {
    const redis = await testRedis(
      services.redis.command.slice(1).map((word) => word.replace(/^\$\{REDIS_PASSWORD.*/, "b")),
    );
    await expect(redis.call("PING")).rejects.toThrow("NOAUTH");
    const server = await startServer({ config: { store: { ...config.store, url: redis.url } } });
    await expect.poll(async () => (await server.fund("a1", 55_00)).status, { timeout: 15_000 }).toBe(200);
    expect(await server.tollgate.engine.queues.store.warnings()).toEqual([]);
    // Stopped as Docker stops it. A kill may lose the last write, which Redis puts off while the disk is busy.
    process.kill(redis.pid, "SIGTERM");
    await vi.waitFor(() => expect(() => process.kill(redis.pid, 0)).toThrow("ESRCH"), 15_000);
    await redis.restart();
    await expect.poll(() => server.account("a1"), { timeout: 15_000 }).toMatchObject({ balance_minor: 55_00 });
  });
});

test("secrets.sh writes every secret, for its owner alone, and keeps those already there", async () => {
  const folder = folderWith({ "deploy/secrets.sh": textOf("deploy/secrets.sh") });
  await outputOf("sh", [join(folder, "deploy/secrets.sh")]);
  const written = parseEnv(readFileSync(join(folder, ".env"), "utf8"));
  expect(Object.keys(written).sort()).toEqual(Object.keys(SECRETS).sort());
  expect(new Set(Object.values(written).filter((secret) => /^[\da-f]{48}$/.test(secret))).size).toBe(4);
  expect(statSync(join(folder, ".env")).mode & 0o777).toBe(0o600);

  const begun = folderWith({ "deploy/secrets.sh": textOf("deploy/secrets.sh"), ".env": "MANSAR_SECRET=theirs" });
  await outputOf("sh", [join(begun, "deploy/secrets.sh")]);
  expect(readFileSync(join(begun, ".env"), "utf8")).toMatch(/^MANSAR_SECRET=theirs\n(\w+=[\da-f]{48}\n){3}$/);
});

describe("the image", () => {
  test("is not root, and owns the journal's folder", () => {
    const [, user] = /^USER ([1-9]\d*):/m.exec(image);
    expect(image).toMatch(new RegExp(`install -d -o ${user} .*${config.data_dir}$`, "m"));
  });

  test("has a health check that passes only while the server answers", async () => {
    const [, ...args] = JSON.parse(/^HEALTHCHECK .*\n\s*CMD (.*)/m.exec(image)[1]);
    const check = (url: string) =>
      outputOf(
        process.execPath,
        args.map((arg) => arg.replace(`http://127.0.0.1:${config.admin.listen.port}`, url)),
      );
    const { adminUrl } = await startServer();
    await expect(check(adminUrl)).resolves.toBe("");
    await expect(check(`${adminUrl}/elsewhere`)).rejects.toThrow();
  });

  test("is built from everything that the package needs, and nothing unnamed", () => {
    const [first, ...kept] = textOf(".dockerignore").match(/^[^#\n].*/gm);
    expect(first).toBe("*");
    const shipped = JSON.parse(textOf("package.json")).files.filter((path) => !/^!?dist\b/.test(path));
    for (const path of [...JSON.parse(textOf("tsconfig.json")).include, ...shipped])
      expect(kept).toContain(`!${path.replace("!", "").split("/")[0]}`);
  });
});
