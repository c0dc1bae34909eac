import { type HttpReply, isHttpReply } from "../../adapters/kit/reply.ts";
import type { Reply } from "../http/respond.ts";

/** Puts what a decision route returned on the wire. `headers` are ours, and the adapter's own go over them. */
export function decisionReply(worded: unknown, headers: Record<string, string>): Reply {
  return isHttpReply(worded) ? adapterReply(worded, headers) : { status: 200, headers, body: JSON.stringify(worded) };
}

export function adapterReply({ status = 200, headers, body, text }: HttpReply, ours?: Record<string, string>): Reply {
  const all: Record<string, string> = { "content-type": "application/json", ...ours };
  if (text !== undefined) all["content-type"] = "text/plain; charset=utf-8";
  for (const name in headers) all[name.toLowerCase()] = headers[name] as string;
  return { status, headers: all, body: text ?? JSON.stringify(body) ?? "" };
}
