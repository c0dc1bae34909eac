import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { choice, currency, mapping, parsedBy, spanMs, text } from "../../formats/schema.ts";
import { API_ENTRIES, apiKey, secureUrl } from "../kit/api-client.ts";
import { reasonCodes } from "../kit/mapping/schema.ts";
import { secrets } from "../kit/secrets.ts";
import { withTiming } from "../kit/timing.ts";
import { MAPPING } from "./fields.ts";
import { repliesSchema } from "./replies.ts";

const api = mapping({
  ...API_ENTRIES,
  key: apiKey,
  /** The API's secret, which is not the webhooks'. */
  secret: text,
  tier: v.optional(choice("tier", ["standard", "professional", "enterprise", "unlimited"]), "standard"),
});

const onboarding = mapping({
  jwks_url: secureUrl,
  /** The least time between two fetches of the keys. */
  jwks_refetch: v.optional(spanMs, "30s"),
  issuer: text,
  audience: text,
  /** Which of mCards' ids names the account. Claims that a cardholder can edit, such as an email, cannot be chosen. */
  account_per: v.optional(choice("value", ["cardholder", "card"]), "cardholder"),
  account_prefix: v.optional(v.string("expected text"), "mcards:"),
});

export const mcardsSchema = v.pipe(
  withTiming(
    // Unverified: mCards publishes no deadline.
    { deadlineMs: 2000, canAbstain: false },
    {
      /** The webhooks' `hmac_secret`. Each registration may have its own, so list them all. */
      secret: v.optional(secrets),
      basic_auth: v.optional(mapping({ username: text, password: secrets })),
      on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
      reason_codes: v.optional(reasonCodes, {}),
      currency: v.optional(currency, "USD"),
      /** For `tollgate sync`. */
      api: v.optional(api),
      onboarding: v.optional(onboarding),
      mapping: v.optional(mapping({ ...MAPPING, replies: v.optional(repliesSchema, {}) }), {}),
    },
  ),
  parsedBy((config) => {
    if (config.secret || config.basic_auth) return config;
    throw new InputError('mCards needs a "secret", "basic_auth", or both');
  }),
);

export type McardsApi = v.InferOutput<typeof api>;
export type OnboardingSettings = v.InferOutput<typeof onboarding>;
export type McardsConfig = v.InferOutput<typeof mcardsSchema>;
