import type { Provider } from "../kit/adapter.ts";
import { listTransactions, pageSizeWarnings, provision, provisionSchema, readListedTransaction } from "./api.ts";
import { authorizations } from "./authorizations.ts";
import { type LithicConfig, lithicSchema } from "./config.ts";
import { events } from "./events.ts";
import { PURCHASE_FACT_NAMES } from "./purchase-facts.ts";
import { simulator } from "./simulator.ts";
import { THREE_DS_FACT_NAMES, threeDs } from "./three-ds.ts";
import { TOKENIZATION_FACT_NAMES, tokenizations } from "./tokenizations.ts";

const NO_EVENTS =
  'Lithic has "authorization" but no "events", so no clearing or reversal will arrive and holds end only by expiry';

export const lithic: Provider<LithicConfig> = {
  name: "lithic",
  schema: () => lithicSchema,
  routes: (config) =>
    [
      config.authorization && authorizations(config.authorization, config),
      config.tokenization && tokenizations(config.tokenization, config),
      config.three_ds && threeDs(config.three_ds, config),
      config.events && events(config.events.secret, config),
    ].filter((route) => route !== undefined),
  facts: (config) => ({
    ...(config.authorization && { authorization: PURCHASE_FACT_NAMES, balance_inquiry: PURCHASE_FACT_NAMES }),
    ...(config.tokenization && { tokenization: TOKENIZATION_FACT_NAMES }),
    ...(config.three_ds && { three_ds: THREE_DS_FACT_NAMES }),
  }),
  simulator,
  sync: {
    about: "books the transactions created in a period",
    hasPeriod: true,
    warnings: pageSizeWarnings,
    list: ({ api }, period, onRetry) => listTransactions(api, period, onRetry),
    read: readListedTransaction,
  },
  pushProvisioning: { body: provisionSchema, provision },
  warnings: (config) => [...(config.authorization && !config.events ? [NO_EVENTS] : []), ...pageSizeWarnings(config)],
};
