/**
 * mCards asks about holds and balances, and reports captures, releases and account changes, each at its own URL. It does
 * not publish its bodies, so the configuration maps both the fields that we read and the replies that we send.
 */
import type { Provider } from "../kit/adapter.ts";
import { listCardholders, readCardholder } from "./api.ts";
import { type McardsConfig, mcardsSchema } from "./config.ts";
import { EVENT_ROUTES, eventRoute } from "./events.ts";
import { DEFAULT_REPLIES } from "./replies.ts";
import { REQUEST_TYPES, requestRoute } from "./requests.ts";
import { simulator } from "./simulator.ts";
import { onboardingWith } from "./user-token.ts";

export const mcards: Provider<McardsConfig> = {
  name: "mcards",
  schema: () => mcardsSchema,
  routes: (config) => [
    ...REQUEST_TYPES.map((type) => requestRoute(type, config)),
    ...EVENT_ROUTES.map((name) => eventRoute(name, config)),
  ],
  facts: ({ mapping }) => ({ authorization: mapping.facts.names, balance_inquiry: mapping.facts.names }),
  simulator,
  sync: {
    about: "sets cards' states and contact details from the cardholders",
    hasPeriod: false,
    list: ({ api }, _, onRetry) => listCardholders(api, onRetry),
    read: (item, _, config) => readCardholder(item, config),
  },
  onboarding: ({ onboarding }) => onboarding && onboardingWith(onboarding),
  warnings: ({ mapping }) =>
    mapping.replies.decline === DEFAULT_REPLIES.decline
      ? ["mcards: the default replies are unverified, and mCards may not read a decline as one. Set mapping.replies"]
      : [],
};
