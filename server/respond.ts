import { STATUS_CODES } from "node:http";
import type { Decision } from "../engine/model.ts";

export function json(body: unknown, status = 200, headers: Record<string, string> = {}): Response {
  return new Response(JSON.stringify(body), { status, headers: { "content-type": "application/json", ...headers } });
}

/** An RFC 9457 problem document. */
export function problem(status: number, detail: string, headers: Record<string, string> = {}): Response {
  const body = { type: "about:blank", title: STATUS_CODES[status], status, detail };
  return json(body, status, { "content-type": "application/problem+json", ...headers });
}

/** The connection is not closed at once: a sender that is still writing would get a reset instead of this. */
export function tooLarge(maxBytes: number): Response {
  return problem(413, `the body is larger than ${maxBytes} bytes`);
}

export function tryAgain(detail: string): Response {
  return problem(503, detail, { "retry-after": "1" });
}

/** Providers' formats have no room for these, so they travel as headers, where a proxy's log will have them. */
export function decisionHeaders({ id, fallback_cause }: Decision, contentType: string): Record<string, string> {
  const headers = { "content-type": contentType, "tollgate-decision": id };
  return fallback_cause ? { ...headers, "tollgate-fallback": fallback_cause } : headers;
}
