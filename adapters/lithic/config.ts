import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import {
  choice,
  country,
  currency,
  flag,
  integer,
  mapping,
  oneOrMore,
  parsedBy,
  scalar,
  text,
} from "../../formats/schema.ts";
import { API_ENTRIES, apiKey } from "../kit/api-client.ts";
import { withTiming } from "../kit/timing.ts";
import { keyOf } from "./signature.ts";

/** Node decodes text that is not base64 without complaint, perhaps to an empty key that anyone could sign with. */
const secret = oneOrMore(
  scalar((written) => {
    if (/^[\w+/-]+={0,2}$/.test(written) && keyOf(written).length > 0) return written;
    throw new InputError('expected the secret as Lithic gives it: base64, with or without "whsec_" before it');
  }),
);

const challenging = {
  /** Whether Lithic has challenges turned on for the program. */
  challenges: v.optional(flag, true),
  /** What a rule's challenge becomes where Lithic cannot make one. */
  on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
};

/** `DECLINED` is not in Lithic's list. Lithic declines on any unknown word, and records `CUSTOM_ASA_RESULT`. */
const GENERIC_DECLINES = [
  "UNAUTHORIZED_MERCHANT",
  "INSUFFICIENT_FUNDS",
  "CARD_PAUSED",
  "VELOCITY_EXCEEDED",
  "SUSPECTED_FRAUD",
  "DECLINED",
] as const;

const authorization = withTiming(
  // Lithic waits 6 s, but advises 3 s because an acquirer may give up sooner.
  { deadlineMs: 3000, canAbstain: false },
  {
    secret,
    ...challenging,
    /** What to say of an address that the merchant sent and Lithic had nothing to compare with. */
    unchecked_avs: v.optional(choice("value", ["fail", "match"]), "fail"),
    generic_decline: v.optional(choice("result", GENERIC_DECLINES), "UNAUTHORIZED_MERCHANT"),
  },
);

const tokenization = withTiming(
  { deadlineMs: 2500, canAbstain: true, hasAmounts: false },
  { secret, app_name: v.optional(text) },
);

const threeDs = withTiming({ deadlineMs: 1000, canAbstain: true }, { secret, ...challenging });

const api = mapping({ ...API_ENTRIES, key: apiKey, page_size: v.optional(integer(1, 1000), 100) });

export const lithicSchema = v.pipe(
  mapping({
    authorization: v.optional(authorization),
    tokenization: v.optional(tokenization),
    three_ds: v.optional(threeDs),
    events: v.optional(mapping({ secret })),
    /** For `tollgate sync` and push provisioning. */
    api: v.optional(api),
    /** The cards' billing currency, for messages that name none. */
    currency: v.optional(currency, "USD"),
    /** Where the cards are issued, for the fact `international`. */
    country: v.optional(country, "US"),
    /** Unverified: what a second authorization under one token carries. */
    amount_change: v.optional(choice("value", ["total", "increase"]), "total"),
  }),
  parsedBy((config) => {
    if (config.authorization || config.tokenization || config.three_ds || config.events || config.api) return config;
    throw new InputError(
      "give at least one of authorization, tokenization, three_ds and events, each with its secret, or api",
    );
  }),
);

export type LithicConfig = v.InferOutput<typeof lithicSchema>;
export type LithicApi = v.InferOutput<typeof api>;
export type AuthorizationSettings = v.InferOutput<typeof authorization>;
export type TokenizationSettings = v.InferOutput<typeof tokenization>;
export type ThreeDsSettings = v.InferOutput<typeof threeDs>;

/** The settings that say how to read any of Lithic's messages. */
export type Program = Pick<LithicConfig, "currency" | "country" | "amount_change">;
