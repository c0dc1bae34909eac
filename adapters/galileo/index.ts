import type { Provider } from "../kit/adapter.ts";
import { authorizations } from "./authorizations.ts";
import { type GalileoConfig, galileoSchema } from "./config.ts";
import { events } from "./events.ts";
import { FACT_NAMES } from "./facts.ts";
import { simulator } from "./simulator.ts";

export const galileo: Provider<GalileoConfig> = {
  name: "galileo",
  schema: () => galileoSchema,
  routes: (config) => [authorizations(config), ...events(config)],
  facts: () => ({ authorization: FACT_NAMES, balance_inquiry: FACT_NAMES, tokenization: FACT_NAMES }),
  simulator,
};
