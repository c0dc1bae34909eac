import type { Provider } from "../kit/adapter.ts";
import { listAll, readListed } from "./api.ts";
import { authorizations } from "./authorizations.ts";
import { type StripeConfig, stripeSchema } from "./config.ts";
import { events } from "./events.ts";
import { FACT_NAMES } from "./facts.ts";
import { simulator } from "./simulator.ts";

function warningsOf({ authorization, events }: StripeConfig): string[] {
  const warnings: string[] = [];
  if (authorization && !events) {
    warnings.push(
      'Stripe has "authorization" but no "events", so no capture or reversal will arrive and holds end only by expiry',
    );
  }
  if (authorization && authorization.deadline_ms > 2000) {
    warnings.push(
      "Stripe waits 2 s, so with a longer deadline_ms its own timeout setting can answer before the fallback",
    );
  }
  if ([authorization, events].some((section) => section?.secret.some((secret) => /^[srp]k_/.test(secret)))) {
    warnings.push("One of Stripe's secrets is an API key. Use the endpoint's signing secret, which begins with whsec_");
  }
  return warnings;
}

export const stripe: Provider<StripeConfig> = {
  name: "stripe",
  schema: () => stripeSchema,
  routes: (config) =>
    [
      config.authorization && authorizations(config.authorization, config),
      config.events && events(config.events.secret, config),
    ].filter((route) => route !== undefined),
  facts: (config) => (config.authorization ? { authorization: FACT_NAMES } : {}),
  simulator,
  sync: {
    about: "books the authorizations, transactions and dispute funds of a period",
    hasPeriod: true,
    list: listAll,
    read: readListed,
  },
  warnings: warningsOf,
};
