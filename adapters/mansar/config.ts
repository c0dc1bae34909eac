import * as v from "valibot";
import { choice, currency, integer, mapping } from "../../formats/schema.ts";
import { API_ENTRIES, apiKey } from "../kit/api-client.ts";
import { secrets } from "../kit/secrets.ts";
import { withTiming } from "../kit/timing.ts";

const api = mapping({ ...API_ENTRIES, token: apiKey, page_size: v.optional(integer(1, 1000), 1000) });

export const mansarSchema = withTiming(
  { deadlineMs: 2000, canAbstain: false },
  {
    secret: secrets,
    /** The webhook's own secret, where it differs. */
    events_secret: v.optional(secrets),
    /** Mansar's messages name no currency. */
    currency: v.optional(currency, "USD"),
    on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
    /** Unverified: what a second call about the same request carries. */
    amount_change: v.optional(choice("value", ["total", "increase"]), "total"),
    /** Unverified: whether `mustBeApproved` means that a decline is ignored. */
    must_be_approved: v.optional(choice("value", ["decide", "approve"]), "decide"),
    non_card_transactions: v.optional(choice("value", ["ignore", "post"]), "ignore"),
    /** For `tollgate sync`. */
    api: v.optional(api),
  },
);

export type MansarApi = v.InferOutput<typeof api>;
export type MansarConfig = v.InferOutput<typeof mansarSchema>;
