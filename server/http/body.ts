import { IncomingMessage } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import type { Context } from "hono";
import { InputError } from "../../formats/input-error.ts";
import { exceedsDepth } from "../../formats/yaml.ts";

export const MAX_DECISION_BYTES = 128 * 1024;
export const MAX_BODY_BYTES = 1024 * 1024;
const MAX_JSON_DEPTH = 32;

/** A request, as Hono has it or straight from Node. */
export type Source = Context | IncomingMessage;

/** Node's own request, if there is one. Reading from it avoids the cost of building a web `Request`. */
export function incomingOf(source: Source): IncomingMessage | undefined {
  return source instanceof IncomingMessage ? source : (source.env as Partial<HttpBindings> | undefined)?.incoming;
}

export function headerOf(source: Source, name: string): string | undefined {
  const incoming = incomingOf(source);
  return incoming ? incoming.headers[name]?.toString() : (source as Context).req.header(name);
}

/** The raw body, if it has all arrived and nothing has read it yet. This is cheaper than listening for its chunks. */
export function arrivedBody(source: Source, maxBytes: number): Buffer | undefined {
  const incoming = incomingOf(source);
  if (!incoming?.complete || incoming.readableDidRead || incoming.readableLength > maxBytes) return undefined;
  // Node 20 gives it all in one read, and later releases a chunk at a time.
  const chunks: Buffer[] = [];
  for (let chunk: Buffer | null = incoming.read(); chunk !== null; chunk = incoming.read()) chunks.push(chunk);
  return joined(chunks);
}

/** The raw body, or undefined as soon as it is known to be larger than `maxBytes`. */
export function readBody(source: Source, maxBytes: number): Promise<Buffer | undefined> {
  if (source instanceof IncomingMessage) return readIncoming(source, maxBytes);
  const incoming = incomingOf(source);
  if (!incoming) return readStream(source.req.raw.body, maxBytes);
  if (!incoming.readableDidRead) return readIncoming(incoming, maxBytes);
  // An app that mounts ours has read the body already, so Hono has it.
  return source.req.arrayBuffer().then((all) => (all.byteLength > maxBytes ? undefined : Buffer.from(all)));
}

function joined(chunks: Buffer[]): Buffer {
  return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
}

function readIncoming(incoming: IncomingMessage, maxBytes: number): Promise<Buffer | undefined> {
  if (Number(incoming.headers["content-length"]) > maxBytes) return Promise.resolve(undefined);

  return new Promise((resolve, reject) => {
    const fail = (): void => reject(new InputError("the connection closed before the body was complete"));
    if (incoming.destroyed) return fail();
    const chunks: Buffer[] = [];
    let bytes = 0;
    incoming.on("data", (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > maxBytes) resolve(undefined);
      else chunks.push(chunk);
    });
    incoming.on("end", () => resolve(joined(chunks)));
    incoming.on("error", fail);
  });
}

export async function readStream(
  stream: ReadableStream<Uint8Array> | null,
  maxBytes: number,
): Promise<Buffer | undefined> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of stream ?? []) {
    bytes += chunk.length;
    if (bytes > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** @throws InputError, which unlike the parser's own error quotes none of the body */
export function parseJson(body: Buffer): unknown {
  const text = body.toString();
  let value: unknown;
  try {
    value = JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  } catch {
    throw new InputError("the body is not JSON");
  }
  if (exceedsDepth(value, MAX_JSON_DEPTH)) throw new InputError(`the body nests more than ${MAX_JSON_DEPTH} deep`);
  return value;
}
