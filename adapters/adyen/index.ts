import type { Provider } from "../kit/adapter.ts";
import { authorizations } from "./authorizations.ts";
import { type AdyenConfig, adyenSchema } from "./config.ts";
import { events } from "./events.ts";
import { FACT_NAMES } from "./facts.ts";
import { simulator } from "./simulator.ts";
import { sync } from "./sync.ts";

const DEADLINE_MS = 2000;

function warningsFor({ authorization, events }: AdyenConfig): string[] {
  if (!authorization) return [];
  return [
    !events &&
      'Adyen has "authorization" but no "events", so no capture or cancellation will arrive and holds end only by expiry',
    authorization.deadline_ms > DEADLINE_MS &&
      `Adyen waits at most ${DEADLINE_MS} ms, so with this deadline_ms the fallback is too late`,
  ].filter((warning) => warning !== false);
}

export const adyen: Provider<AdyenConfig> = {
  name: "adyen",
  schema: () => adyenSchema,
  routes: (config) =>
    [config.authorization && authorizations(config.authorization), config.events && events(config.events)].filter(
      (route) => route !== undefined,
    ),
  facts: (config) => (config.authorization ? { authorization: FACT_NAMES, balance_inquiry: FACT_NAMES } : {}),
  simulator,
  sync,
  warnings: warningsFor,
};
