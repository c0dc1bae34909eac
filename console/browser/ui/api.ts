/** Calls the admin API. The token goes in a header and nowhere else, and is forgotten when the tab closes. */
import type { Profile } from "../../wire.ts";

const TOKEN_KEY = "tollgate-token";
const TIMEOUT_MS = 15_000;

export type Query = Record<string, string | null | undefined>;

export class ApiError extends Error {
  /** @param status 0 when there was no answer */
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

let token = sessionStorage.getItem(TOKEN_KEY);

/** Who is signed in. It is set before any view runs. */
export let profile: Profile;

export const hasToken = (): boolean => token !== null;

export async function signIn(given: string | null = token): Promise<void> {
  // The browser's own error for an invalid header would show the token.
  if (!/^[ -~\u00a0-\u00ff]+$/.test(given ?? "")) throw new ApiError("that cannot be a token", 401);
  token = given;
  profile = await get<Profile>("v1/console");
  sessionStorage.setItem(TOKEN_KEY, given ?? "");
}

export function forgetToken(): void {
  token = null;
  sessionStorage.removeItem(TOKEN_KEY);
}

/** A path with each id in it escaped. */
export function path(fixed: TemplateStringsArray, ...ids: string[]): string {
  return String.raw(fixed, ...ids.map((id) => encodeURIComponent(id.toWellFormed())));
}

export function withQuery(address: string, query: Query): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length === 0 ? address : `${address}?${new URLSearchParams(given)}`;
}

export async function call<Result>(method: string, address: string, body?: unknown): Promise<Result> {
  // A browser would resolve these, and call another route than the one meant.
  if (/\/\.\.?(\/|\?|$)/.test(address)) throw new ApiError('a browser cannot ask for the id "." or ".."', 400);
  const response = await fetch(address, {
    method,
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    body: JSON.stringify(body),
    cache: "no-store",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new ApiError("the server is not answering", 0);
  });
  if (response.ok) return response.json();
  const problem: { detail?: string } = await response.json().catch(() => ({}));
  throw new ApiError(problem.detail ?? `the server answered ${response.status}`, response.status);
}

export function get<Result>(address: string, query: Query = {}): Promise<Result> {
  return call("GET", withQuery(address, query));
}

/** Like {@link get}, with undefined for what is not there. */
export function find<Result>(address: string, query: Query = {}): Promise<Result | undefined> {
  return get<Result>(address, query).catch((error: unknown) => {
    if (error instanceof ApiError && error.status === 404) return undefined;
    throw error;
  });
}
