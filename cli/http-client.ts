import { request as plainRequest } from "node:http";
import { type RequestOptions, request as tlsRequest } from "node:https";
import { buffer } from "node:stream/consumers";
import { messageOf } from "../formats/input-error.ts";
import { Unreachable } from "./exit.ts";

const TIMEOUT_MS = 10_000;

export interface Reply {
  status: number;
  header(name: string): string | undefined;
  text: string;
  elapsedMs: number;
}

/** One HTTP call. Unlike `fetch` it can present a client certificate, and loads nothing that would count in the time. */
export function call(url: string, options: RequestOptions, body?: string): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const startedMs = performance.now();
    const fail = (error: unknown): void =>
      reject(
        new Unreachable(`no answer from ${new URL(url).origin}: ${messageOf(error)}. Is "tollgate serve" running?`),
      );
    const send = url.startsWith("https:") ? tlsRequest : plainRequest;
    send(url, { ...options, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }, (response) => {
      const header = (name: string): string | undefined => response.headers[name]?.toString();
      buffer(response).then(
        (bytes) =>
          resolve({
            status: response.statusCode ?? 0,
            header,
            text: bytes.toString(),
            elapsedMs: performance.now() - startedMs,
          }),
        fail,
      );
    })
      .on("error", fail)
      .end(body);
  });
}
