import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, readFileSync, renameSync } from "node:fs";
import { IncomingMessage } from "node:http";
import { connect, Socket } from "node:net";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Hono } from "hono";
import { expect, onTestFinished, test, vi } from "vitest";
import { sampleOf } from "../../../adapters/kit/sample.ts";
import type { MansarConfig } from "../../../adapters/mansar/config.ts";
import { sign } from "../../../adapters/mansar/signature.ts";
import { simulator } from "../../../adapters/mansar/simulator.ts";
import { readBody } from "../../../server/http/body.ts";
import { folderWith } from "../../support/files.ts";
import { describeWith } from "../../support/programs.ts";
import { startServer } from "../../support/server.ts";
import { testRedis } from "../../support/stores.ts";

const SECRET = "a-secret-that-must-stay-out-of-logs";
const PATH = "/mansar/authorizations";
const configWith = (more: object = {}, mansar: object = {}) => ({
  funds: { source: "none" },
  providers: { mansar: { secret: SECRET, ...mansar } },
  ...more,
});
const signed = (body: string) => ({ "x-mansar-signature": sign(SECRET, body) });

/** Writes raw bytes, and gives what the server says until it closes the connection. */
async function exchange(url: string, text: string) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
  let said = "";
  socket.on("data", (chunk) => {
    said += chunk;
  });
  socket.write(text);
  await new Promise((resolve) => socket.on("close", resolve));
  return said;
}

test("a provider that is not configured has no route", async () => {
  expect((await (await startServer()).post(PATH, "{}")).status).toBe(404);
});

test("an oversized body gets 413 before it is read, with or without a length", async () => {
  const { url } = await startServer({ config: configWith() });
  const start = `POST ${PATH} HTTP/1.1\r\nhost: x\r\n`;
  expect(await exchange(url, `${start}content-length: 99999999\r\n\r\n`)).toMatch(/^HTTP\/1.1 413/);
  expect(await exchange(url, `${start}transfer-encoding: chunked\r\n\r\n30000\r\n${"x".repeat(0x30000)}\r\n`)).toMatch(
    /^HTTP\/1.1 413/,
  );
});

test("a sender that is still writing an oversized body hears the 413", async () => {
  const { url } = await startServer({ config: configWith() });
  // Each has its own connection: one whose refused body takes over half a second is closed, and cannot be used again.
  for (const bytes of [200_000, 2_000_000, 12_000_000]) {
    const socket = connect(Number(new URL(url).port), "127.0.0.1");
    socket.write(`POST ${PATH} HTTP/1.1\r\nhost: x\r\ncontent-length: ${bytes}\r\n\r\n${"x".repeat(bytes)}`);
    expect(String((await once(socket, "data"))[0])).toMatch(/^HTTP\/1.1 413/);
    socket.on("error", () => {}).destroy();
  }
});

test("a client that stops in its headers or its body is cut off", async () => {
  const { url } = await startServer({ config: configWith() });
  const start = `POST ${PATH} HTTP/1.1\r\nhost: x\r\n`;
  const replies = await Promise.all([exchange(url, start), exchange(url, `${start}content-length: 10\r\n\r\n{`)]);
  expect(replies).toEqual([expect.stringMatching(/^HTTP\/1.1 408/), expect.stringMatching(/^HTTP\/1.1 408/)]);
});

test.each([
  ["with its headers", 0, 0],
  ["in pieces, after its turn has come", 100, 0],
  ["larger than a socket's buffer", 0, 100_000],
])("a body is read whole when it arrives %s", async (_, pauseMs, padding) => {
  const { url } = await startServer({ config: configWith() });
  const body = (await simulator.compose({ secret: [SECRET] } as MansarConfig, sampleOf({}))).body + " ".repeat(padding);
  const head = `POST ${PATH} HTTP/1.1\r\nhost: x\r\nx-mansar-signature: ${sign(SECRET, body)}\r\ncontent-length: ${body.length}`;
  const text = `${head}\r\n\r\n${body}`;
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  for (const piece of pauseMs ? [text.slice(0, -200), text.slice(-200, -100), text.slice(-100)] : [text]) {
    socket.write(piece);
    await sleep(pauseMs);
  }
  expect(String((await once(socket, "data"))[0])).toContain("approveAuthorizationRequest");
  socket.destroy();
});

test("a request whose connection closed while it queued is given up", async () => {
  const incoming = new IncomingMessage(new Socket()).destroy();
  await once(incoming, "close");
  await expect(readBody(incoming, 100)).rejects.toThrow("the connection closed");
});

test("a signed body that is not JSON, or nests too deep, is declined in the provider's format and logged without its contents", async () => {
  const { post, logLines, metric } = await startServer({ config: configWith({}, { fallback: "approve" }) });
  for (const body of ['{"pan": 4111111111111111', `${"[".repeat(50_000)}${"]".repeat(50_000)}`, "", "null"]) {
    expect(await post(PATH, body, signed(body))).toMatchObject({
      status: 200,
      body: { data: { type: "declineAuthorizationRequest" } },
    });
  }
  expect(await metric("tollgate_rejected_requests_total", { provider: "mansar", cause: "unreadable" })).toBe(4);
  expect(logLines.join()).toContain("the body is not JSON");
  expect(logLines.join()).not.toMatch(/4111111111111111|a-secret/);
});

test("an event body that is not JSON is parked whole and acknowledged", async () => {
  const { post, admin } = await startServer({ config: configWith() });
  expect((await post("/mansar/events", "{oops", signed("{oops"))).status).toBe(200);
  const [parked] = (await admin("GET", "/v1/parked-events")).body.events;
  expect(parked).toMatchObject({ error: "the body is not JSON", payload: { body: "{oops" } });
  expect((await admin("DELETE", `/v1/parked-events/${parked.id}`)).status).toBe(200);
  expect((await admin("GET", "/v1/parked-events")).body.events).toEqual([]);
});

test("the answer stands when the log throws and the decision file cannot be written", async () => {
  const write = () => {
    throw new Error("the sink is broken");
  };
  const { send, post, metric } = await startServer(
    { config: configWith({ log: { decisions_file: "no/such/folder/d.jsonl" } }) },
    { logSink: { write } },
  );
  expect((await post(PATH, "{}")).status).toBe(401);
  expect((await send("mansar")).outcome).toBe("approve");
  await vi.waitFor(async () => expect(await metric("tollgate_decision_file_lost_total")).toBe(1), 5000);
});

test("the answer stands when the decision file blocks", async () => {
  const pipe = join(folderWith(), "nobody-reads");
  execFileSync("mkfifo", [pipe]);
  const { send } = await startServer({ config: configWith({ log: { decisions_file: pipe } }) });
  // Opening the other end lets the blocked thread go, so that the test's process can end.
  onTestFinished(() => closeSync(openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK)));
  for (let n = 0; n < 30; n++) {
    const { outcome, headers } = await send("mansar", { amountMinor: 3_00 });
    expect([outcome, headers.get("tollgate-fallback")]).toEqual(["approve", null]);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
});

test("the decision file gets a line a decision, and follows a rotation", async () => {
  const { send, configFile, tollgate } = await startServer({
    config: configWith({ log: { decisions_file: "decisions.jsonl" } }),
  });
  const file = join(dirname(configFile), "decisions.jsonl");
  const linesOf = (name: string) =>
    readFileSync(name, "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  await send("mansar", { id: "1" });
  await send("mansar", { id: "1" });
  await vi.waitFor(() => expect(linesOf(file)).toMatchObject([{ format: 1, outcome: "approve" }]), 5000);
  renameSync(file, `${file}.1`);
  await tollgate.reload();
  await send("mansar", { mcc: "7995" });
  await vi.waitFor(() => expect(linesOf(file)).toMatchObject([{ outcome: "decline" }]), 5000);
  expect(linesOf(`${file}.1`)).toHaveLength(1);
});

test("the app works mounted in another, without Node's request", async () => {
  const { tollgate } = await startServer({ config: configWith() });
  const { path, ...init } = await simulator.compose(tollgate.config.providers.mansar as never, sampleOf());
  const reply = await new Hono().route("/cards", tollgate.app).request(`/cards${path}`, { method: "POST", ...init });
  expect(simulator.outcomeOf(await reply.json())).toBe("approve");
});

describeWith("redis-server")("past capacity", () => {
  test("decisions are shed to the fallback and events refused, at once, and all is well when the load drops", async () => {
    const redis = await testRedis();
    const config = configWith(
      { store: { url: redis.url, stall_ms: 20_000 }, capacity: { decisions: 2, events: 1 } },
      { deadline_ms: 20_000 },
    );
    const { send, tollgate, account } = await startServer({ config });
    redis.freeze();
    const waiting = [send("mansar"), send("mansar")];
    await vi.waitFor(() => expect(tollgate.engine.inFlight).toBe(2), 2000);
    const events = [send("mansar", { type: "freeze", card: "8" }), send("mansar", { type: "freeze", card: "9" })];
    const shed = await send("mansar");
    expect([shed.outcome, shed.headers.get("tollgate-fallback")]).toEqual(["decline", "overload"]);
    expect((await Promise.race(events)).status).toBe(503);
    redis.resume();
    expect((await Promise.all(waiting)).map(({ outcome }) => outcome)).toEqual(["approve", "approve"]);
    expect((await send("mansar")).outcome).toBe("approve");
    expect((await account("mansar:10001")).held_minor).toBe(3 * 12_50);
  });
});

test("only a provider's new connection shortens the turns of queued decisions", async () => {
  const { tollgate, admin, post } = await startServer();
  const noted = vi.spyOn(tollgate.admission, "noteConnection");
  expect((await admin("GET", "/v1/decisions")).status).toBe(200);
  expect(noted).not.toHaveBeenCalled();
  await post(PATH, "{}");
  expect(noted).toHaveBeenCalled();
});

test("an idle connection is kept for longer than a load balancer keeps it", async () => {
  const { url } = await startServer();
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  socket.write("GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n");
  expect(String((await once(socket, "data"))[0])).toMatch(/keep-alive: timeout=620/i);
  socket.destroy();
});
