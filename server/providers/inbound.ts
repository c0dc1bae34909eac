import type { TLSSocket } from "node:tls";
import type { Inbound, Route } from "../../adapters/kit/adapter.ts";
import { arrivedBody, headerOf, incomingOf, readBody, type Source } from "../http/body.ts";
import type { Services } from "../services/services.ts";
import type { REJECTIONS } from "../telemetry/metrics.ts";

type Rejection = (typeof REJECTIONS)[number];

export interface Admitted extends Inbound {
  /** How long it queued behind other requests. */
  waitedMs: number;
}

/** Reads a provider's request and checks its credentials. Nothing has parsed the body when this returns. */
export async function admit(
  source: Source,
  route: Route,
  maxBytes: number,
  { config, engine, refusalDelay, admission }: Services,
): Promise<Admitted | "too_large" | "unauthenticated"> {
  // Most bodies have arrived by the time the request is admitted. If not, it queues again once the body is read.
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
    // A credential that makes its verifier throw counts as a failed signature. It must never lead to a fallback.
  }
  await refusalDelay.wait();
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
