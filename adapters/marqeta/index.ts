import type { Provider } from "../kit/adapter.ts";
import { type MarqetaConfig, marqetaSchema, warningsFor } from "./config.ts";
import { events } from "./events.ts";
import { FACT_NAMES } from "./facts.ts";
import { gateway } from "./gateway.ts";
import { simulator } from "./simulator.ts";
import { sync } from "./sync.ts";

export const marqeta: Provider<MarqetaConfig> = {
  name: "marqeta",
  schema: () => marqetaSchema,
  routes: (config) => [gateway(config), events(config)],
  facts: () => ({ authorization: FACT_NAMES, balance_inquiry: FACT_NAMES }),
  simulator,
  sync,
  warnings: warningsFor,
};
