import type { Hono } from "hono";
import type { McardsConfig } from "../adapters/mcards/config.ts";
import { baseApp } from "./base-app.ts";
import { configuredProviders } from "./config.ts";
import { decisionHandler } from "./decision-route.ts";
import { eventHandler } from "./event-route.ts";
import { Gate } from "./gate.ts";
import { ONBOARDING_PATH, onboardingHandler } from "./mcards-onboarding.ts";
import type { Services } from "./services.ts";

/** The routes that providers call. A provider that is not configured has none. */
export function providerApp(services: Services): Hono {
  const app = baseApp(services);
  const events = new Gate(services.config.capacity.events);
  for (const { provider, settings } of configuredProviders(services.config)) {
    for (const route of provider.routes(settings)) {
      const { name } = provider;
      app.post(
        route.path,
        route.type === "decision"
          ? decisionHandler(name, route, services)
          : eventHandler(name, route, services, events),
      );
    }
  }
  const onboarding = (services.config.providers.mcards as McardsConfig | undefined)?.onboarding;
  if (onboarding) app.post(ONBOARDING_PATH, onboardingHandler(onboarding, services));
  return app;
}
