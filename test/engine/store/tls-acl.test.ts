import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { RedisServer } from "../../../bench/rig/redis-server.ts";
import { freePort } from "../../../bench/rig/wait.ts";
import { connect } from "../../../engine/store/redis-connection.ts";
import { folderWith } from "../../support/files.ts";
import { describeWith } from "../../support/programs.ts";
import { eventually, PATIENT, serverOn } from "../../support/traffic.ts";

// The users are made with the very commands that the operations page gives.
const PAGE = readFileSync(new URL("../../../docs/operations.md", import.meta.url), "utf8");
const [DATA_USER = [], SENTINEL_USER = []] = [...PAGE.matchAll(/^ACL (SETUSER .*)$/gm)].map(([, args]) =>
  args.split(" "),
);
const CLUSTER_RIGHTS = /^\| Cluster +\| `(.*)`/m.exec(PAGE)?.[1].replaceAll("\\", "").split(" ") ?? [];
const LOGIN = { username: "tollgate", password: "PASSWORD" };

function certificate() {
  const folder = folderWith();
  const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const subject = "-subj /CN=redis -addext subjectAltName=IP:127.0.0.1";
  const args = `req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:P-256 ${subject}`.split(" ");
  execFileSync("openssl", [...args, "-out", cert, "-keyout", key], { stdio: "ignore" });
  return { ca: cert, cert, key };
}

/** Its TLS port asks for a client certificate. The test manages it through the plain one. */
async function tlsRedis(tls: ReturnType<typeof certificate>, user: string[], settings: string[] = []) {
  let port = 0;
  const files = ["--tls-cert-file", tls.cert, "--tls-key-file", tls.key, "--tls-ca-cert-file", tls.ca];
  const server = await RedisServer.start(async () => {
    port = await freePort();
    return [...settings, ...files, "--tls-port", String(port), "--cluster-port", String(await freePort())];
  });
  onTestFinished(() => server.stop());
  await eventually(() => server.call("ACL", ...user));
  return { server, port, address: `127.0.0.1:${port}` };
}

async function expectToWork(store: object, ...servers: RedisServer[]) {
  const server = await serverOn({ ...store, ...LOGIN, ...PATIENT.store }, PATIENT.admin);
  await server.deposit(100_00);
  expect(await server.ask("t1", 10_00)).toMatchObject({ outcome: "approve", fallback: false });
  expect((await server.tell("clearing", "t1")).status).toBe(200);
  expect((await server.admin("GET", "/v1/decisions")).body.decisions).toHaveLength(1);
  const { parked } = server.tollgate.engine;
  expect(await parked.discard(await parked.park({ provider: "api", route: "r", error: "e", payload: 1 }))).toBe(true);
  expect(await server.account("a1")).toMatchObject({ balance_minor: 90_00, held_minor: 0 });
  for (const redis of servers) {
    expect(await redis.call("CLIENT", "LIST")).toContain("user=tollgate");
    expect(await redis.call("ACL", "LOG")).toEqual([]);
  }
}

describeWith("redis-server", "openssl")("TLS, with the smallest ACL", () => {
  test("standalone", async () => {
    const tls = certificate();
    const { server, address } = await tlsRedis(tls, DATA_USER);
    await expectToWork({ url: `rediss://${address}`, tls }, server);
  });

  test("Cluster", async () => {
    const tls = certificate();
    const settings = ["--cluster-enabled", "yes", "--tls-cluster", "yes", "--cluster-announce-ip", "127.0.0.1"];
    const { server, address } = await tlsRedis(tls, [...DATA_USER, ...CLUSTER_RIGHTS], settings);
    await server.call("CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
    await expectToWork({ cluster: [address], tls }, server);
  });

  test("Sentinel", async () => {
    const tls = certificate();
    const primary = await tlsRedis(tls, DATA_USER);
    const { server, address } = await tlsRedis(tls, SENTINEL_USER, ["--sentinel", "--tls-replication", "yes"]);
    await server.call("SENTINEL", "MONITOR", "main", "127.0.0.1", primary.port, 1);
    const login = { sentinel_username: LOGIN.username, sentinel_password: LOGIN.password };
    await expectToWork({ sentinels: [address], name: "main", tls, ...login }, primary.server, server);
  });

  test("a socket's second error, as a failed handshake can give, does not end the process", async () => {
    const { address } = await tlsRedis(certificate(), DATA_USER);
    const client = connect({ url: `rediss://${address}` }) as Redis;
    onTestFinished(() => client.disconnect());
    const socket = await new Promise<Redis["stream"]>((resolve) => client.on("error", () => resolve(client.stream)));
    expect(() => socket.emit("error", new Error("tlsv1 alert decode error"))).not.toThrow();
  });

  test.each([
    ["a wrong password", { password: "not-the-password" }, "WRONGPASS"],
    ["a prefix outside the ACL", { prefix: "other:" }, "NOPERM"],
    ["a certificate that is not trusted", { tls: true }, "self-signed certificate"],
  ])("%s gives fallbacks, and the log says why", async (_, mistake, cause) => {
    const tls = certificate();
    const { address } = await tlsRedis(tls, DATA_USER);
    const server = await serverOn({ url: `rediss://${address}`, tls, ...LOGIN, ...mistake });
    expect(await server.ask("t1", 1_00)).toMatchObject({ fallback: true });
    await server.standingIn();
    expect(server.logLines.find((line) => line.includes("the store is unavailable"))).toContain(cause);
    expect(server.logLines.join()).not.toMatch(/PASSWORD|not-the-password/);
  });
});
