import type { Provider } from "../kit/adapter.ts";
import { listRequests, readListedRequest } from "./api.ts";
import { authorizations } from "./authorizations.ts";
import { type MansarConfig, mansarSchema } from "./config.ts";
import { events } from "./events.ts";
import { FACT_NAMES } from "./resource.ts";
import { simulator } from "./simulator.ts";

export const mansar: Provider<MansarConfig> = {
  name: "mansar",
  schema: () => mansarSchema,
  routes: (config) => [authorizations(config), events(config)],
  facts: () => ({ authorization: FACT_NAMES }),
  simulator,
  sync: {
    about: "books a period's authorization requests",
    hasPeriod: true,
    list: ({ api }, _, onRetry) => listRequests(api, onRetry),
    read: readListedRequest,
  },
};
