/** Checks the routes of a program's own adapter before any is served: each must be whole and need a credential. */
import { types } from "node:util";
import * as v from "valibot";
import type { Inbound, Provider, Route } from "../../adapters/kit/adapter.ts";
import { InputError } from "../../formats/input-error.ts";
import { read } from "../../formats/schema.ts";
import { blame } from "./adapter-module.ts";

const hook = v.function("expected a function");

const immediate = v.pipe(
  hook,
  v.check((run) => !types.isAsyncFunction(run), "may not be async"),
);

const COMMON = {
  path: v.pipe(v.string(), v.regex(/^(\/[\w~-][\w.~-]*)+$/, "expected a plain path, such as /acme/events")),
  authenticate: hook,
  read: immediate,
};

const timing = v.object(
  { deadline_ms: v.number(), fallback: v.union([v.string(), v.object({})]) },
  "expected settings that withTiming() has read",
);

const routesShape = v.array(
  v.variant("type", [
    v.object({ type: v.literal("decision"), ...COMMON, timing, refuse: immediate }),
    v.object({ type: v.literal("event"), ...COMMON }),
  ]),
);

/**
 * An `authenticate` that returns a promise cannot be judged here. {@link assertClosed} waits for it.
 * @throws InputError
 */
export function assertUsableRoutes(provider: Provider, settings: unknown): void {
  const routes = blame(`${provider.name}'s routes() failed`, () => provider.routes(settings));
  blame(`${provider.name}'s routes() must return whole routes`, () => read(routesShape, routes));
  blame(`${provider.name}'s facts() failed`, () => provider.facts(settings));
  for (const route of routes) {
    const isOpen = verdictsWithoutCredential(route).some((verdict) => verdict && !(verdict instanceof Promise));
    if (isOpen) throw openRouteError(provider, route);
  }
}

/** @throws InputError if a route accepts a request that has no credential */
export async function assertClosed(provider: Provider, settings: unknown): Promise<void> {
  for (const route of provider.routes(settings)) {
    if ((await Promise.all(verdictsWithoutCredential(route))).some(Boolean)) throw openRouteError(provider, route);
  }
}

/** A verifier that throws has refused the request, as it has in the server. */
function verdictsWithoutCredential(route: Route): unknown[] {
  return (["not_asked", "missing"] as const).map((clientCertificate) => {
    const inbound: Inbound = { body: Buffer.from("{}"), header: () => undefined, clientCertificate, nowMs: Date.now() };
    try {
      const verdict = route.authenticate(inbound);
      return verdict instanceof Promise ? verdict.catch(() => false) : verdict;
    } catch {
      return false;
    }
  });
}

function openRouteError({ name }: Provider, { path }: Route): InputError {
  return new InputError(
    `${name}'s route ${path} accepts a request with no credential. Its schema must require one, and authenticate must check it`,
  );
}
