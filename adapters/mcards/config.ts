import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { choice, currency, mapping, parsedBy, text } from "../../formats/schema.ts";
import { reasonCodes } from "../mapping/schema.ts";
import { secrets } from "../secrets.ts";
import { withTiming } from "../timing.ts";
import { MAPPING } from "./fields.ts";
import { repliesSchema } from "./replies.ts";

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
      mapping: v.optional(mapping({ ...MAPPING, replies: v.optional(repliesSchema, {}) }), {}),
    },
  ),
  parsedBy((config) => {
    if (config.secret || config.basic_auth) return config;
    throw new InputError('mCards needs a "secret", "basic_auth", or both');
  }),
);

export type McardsConfig = v.InferOutput<typeof mcardsSchema>;
