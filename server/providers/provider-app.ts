/**
 * This folder is the server's side of every adapter. It authenticates a provider's call, passes what the adapter read to
 * the engine, and sends the adapter's reply. It has no code for any one provider. This file mounts the routes.
 */
import type { Hono } from "hono";
import { onboardingPath } from "../../adapters/kit/adapter.ts";
import { configuredProviders } from "../config/providers.ts";
import { baseApp } from "../http/base-app.ts";
import { ConcurrencyLimit } from "../http/concurrency-limit.ts";
import { toResponse } from "../http/respond.ts";
import type { Services } from "../services/services.ts";
import { type DecisionHandler, decisionHandler } from "./decision-route.ts";
import { eventHandler } from "./event-route.ts";
import { onboardingHandler } from "./onboarding-route.ts";

/** The routes that providers call. A provider that is not configured has none. */
export function providerApp(services: Services): { app: Hono; decisionRoutes: ReadonlyMap<string, DecisionHandler> } {
  const app = baseApp(services);
  const decisionRoutes = new Map<string, DecisionHandler>();
  const events = new ConcurrencyLimit(services.config.capacity.events);
  for (const { provider, settings } of configuredProviders(services.config)) {
    const { name } = provider;
    for (const route of provider.routes(settings)) {
      if (route.type === "event") app.post(route.path, eventHandler(name, route, services, events));
      else decisionRoutes.set(route.path, decisionHandler(name, route, services));
    }
    const onboarding = provider.onboarding?.(settings);
    if (onboarding) app.post(onboardingPath(name), onboardingHandler(name, onboarding, services));
  }
  for (const [path, handler] of decisionRoutes) app.post(path, async (c) => toResponse(await handler(c)));
  return { app, decisionRoutes };
}
