import * as v from "valibot";
import { InputError, quote } from "../../formats/input-error.ts";
import { choice, currency, oneOrMore, scalar, spanMs } from "../../formats/schema.ts";
import { secrets } from "../kit/secrets.ts";
import { withTiming } from "../kit/timing.ts";

const responseCode = scalar((code) => {
  if (/^[0-9A-Z]{2}$/.test(code)) return code;
  throw new InputError(`${quote(code)} is not a response code of two digits or capitals, such as 51 or 05`);
});

export const galileoSchema = withTiming(
  { deadlineMs: 2000, canAbstain: true },
  {
    secret: secrets,
    /** The Events API's own secret, where it differs. */
    events_secret: v.optional(secrets),
    /** How long after its expiry a token is still taken. */
    clock_skew: v.optional(spanMs, "5s"),
    /** The accounts' currency. It is also that of a message that names none. */
    currency: v.optional(currency, "USD"),
    /** Galileo's own declines that our approval may overturn. */
    override_codes: v.optional(oneOrMore(responseCode)),
    on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
    /** Unverified: the code that makes a wallet verify the cardholder. */
    tokenization_challenge_code: v.optional(responseCode),
    non_card_transactions: v.optional(choice("value", ["post", "ignore"]), "post"),
    states: v.optional(choice("value", ["follow", "ignore"]), "follow"),
  },
);

export type GalileoConfig = v.InferOutput<typeof galileoSchema>;
