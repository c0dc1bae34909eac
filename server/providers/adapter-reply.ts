/** Turns what an adapter returned into a reply. A faulty one throws here, where it can still be answered. */
import { validateHeaderName, validateHeaderValue } from "node:http";
import { type HttpReply, isHttpReply } from "../../adapters/kit/reply.ts";
import type { Reply } from "../http/respond.ts";

/** @param headers our own, which the adapter's may replace */
export function decisionReply(worded: unknown, headers: Record<string, string>): Reply {
  if (isHttpReply(worded)) return adapterReply(worded, headers);
  // Either would go out as an empty 200, which some providers take for an approval.
  if (worded === undefined || worded instanceof Promise)
    throw new TypeError("an adapter must return its reply, and at once");
  return { status: 200, headers, body: JSON.stringify(worded) };
}

export function adapterReply({ status = 200, headers, body, text }: HttpReply, ours?: Record<string, string>): Reply {
  if (!(Number.isInteger(status) && status >= 200 && status <= 599))
    throw new RangeError("a reply's status must be from 200 to 599");
  const all: Record<string, string> = { "content-type": "application/json", ...ours };
  if (text !== undefined) all["content-type"] = "text/plain; charset=utf-8";
  for (const name in headers) {
    const value = headers[name] as string;
    validateHeaderName(name);
    validateHeaderValue(name, value);
    all[name.toLowerCase()] = value;
  }
  return { status, headers: all, body: text === undefined ? (JSON.stringify(body) ?? "") : String(text) };
}
