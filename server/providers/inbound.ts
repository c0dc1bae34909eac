import type { TLSSocket } from "node:tls";
import type { Inbound, Route } from "../../adapters/kit/adapter.ts";
import { arrivedBody, headerOf, incomingOf, readBody, type Source } from "../http/body.ts";
import type { Services } from "../services.ts";
import type { REJECTIONS } from "../telemetry/metrics.ts";

export type Rejection = (typeof REJECTIONS)[number];

export interface Admitted extends Inbound {
  /** How long it queued behind other requests. */
  waitedMs: number;
}

/** Reads a provider's request and checks its credentials. Nothing has parsed the body when this returns. */
export async function admit(
  source: Source,
  route: Route,
  maxBytes: number,
  { config, engine, tarpit, admission }: Services,
): Promise<Admitted | "too_large" | "unauthenticated"> {
  // Most bodies have arrived by the time their turn comes. One that has not must wait for another.
  let waitedMs = await admission.enter();
  let body = arrivedBody(source, maxBytes);
  if (!body) {
    body = await readBody(source, maxBytes);
    if (!body) return "too_large";
    waitedMs += await admission.enter();
  }
  const isCertified = (incomingOf(source)?.socket as TLSSocket | undefined)?.authorized === true;
  const inbound: Admitted = {
    waitedMs,
    body,
    header: (name) => headerOf(source, name),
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
