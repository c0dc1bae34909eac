/** The Payments User Token, with which the mCards app vouches for a cardholder who is adding a payment method. */
import { createHash } from "node:crypto";
import { createRemoteJWKSet, customFetch, errors, type JWTVerifyGetKey, jwtVerify } from "jose";
import * as v from "valibot";
import { read } from "../../formats/schema.ts";
import { MINUTE_MS, SECOND_MS } from "../../formats/time.ts";
import { type Onboarding, Unauthenticated } from "../kit/adapter.ts";
import { ApiClient, ApiError } from "../kit/api-client.ts";
import { wireId } from "../kit/wire.ts";
import type { OnboardingSettings } from "./config.ts";

/** mCards issues tokens for five minutes. One older than this is refused, whatever its `exp` says. */
const MAX_TOKEN_AGE_MS = 10 * MINUTE_MS;
const CLOCK_TOLERANCE_S = 5;
const KEYS_KEPT_MS = 10 * MINUTE_MS;
const KEYS_TIMEOUT_MS = 5000;

const claimsSchema = v.object({ consumer_id: wireId, cardholder_card: v.object({ cardholder_card_uuid: wireId }) });

/** Fetches mCards' keys. jose alone would retry a failed fetch at once, and would read a reply of any size. */
function keysAt({ jwks_url, jwks_refetch: refetchMs }: OnboardingSettings): JWTVerifyGetKey {
  const settings = { base_url: jwks_url, timeout_ms: KEYS_TIMEOUT_MS, retries: 0 };
  const client = new ApiClient({ name: "mCards' JWKS", settings });
  let failedMs = Number.NEGATIVE_INFINITY;
  return createRemoteJWKSet(new URL(jwks_url), {
    cooldownDuration: refetchMs,
    cacheMaxAge: Math.max(KEYS_KEPT_MS, refetchMs),
    async [customFetch]() {
      if (performance.now() - failedMs < refetchMs) throw new ApiError("mCards' JWKS failed a moment ago");
      try {
        const keySet = await client.get("");
        if (v.is(v.object({ keys: v.array(v.object({ kty: v.string() })) }), keySet)) return Response.json(keySet);
        throw new ApiError("mCards' JWKS is not a set of keys");
      } catch (error) {
        failedMs = performance.now();
        throw error;
      }
    },
  });
}

export function onboardingWith(settings: OnboardingSettings): Onboarding {
  const keys = keysAt(settings);
  const verify: Onboarding["verify"] = async (token, nowMs) => {
    const { payload } = await jwtVerify(token, keys, {
      algorithms: ["RS256"],
      issuer: settings.issuer,
      audience: settings.audience,
      requiredClaims: ["exp"],
      maxTokenAge: MAX_TOKEN_AGE_MS / SECOND_MS,
      clockTolerance: CLOCK_TOLERANCE_S,
      currentDate: new Date(nowMs),
    }).catch((error: unknown) => {
      throw error instanceof ApiError ? error : new Unauthenticated(faultOf(error));
    });
    const { consumer_id, cardholder_card } = read(claimsSchema, payload);
    const card = cardholder_card.cardholder_card_uuid;
    return {
      // The signature is left out of the hash, because one signature can be encoded in several ways.
      fingerprint: createHash("sha256")
        .update(token.slice(0, token.lastIndexOf(".")))
        .digest("base64url"),
      card,
      account: settings.account_prefix + (settings.account_per === "card" ? card : consumer_id),
    };
  };
  return { maxTokenAgeMs: MAX_TOKEN_AGE_MS, verify };
}

/** Describes the fault in our own words, because jose's messages can quote the token's header. */
function faultOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "the token has expired";
  if (error instanceof errors.JWTClaimValidationFailed) return `the token's "${error.claim}" is missing or wrong`;
  return "the token is not a JWT signed with RS256 by one of mCards' keys";
}
