import * as v from "valibot";
import { choice, country, integer, mapping, text } from "../../formats/schema.ts";
import { API_ENTRIES, apiKey } from "../kit/api-client.ts";
import { basicUsername } from "../kit/basic-auth.ts";
import { secrets } from "../kit/secrets.ts";
import { withTiming } from "../kit/timing.ts";

const api = mapping({
  ...API_ENTRIES,
  application_token: apiKey,
  access_token: apiKey,
  page_size: v.optional(integer(1, 100), 100),
});

/** The webhook's own credentials, where they differ from the gateway's. */
const events = mapping({
  username: v.optional(basicUsername),
  password: v.optional(secrets),
  /** With a secret, every delivery must be signed as well. */
  secret: v.optional(secrets),
  /** Unverified. */
  signature_header: v.optional(v.pipe(text, v.toLowerCase()), "x-marqeta-signature"),
});

export const marqetaSchema = withTiming(
  { deadlineMs: 3000, canAbstain: false },
  {
    username: basicUsername,
    password: secrets,
    events: v.optional(events, {}),
    /** Where the cards are issued, for the fact `international`. */
    country: v.optional(country, "US"),
    on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
    /** Unverified: whether a clearing without `is_final_clearing` releases the rest of its hold. */
    unmarked_clearing: v.optional(choice("value", ["partial", "final"]), "partial"),
    /** Unverified: the top of the risk score's scale. Default: the network's own. */
    risk_score_max: v.optional(choice("value", ["99", "999"])),
    /** For `tollgate sync`. */
    api: v.optional(api),
  },
);

export type MarqetaConfig = v.InferOutput<typeof marqetaSchema>;

/** Marqeta's own bounds. */
const MIN_PASSWORD_LENGTH = 20;
const MAX_PASSWORD_LENGTHS = { gateway: 100, webhook: 50 };
const MAX_DEADLINE_MS = 7000;

export function warningsFor({ password, events, deadline_ms }: MarqetaConfig): string[] {
  const passwords = { gateway: password, webhook: events.password ?? password };
  const warnings = (["gateway", "webhook"] as const).flatMap((use) => {
    const maxLength = MAX_PASSWORD_LENGTHS[use];
    if (passwords[use].every(({ length }) => length >= MIN_PASSWORD_LENGTH && length <= maxLength)) return [];
    return `Marqeta takes a ${use} password of ${MIN_PASSWORD_LENGTH} to ${maxLength} characters, and would refuse this one`;
  });
  if (deadline_ms <= MAX_DEADLINE_MS) return warnings;
  return [
    ...warnings,
    `Marqeta waits at most ${MAX_DEADLINE_MS} ms, so with this deadline_ms the fallback is too late`,
  ];
}
