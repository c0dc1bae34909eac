import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export interface ApiCall {
  method?: string;
  path: string;
  query: Record<string, string>;
  headers: IncomingHttpHeaders;
  body: string;
  atMs: number;
}

/** A provider's API on loopback, closed when the test ends. `answer` gives JSON, a `Response`, or nothing to hang. */
export async function providerApi(answer: (call: ApiCall, index: number) => unknown) {
  const calls: ApiCall[] = [];
  const server = createServer(async (request, response) => {
    const { pathname: path, searchParams } = new URL(request.url ?? "", "http://localhost");
    const { method, headers } = request;
    const [query, atMs] = [Object.fromEntries(searchParams), performance.now()];
    const call = { method, path, query, headers, atMs, body: await text(request) };
    const given = answer(call, calls.push(call) - 1);
    if (given === undefined) return;
    const reply = given instanceof Response ? given : Response.json(given);
    response.writeHead(reply.status, Object.fromEntries(reply.headers)).end(await reply.text());
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const close = () => void server.close().closeAllConnections();
  onTestFinished(close);
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, calls, close };
}

export const refusal = (status: number, headers: Record<string, string> = {}) =>
  new Response("private words of the provider", { status, headers });
