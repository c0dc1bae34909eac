/**
 * Load at a steady arrival rate. A request is due at its own moment whether or not earlier ones have been answered,
 * and its latency runs from then, so a stall shows in every request that it delays.
 */
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import type { Outbound } from "../adapters/kit/adapter.ts";

/** A connection is open for us before the server has accepted it, and that wait is no part of a steady load. */
const ACCEPT_WAIT_MS = 250;
const LAST_REPLY_WAIT_MS = 10_000;

interface Reply {
  status: number;
  /** Whether the engine or the fallback decided it. Some providers take a decline with a status other than 200. */
  isDecision: boolean;
  isFallback: boolean;
  body: string;
  /** From when the request was due. */
  latencyMs: number;
}

interface SteadyLoad {
  url: string;
  tls?: ConnectionOptions;
  perSecond: number;
  count: number;
  connections: number;
  /** What becomes of a request that is due while every connection is busy. */
  whenBusy: "wait" | "drop";
  /** The request with this number, from {@link wireOf}. */
  bytesOf(n: number): Buffer | string;
  onReply(n: number, reply: Reply): void;
}

export function wireOf(url: string, { path, headers, body }: Outbound): Buffer {
  const { host, pathname } = new URL(url);
  const lines = Object.entries({ host, ...headers, "content-length": Buffer.byteLength(body) }).map((header) =>
    header.join(": "),
  );
  return Buffer.from(`POST ${pathname.replace(/\/$/, "")}${path} HTTP/1.1\r\n${lines.join("\r\n")}\r\n\r\n${body}`);
}

/** The reply at the start of `text`, once it is all there. */
function replyIn(text: string): Omit<Reply, "latencyMs"> | undefined {
  const bodyAt = text.indexOf("\r\n\r\n") + 4;
  if (bodyAt < 4) return undefined;
  const head = text.slice(0, bodyAt);
  const length = /content-length: *(\d+)/i.exec(head)?.[1];
  if (length === undefined ? !text.endsWith("\r\n0\r\n\r\n") : text.length < bodyAt + Number(length)) return undefined;
  const body =
    length === undefined ? text.slice(bodyAt).replace(/(^|\r\n)[\da-f]+\r\n(\r\n$)?/gi, "") : text.slice(bodyAt);
  return {
    status: Number(head.slice(9, 12)),
    isDecision: /tollgate-decision:/i.test(head),
    isFallback: /tollgate-fallback:/i.test(head),
    body,
  };
}

async function open({ url, tls }: SteadyLoad): Promise<Socket> {
  const { protocol, hostname, port } = new URL(url);
  const host = hostname.replace(/^\[|\]$/g, "");
  const isTls = protocol === "https:";
  const socket = isTls
    ? connectTls({ host, port: Number(port || 443), servername: /[a-z]/i.test(host) ? host : undefined, ...tls })
    : connect(Number(port || 80), host);
  await once(socket, isTls ? "secureConnect" : "connect");
  return socket
    .setNoDelay()
    .setEncoding("latin1")
    .on("error", () => {});
}

/** Resolves to how many requests were dropped for want of a connection, and how many were never answered. */
export async function steadily(load: SteadyLoad): Promise<{ dropped: number; unanswered: number }> {
  const sockets: Socket[] = [];
  while (sockets.length < load.connections) {
    sockets.push(
      ...(await Promise.all(
        Array.from({ length: Math.min(100, load.connections - sockets.length) }, () => open(load)),
      )),
    );
  }
  const idle: ((n: number) => void)[] = [];
  const startMs = performance.now() + ACCEPT_WAIT_MS;
  const dueMs = (n: number): number => startMs + (n * 1000) / load.perSecond;
  let [next, answered, dropped] = [0, 0, 0];

  const pump = (): void => {
    for (const nowMs = performance.now(); next < load.count && dueMs(next) <= nowMs; next++) {
      const send = idle.shift();
      if (send) send(next);
      else if (load.whenBusy === "drop") dropped++;
      else return;
    }
  };
  for (const socket of sockets) {
    let [current, text] = [0, ""];
    const send = (n: number): void => {
      current = n;
      socket.write(load.bytesOf(n));
    };
    idle.push(send);
    socket.on("data", (chunk: string) => {
      text += chunk;
      const reply = replyIn(text);
      if (!reply) return;
      text = "";
      answered++;
      load.onReply(current, { ...reply, latencyMs: performance.now() - dueMs(current) });
      idle.push(send);
      pump();
    });
  }

  await new Promise<void>((resolve) => {
    const timer = setInterval(() => {
      pump();
      if (answered + dropped < load.count && performance.now() < dueMs(load.count) + LAST_REPLY_WAIT_MS) return;
      clearInterval(timer);
      resolve();
    }, 1);
  });
  for (const socket of sockets) socket.destroy();
  return { dropped, unanswered: load.count - answered - dropped };
}

export interface Percentiles {
  p50Ms: number;
  p99Ms: number;
  p999Ms: number;
  maxMs: number;
}

export function percentilesOf(latenciesMs: readonly number[]): Percentiles {
  const sorted = Float64Array.from(latenciesMs).sort();
  const at = (share: number): number => sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)] ?? Number.NaN;
  return { p50Ms: at(0.5), p99Ms: at(0.99), p999Ms: at(0.999), maxMs: at(1) };
}
