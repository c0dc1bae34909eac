/** Replies that need more than a 200 and a JSON body. */

export interface HttpReply {
  /** Default: 200. */
  status?: number;
  /** Names are in lower case. */
  headers?: Readonly<Record<string, string>>;
  /** Sent as JSON. */
  body?: unknown;
  /** Sent as it is, in place of `body`. */
  text?: string;
}

// A registered symbol also marks a reply made by another installed copy of Tollgate, which `instanceof` would miss.
const MARK = Symbol.for("tollgate.HttpReply");

/**
 * Gives a decision route's reply its own status, headers or text.
 *
 * @example reply: ({ decision }) => httpReply({ status: isApproval(decision.outcome) ? 200 : 402, body: {} })
 */
export function httpReply({ status, headers, body, text }: HttpReply): HttpReply {
  return { status, headers, body, text, [MARK]: true } as HttpReply;
}

/** Tells what {@link httpReply} made from a plain JSON body. */
export function isHttpReply(reply: unknown): reply is HttpReply {
  return typeof reply === "object" && reply !== null && MARK in reply;
}

/** A reply's body as a simulator takes it: parsed if it is JSON, and otherwise the text. */
export function parseReply(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
