/**
 * The kit is what every adapter is built from, and is published as `tollgate/adapter`. `adapter.ts` says what an
 * adapter is. The other files have the parts that adapters share: settings, credentials, readers and an API client.
 */

/** Valibot, so that an adapter needs no dependency of its own. */
export * as v from "valibot";
export {
  type AccountEvent,
  type Answer,
  type BalancePush,
  type CardEvent,
  type Decision,
  type DecisionRequest,
  isApproval,
  type Outcome,
  type Reason,
  type State,
  type TransactionEvent,
  type Update,
} from "../../engine/model.ts";
export type { Listed } from "../../engine/upkeep/backfill.ts";
export { InputError } from "../../formats/input-error.ts";
export { countryCode, currencyCode } from "../../formats/iso.ts";
export { formatMinor, parseMinor } from "../../formats/money.ts";
export {
  choice,
  country,
  currency,
  flag,
  integer,
  mapping,
  oneOrMore,
  read,
  type Schema,
  spanMs,
  text,
} from "../../formats/schema.ts";
export { cleanFacts, type Facts, type RequestFactName } from "../../rules/facts/request-facts.ts";
export {
  type ConfigContext,
  type DecisionRoute,
  type EventRoute,
  type Inbound,
  type Onboarding,
  type OnboardingToken,
  type Outbound,
  type Provider,
  type PushProvisioning,
  type Question,
  type Receipt,
  type Route,
  type Sample,
  type Simulator,
  type Statement,
  Unauthenticated,
} from "./adapter.ts";
export { API_ENTRIES, ApiClient, ApiError, type ApiOptions, apiKey } from "./api-client.ts";
export { basicAuthenticator, basicAuthorization, basicUsername } from "./basic-auth.ts";
export { isWithin, itemsOf, type Page, type Period, readPage } from "./listing.ts";
export { type HttpReply, httpReply } from "./reply.ts";
export { sampleOf } from "./sample.ts";
export { isSameSecret, isSameSignature, isSignedBy, secrets } from "./secrets.ts";
export type { ListedCards, Sync } from "./sync.ts";
export { type Timing, withTiming } from "./timing.ts";
export { fieldsOf, signedMinor, timeOf, translate, unsignedMinor, wireId } from "./wire.ts";
