import { once } from "node:events";
import { createServer, type RequestListener, type Server, type ServerOptions } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import type { Address } from "../engine/store/redis-connection.ts";
import { InputError, messageOf } from "../formats/input-error.ts";
import type { Config } from "./config/config.ts";
import { MAX_DECISION_BYTES } from "./http/body.ts";
import type { Tollgate } from "./tollgate.ts";

const HTTP_LIMITS = {
  /** Longer than common load balancers keep an idle connection, so we never close one that they are about to use. */
  keepAliveTimeout: 620_000,
  headersTimeout: 5000,
  requestTimeout: 5000,
  connectionsCheckingInterval: 500,
  maxHeaderSize: 16 * 1024,
} as const satisfies ServerOptions;

/** How long a shutdown waits for requests in flight. */
export const DRAIN_MS = 10_000;

export interface Listening {
  url: string;
  adminUrl: string;
  /** Fails `/readyz` for `drain_delay`. Then it stops accepting, finishes the requests in flight, and closes the engine. */
  close(): Promise<void>;
}

/** Serves the two apps on their configured addresses. */
export async function listen(tollgate: Tollgate): Promise<Listening> {
  const { config, health } = tollgate;
  const servers: Server[] = [];
  const closeAfter = async (delayMs: number): Promise<void> => {
    health.isDraining = true;
    // Requests are still decided meanwhile, since a load balancer sends them until its next check.
    if (delayMs > 0) await sleep(delayMs);
    await Promise.all(servers.map(drain));
    await tollgate.close();
  };
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= closeAfter(config.drain_delay));
  const start = (handle: RequestListener, address: Address, tls?: Config["tls"]): Promise<string> => {
    const server = serverFor(handle, tls, () => health.isDraining);
    server.maxConnections = config.capacity.connections;
    // Only a provider's new connection may delay decisions while it is accepted.
    if (address === config.listen) server.on("connection", () => tollgate.admission.noteConnection());
    servers.push(server);
    return bind(server, address, tls ? "https" : "http");
  };
  try {
    const adminUrl = await start(getRequestListener(tollgate.adminApp.fetch), config.admin.listen);
    return { url: await start(providerListener(tollgate), config.listen, config.tls), adminUrl, close };
  } catch (error) {
    await closeAfter(0);
    throw error;
  }
}

/**
 * Sends a decision request of a known, allowed size straight to its handler, and every other request through Hono.
 * Skipping Hono saves about 5% of a decision's CPU time.
 */
function providerListener({ app, decisionRoutes }: Tollgate): RequestListener {
  const throughHono = getRequestListener(app.fetch);
  return (request, response) => {
    const handler = request.method === "POST" ? decisionRoutes.get(request.url ?? "") : undefined;
    if (!handler || !(Number(request.headers["content-length"]) <= MAX_DECISION_BYTES))
      return throughHono(request, response);
    return handler(request).then(
      ({ status, headers, body }) => {
        headers["content-length"] = String(Buffer.byteLength(body));
        response.writeHead(status, headers).end(body);
      },
      // A handler fails only when its connection has, and then nobody is left to answer.
      () => response.destroy(),
    );
  };
}

function serverFor(handle: RequestListener, tls: Config["tls"], isDraining: () => boolean): Server {
  const listener: RequestListener = (request, response) => {
    if (isDraining()) response.shouldKeepAlive = false;
    return handle(request, response);
  };
  if (!tls) return createServer(HTTP_LIMITS, listener);
  // A client certificate is optional here, because providers share the port. Routes that need one check it themselves.
  const mutual = tls.client_ca && { ca: tls.client_ca, requestCert: true, rejectUnauthorized: false };
  try {
    return createTlsServer(
      { ...HTTP_LIMITS, cert: tls.cert, key: tls.key, handshakeTimeout: 5000, ...mutual },
      listener,
    );
  } catch (error) {
    throw new InputError(`tls: the certificate and key cannot be used: ${messageOf(error)}`);
  }
}

async function bind(server: Server, { host, port }: Address, scheme: string): Promise<string> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), "listening");
  } catch (error) {
    const isTaken = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
    throw new InputError(
      `cannot listen on ${host}:${port}: ${isTaken ? "another program is using that port" : messageOf(error)}`,
    );
  }
  return urlOf({ host, port: (server.address() as AddressInfo).port }, scheme);
}

/** Where a listener can be reached from its own machine. */
export function urlOf({ host, port }: Address, scheme = "http"): string {
  const reachable = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  return `${scheme}://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`;
}

async function drain(server: Server): Promise<void> {
  if (!server.listening) return;
  const closed = new Promise((resolve) => server.close(resolve));
  // A connection whose request was in flight at the start goes idle later, and would otherwise stay open.
  const sweep = setInterval(() => server.closeIdleConnections(), 50);
  const cutOff = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
  await closed;
  clearInterval(sweep);
  clearTimeout(cutOff);
}
