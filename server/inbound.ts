import type { TLSSocket } from "node:tls";
import type { Context } from "hono";
import type { Inbound, Route } from "../adapters/adapter.ts";
import { incomingOf, readBody } from "./body.ts";
import type { REJECTIONS } from "./metrics.ts";
import type { Services } from "./services.ts";

export type Rejection = (typeof REJECTIONS)[number];

/** Reads a provider's request and checks its credentials. Nothing has parsed the body when this returns. */
export async function admit(
  c: Context,
  route: Route,
  maxBytes: number,
  { config, engine, tarpit }: Services,
): Promise<Inbound | "too_large" | "unauthenticated"> {
  const body = await readBody(c, maxBytes);
  if (!body) return "too_large";
  const incoming = incomingOf(c);
  const isCertified = (incoming?.socket as TLSSocket | undefined)?.authorized === true;
  const inbound: Inbound = {
    body,
    header: incoming ? (name) => incoming.headers[name]?.toString() : (name) => c.req.header(name),
    clientCertificate: config.tls?.client_ca ? (isCertified ? "verified" : "missing") : "not_asked",
    nowMs: engine.clock(),
  };
  try {
    const verdict = route.authenticate(inbound);
    if (verdict === true || (await verdict)) return inbound;
  } catch {
    // Whatever a malformed credential does to a verifier, it is a failed signature and never a fallback.
  }
  await tarpit.hold();
  return "unauthenticated";
}

export function noteRejection(
  { metrics, log }: Services,
  provider: string,
  route: Route,
  cause: Rejection,
  error?: string,
): void {
  metrics.rejected.inc({ provider, cause });
  log.throttled("warn", `request rejected: ${cause}`, { provider, route: route.path, error });
}
