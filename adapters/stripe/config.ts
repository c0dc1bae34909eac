import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { parseMinor } from "../../formats/money.ts";
import { choice, country, integer, mapping, parsedBy, scalar } from "../../formats/schema.ts";
import { API_ENTRIES, apiKey, secureUrl } from "../kit/api-client.ts";
import { secrets } from "../kit/secrets.ts";
import { withTiming } from "../kit/timing.ts";

/** Stripe issues cards in dollars, euros and pounds, which all have two decimals. */
const amountMinor = scalar((written) => parseMinor(written, "USD"));

const authorization = withTiming(
  { deadlineMs: 2000, canAbstain: false },
  {
    secret: secrets,
    on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
    /** What Stripe holds when a fuel pump checks a card. It is read into minor units. */
    fuel_hold: v.optional(amountMinor, "100.00"),
  },
);

const api = mapping({
  ...API_ENTRIES,
  base_url: v.optional(secureUrl, "https://api.stripe.com"),
  key: apiKey,
  page_size: v.optional(integer(1, 100), 100),
});

export const stripeSchema = v.pipe(
  mapping({
    authorization: v.optional(authorization),
    events: v.optional(mapping({ secret: secrets })),
    /** For `tollgate sync`. */
    api: v.optional(api),
    /** Whether a card that is not linked has an account of its own, or shares its cardholder's. */
    account_per: v.optional(choice("value", ["card", "cardholder"]), "card"),
    /** Where the cards are issued, for the fact `international`. */
    country: v.optional(country, "US"),
    /** Stripe pays a dispute to the program, which may or may not pass it on to the cardholder. */
    disputes: v.optional(choice("value", ["post", "ignore"]), "post"),
    /** Unverified: what the `amount` of a pending authorization is once a part has been captured. */
    amount_after_capture: v.optional(choice("value", ["total", "remaining"]), "total"),
  }),
  parsedBy((config) => {
    if (config.authorization || config.events || config.api) return config;
    throw new InputError("give at least one of authorization and events, each with its secret, or api");
  }),
);

export type StripeConfig = v.InferOutput<typeof stripeSchema>;
export type AuthorizationSettings = v.InferOutput<typeof authorization>;
