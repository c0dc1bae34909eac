import { STATUS_CODES } from "node:http";
import type { Decision } from "../../engine/model.ts";

/** A response as plain data, which our own listener can write without making a web `Response` of it. */
export interface Reply {
  status: number;
  headers: Record<string, string>;
  body: string;
}

export function toResponse({ status, headers, body }: Reply): Response {
  return new Response(body || null, { status, headers });
}

function jsonReply(body: unknown, status = 200, headers: Record<string, string> = {}): Reply {
  return { status, headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(body) };
}

/** An RFC 9457 problem document. */
export function problemReply(status: number, detail: string, headers: Record<string, string> = {}): Reply {
  const body = { type: "about:blank", title: STATUS_CODES[status], status, detail };
  return jsonReply(body, status, { "content-type": "application/problem+json", ...headers });
}

export const json = (...args: Parameters<typeof jsonReply>): Response => toResponse(jsonReply(...args));
export const problem = (...args: Parameters<typeof problemReply>): Response => toResponse(problemReply(...args));

/** This leaves the connection open. If it closed, a sender that is still writing would get a reset, not the 413. */
export function tooLarge(maxBytes: number): Reply {
  return problemReply(413, `the body is larger than ${maxBytes} bytes`);
}

export function tryAgain(detail: string): Response {
  return problem(503, detail, { "retry-after": "1" });
}

/** The decision's id and any fallback's cause go in headers, because providers' formats have no field for them. */
export function decisionHeaders({ id, fallback_cause }: Decision, contentType: string): Record<string, string> {
  const headers = { "content-type": contentType, "tollgate-decision": id };
  return fallback_cause ? { ...headers, "tollgate-fallback": fallback_cause } : headers;
}
