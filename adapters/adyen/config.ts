import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { choice, integer, mapping, oneOrMore, parsedBy, scalar, text } from "../../formats/schema.ts";
import { API_ENTRIES, apiKey } from "../kit/api-client.ts";
import { basicUsername } from "../kit/basic-auth.ts";
import { secrets } from "../kit/secrets.ts";
import { withTiming } from "../kit/timing.ts";

/** Node decodes any text as hex, at worst to an empty key, with which anyone could sign. */
const hmacKeys = oneOrMore(
  scalar((written) => {
    if (/^([\da-f]{2}){16,}$/i.test(written)) return written;
    throw new InputError("expected the HMAC key as Adyen gives it: an even number of hex digits, at least 32");
  }),
);

const authorization = withTiming(
  { deadlineMs: 2000, canAbstain: true },
  {
    username: basicUsername,
    password: secrets,
    /** Unverified: that a relayed request is signed as a webhook is. */
    hmac_key: v.optional(hmacKeys),
    on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
    /** Unverified: what a second request about one transfer carries. */
    amount_change: v.optional(choice("value", ["total", "increase"]), "total"),
    /** Unverified: the top of the risk score's scale. Default: the network's own. */
    risk_score_max: v.optional(choice("value", ["99", "999"])),
  },
);

const events = v.pipe(
  mapping({ hmac_key: hmacKeys, username: v.optional(basicUsername), password: v.optional(secrets) }),
  parsedBy((settings) => {
    if ((settings.username === undefined) === (settings.password === undefined)) return settings;
    throw new InputError("give both username and password, or neither");
  }),
);

const api = mapping({
  ...API_ENTRIES,
  key: apiKey,
  balance_platform: text,
  page_size: v.optional(integer(1, 100), 100),
});

export const adyenSchema = v.pipe(
  mapping({
    authorization: v.optional(authorization),
    events: v.optional(events),
    /** For `tollgate sync`. */
    api: v.optional(api),
  }),
  parsedBy((config) => {
    if (config.authorization || config.events || config.api) return config;
    throw new InputError("give at least one of authorization and events, each with its credentials, or api");
  }),
);

export type AdyenConfig = v.InferOutput<typeof adyenSchema>;
export type AuthorizationSettings = v.InferOutput<typeof authorization>;
export type EventSettings = v.InferOutput<typeof events>;
