import type { Hono } from "hono";
import type { McardsConfig } from "../../adapters/mcards/config.ts";
import { configuredProviders } from "../config/config.ts";
import { baseApp } from "../http/base-app.ts";
import { ConcurrencyLimit } from "../http/concurrency-limit.ts";
import { toResponse } from "../http/respond.ts";
import type { Services } from "../services/services.ts";
import { type DecisionHandler, decisionHandler } from "./decision-route.ts";
import { eventHandler } from "./event-route.ts";
import { ONBOARDING_PATH, onboardingHandler } from "./mcards-onboarding.ts";

/** The routes that providers call. A provider that is not configured has none. */
export function providerApp(services: Services): { app: Hono; decisionRoutes: ReadonlyMap<string, DecisionHandler> } {
  const app = baseApp(services);
  const decisionRoutes = new Map<string, DecisionHandler>();
  const events = new ConcurrencyLimit(services.config.capacity.events);
  for (const { provider, settings } of configuredProviders(services.config)) {
    for (const route of provider.routes(settings)) {
      const { name } = provider;
      if (route.type === "event") app.post(route.path, eventHandler(name, route, services, events));
      else decisionRoutes.set(route.path, decisionHandler(name, route, services));
    }
  }
  for (const [path, handler] of decisionRoutes) app.post(path, async (c) => toResponse(await handler(c)));
  const onboarding = (services.config.providers.mcards as McardsConfig | undefined)?.onboarding;
  if (onboarding) app.post(ONBOARDING_PATH, onboardingHandler(onboarding, services));
  return { app, decisionRoutes };
}
