import * as v from "valibot";
import { choice, mapping } from "../../formats/schema.ts";
import { secrets } from "../kit/secrets.ts";

export const alviereSchema = mapping({
  secret: secrets,
  /** Each subscription has its own method, so by default the secret serves for whichever a request uses. */
  authentication: v.optional(choice("method", ["any", "header", "hmac"]), "any"),
  non_card_transactions: v.optional(choice("value", ["post", "ignore"]), "post"),
});

export type AlviereConfig = v.InferOutput<typeof alviereSchema>;
