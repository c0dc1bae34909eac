/** Calls to a provider's API. None is on the path of a decision, and no error repeats a header or a body. */
import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { integer, type Schema, scalar } from "../../formats/schema.ts";
import { MINUTE_MS, SECOND_MS } from "../../formats/time.ts";
import { exceedsDepth } from "../../formats/yaml.ts";
import { fieldsOf } from "./wire.ts";

export const MAX_REPLY_BYTES = 16 * 1024 * 1024;
const MAX_REPLY_DEPTH = 32;
const MAX_RETRY_WAIT_MS = 5 * MINUTE_MS;
const FIRST_RETRY_WAIT_MS = 500;
const PASSING_STATUSES = [408, 429, 500, 502, 503, 504];

/** A URL may hold a password, so the message does not repeat it. */
export const secureUrl: Schema<string> = scalar((written) => {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? "");
  const isPrivate = url?.protocol === "https:" || (url?.protocol === "http:" && isLoopback);
  if (url && isPrivate && !url.username && !url.password && !url.search && !url.hash) return url.href;
  throw new InputError("expected an https:// URL with no login or query. Plain http:// is for loopback only");
});

/** A key or token that is sent in a header. */
export const apiKey: Schema<string> = scalar((written) => {
  if (/^[!-~]+$/.test(written)) return written;
  throw new InputError("expected ASCII letters, digits and signs, with no space");
});

/** The settings that every provider's `api` has. */
export const API_ENTRIES = {
  base_url: secureUrl,
  timeout_ms: v.optional(integer(10, 120_000), 10_000),
  retries: v.optional(integer(0, 10), 4),
  max_pages: v.optional(integer(1, 1_000_000), 10_000),
};

export class ApiError extends InputError {
  override readonly name: string = "ApiError";

  /** @param status absent when no whole answer came */
  constructor(
    message: string,
    readonly status?: number,
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }

  get mayPass(): boolean {
    return this.status === undefined || PASSING_STATUSES.includes(this.status);
  }
}

export interface ApiOptions {
  /** Whose API it is, for messages. */
  name: string;
  settings: { base_url: string; timeout_ms: number; retries: number };
  headers?: Record<string, string>;
  /** The least time from one call's answer to the next call. */
  paceMs?: number;
  onRetry?(error: ApiError, waitMs: number): void;
}

/**
 * JSON over HTTP with a timeout and a bounded reply. It follows no redirect, because that would leak the key.
 *
 * @example await new ApiClient({ name: "Lithic", settings, headers }).get("/v1/transactions", { page: 2 })
 */
export class ApiClient {
  #nextCallMs = 0;

  constructor(private readonly options: ApiOptions) {}

  /** Retries after a temporary fault. It waits as long as `Retry-After` says, or else twice as long each time. */
  async get(path: string, query: Record<string, string | number> = {}): Promise<unknown> {
    const { settings, paceMs = 0, onRetry } = this.options;
    const search = new URLSearchParams(
      Object.entries(query).map(([name, value]): [string, string] => [name, String(value)]),
    );
    for (let retried = 0; ; retried++) {
      // A timer may fire a little early.
      while (performance.now() < this.#nextCallMs) await sleep(Math.ceil(this.#nextCallMs - performance.now()));
      let waitMs = 0;
      try {
        return await this.#call(search.size > 0 ? `${path}?${search}` : path);
      } catch (error) {
        if (!(error instanceof ApiError && error.mayPass) || retried === settings.retries) throw error;
        const askedMs = error.retryAfterMs ?? 0;
        if (askedMs > MAX_RETRY_WAIT_MS) {
          const message = `${error.message}, and asks for a wait of ${Math.ceil(askedMs / SECOND_MS)} s. Try again then`;
          throw new ApiError(message, error.status, askedMs);
        }
        waitMs = error.retryAfterMs ?? Math.min(FIRST_RETRY_WAIT_MS * 2 ** retried, MAX_RETRY_WAIT_MS);
        onRetry?.(error, waitMs);
      } finally {
        this.#nextCallMs = performance.now() + Math.max(paceMs, waitMs);
      }
    }
  }

  /** A POST is never retried here. The caller decides whether that is safe. */
  post(path: string, body: unknown): Promise<unknown> {
    return this.#call(path, JSON.stringify(body));
  }

  async #call(path: string, body?: string): Promise<unknown> {
    const { name, settings, headers } = this.options;
    const signal = AbortSignal.timeout(settings.timeout_ms);
    try {
      const response = await fetch(path ? settings.base_url.replace(/\/$/, "") + path : settings.base_url, {
        method: body === undefined ? "GET" : "POST",
        headers: { accept: "application/json", ...(body && { "content-type": "application/json" }), ...headers },
        body,
        signal,
        redirect: "manual",
      });
      if (response.ok) return await jsonOf(response, name);
      await response.body?.cancel();
      const { status } = response;
      throw new ApiError(`${name} answered ${status}${hintFor(status)}`, status, retryAfterMsOf(response.headers));
    } catch (error) {
      if (error instanceof ApiError) throw error;
      if (signal.aborted) throw new ApiError(`no answer from ${name} in ${settings.timeout_ms} ms`);
      // Only the code is reported, because the message of a failed fetch can quote what was sent.
      throw new ApiError(`no answer from ${name}: ${fieldsOf(fieldsOf(error).cause).code ?? "the connection failed"}`);
    }
  }
}

function hintFor(status: number): string {
  if (status === 401 || status === 403) return ". Check the credentials under api";
  return status >= 300 && status < 400 ? ", a redirect, which is never followed. Check the URL" : "";
}

async function jsonOf({ body, status }: Response, name: string): Promise<unknown> {
  const decoder = new TextDecoder();
  let text = "";
  let leftBytes = MAX_REPLY_BYTES;
  for await (const chunk of body ?? []) {
    leftBytes -= chunk.length;
    if (leftBytes < 0) throw new ApiError(`${name}'s reply is larger than ${MAX_REPLY_BYTES} bytes`, status);
    text += decoder.decode(chunk, { stream: true });
  }
  try {
    const reply: unknown = JSON.parse(text);
    if (!exceedsDepth(reply, MAX_REPLY_DEPTH)) return reply;
  } catch {
    throw new ApiError(`${name}'s reply is not JSON`, status);
  }
  throw new ApiError(`${name}'s reply nests more than ${MAX_REPLY_DEPTH} deep`, status);
}

/** `Retry-After` is seconds or a date. A date is on the sender's clock, so it is measured from the sender's `Date`. */
function retryAfterMsOf(headers: Headers): number | undefined {
  const given = headers.get("retry-after") ?? "";
  if (/^\d+(\.\d+)?$/.test(given)) return Number(given) * SECOND_MS;
  const waitMs = Date.parse(given) - (Date.parse(headers.get("date") ?? "") || Date.now());
  return Number.isNaN(waitMs) ? undefined : Math.max(0, waitMs);
}
