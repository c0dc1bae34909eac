/**
 * The interface between a provider's adapter and the server. An adapter authenticates a message, reads it into the
 * engine's model and words the reply. It decides nothing and stores nothing. The server handles size limits,
 * deadlines, unreadable events, metrics and logs in the same way for every adapter.
 */
import type { Answer, DecisionRequest, Outcome, Update } from "../../engine/model.ts";
import type { Schema } from "../../formats/schema.ts";
import type { RequestFactName } from "../../rules/facts/request-facts.ts";
import type { Kind } from "../../rules/vocabulary.ts";
import type { HttpReply } from "./reply.ts";
import type { Sync, WithApi } from "./sync.ts";
import type { Timing } from "./timing.ts";

/** A request as it came off the wire. */
export interface Inbound {
  body: Buffer;
  /** @param name in lower case */
  header(name: string): string | undefined;
  /** `not_asked` when our listener has no `tls.client_ca`. */
  clientCertificate: "verified" | "missing" | "not_asked";
  nowMs: number;
}

/** Thrown by `read` when a credential inside the payload is wrong. The answer is 401, as for a bad signature. */
export class Unauthenticated extends Error {
  override readonly name: string = "Unauthenticated";
}

interface RouteBase {
  path: string;
  /** Sees the raw bytes before anything parses them, and compares in constant time. */
  authenticate(inbound: Inbound): boolean | Promise<boolean>;
}

/** A request for a decision, and how to word the answer to it. */
export interface Question {
  request: DecisionRequest;
  /** The JSON body of a 200, or an `httpReply`. */
  reply(answer: Answer): unknown;
  /** How much of the deadline had gone before it arrived, where the provider counts from its own clock. */
  elapsedMs?: number;
}

/** A message on a decision route that only reports what has happened, or that needs no decision of ours. */
export interface Statement {
  updates: Update[];
  /** The JSON body of a 200, or an `httpReply`. */
  reply(): unknown;
}

export interface DecisionRoute extends RouteBase {
  type: "decision";
  timing: Timing;
  /** The content type of its replies. Default: `application/json`. */
  contentType?: string;
  /** @throws InputError when it cannot be read */
  read(payload: unknown, inbound: Inbound): Question | Statement;
  /**
   * The decline for a request that cannot be read: the JSON body of a 200, or an `httpReply`.
   * @param payload undefined if it was not even JSON
   */
  refuse(payload: unknown): unknown;
}

/** What became of an event: it is booked or parked, it should be sent again, or its credential is wrong. */
export type Receipt = "stored" | "retry" | "unauthenticated";

export interface EventRoute extends RouteBase {
  type: "event";
  /** Default: JSON. What it returns must survive being stored as JSON. */
  parse?(inbound: Inbound): unknown;
  /** Splits a delivery into events. Each may be parked alone, so it must be readable alone. Default: one event. */
  split?(payload: unknown): unknown[];
  /**
   * Returns an empty list for an event that does not concern us.
   * @throws InputError when it cannot be read, which parks it
   */
  read(event: unknown): Update[];
  /** Default: 200, 503 and 401. */
  respond?(receipt: Receipt): HttpReply;
}

export type Route = DecisionRoute | EventRoute;

/** A made-up message, for `tollgate send`, the benchmark and tests. */
export interface Sample {
  /** One of the simulator's `messages`. */
  type: string;
  /** The id of this message. */
  id: string;
  /** The id of the request that began the transaction. For that request itself, the same as `id`. */
  transaction: string;
  card: string;
  /** The provider's own id of the account. */
  account: string;
  amountMinor: number;
  currency: string;
  mcc: string;
  merchantId: string;
  merchantName: string;
  /** Alpha-2. */
  country: string;
  partialAllowed: boolean;
  nowMs: number;
}

export interface Outbound {
  path: string;
  headers: Record<string, string>;
  body: string;
}

/** Plays the provider. */
export interface Simulator<Config> {
  /** Each type of message it can send, and a few words on it. The first is the default. */
  messages: Readonly<Record<string, string>>;
  /**
   * The message, signed as the provider would sign it.
   * @throws InputError when the configuration has no route or no signing key for it
   */
  compose(config: Config, sample: Sample): Outbound | Promise<Outbound>;
  /**
   * What the provider would make of the reply to a decision request.
   * @param reply the body, parsed if it is JSON
   * @param status the HTTP status. Default: 200
   * @param sample what was asked, for a provider whose partial approval differs from a full one only in its amount
   */
  outcomeOf(reply: unknown, status?: number, sample?: Pick<Sample, "amountMinor" | "currency">): Outcome;
}

/** What a verified onboarding token says. */
export interface OnboardingToken {
  /** Identifies the token without revealing it. */
  fingerprint: string;
  card: string;
  account: string;
}

/** Lets a cardholder link a card to an account with a single-use token from the provider, at `/NAME/onboarding`. */
export interface Onboarding {
  /** `verify` accepts no token older than this. */
  maxTokenAgeMs: number;
  /**
   * @throws Unauthenticated for a bad token, InputError for a good one that names no card, and ApiError when it cannot
   * be checked just now
   */
  verify(token: string, nowMs: number): Promise<OnboardingToken>;
}

export const onboardingPath = (provider: string): string => `/${provider}/onboarding`;

/** Fetches the payload that puts a card in a wallet, for `POST /v1/cards/NAME/{id}/provision` on the admin API. */
export interface PushProvisioning<Config, Body = unknown> {
  body: Schema<Body>;
  /** @throws ApiError when the provider gives no payload, and InputError for a request that it would refuse */
  provision(config: WithApi<Config>, card: string, body: Body): Promise<unknown>;
}

export interface ConfigContext {
  /** Makes a path in the configuration absolute. */
  resolve(path: string): string;
}

export interface Provider<Config = unknown> {
  /** Its key under `providers`, and the `provider` of every request and event that it reads. */
  name: string;
  /** Its section under `providers`. It must require a credential: no route exists without one. */
  schema(context: ConfigContext): Schema<Config>;
  routes(config: Config): Route[];
  /** The kinds of request it makes under this configuration, and the facts that each can carry. */
  facts(config: Config): Partial<Record<Kind, readonly RequestFactName[]>>;
  simulator: Simulator<Config>;
  /** How `tollgate sync` reads its records. */
  sync?: Sync<Config>;
  onboarding?(config: Config): Onboarding | undefined;
  pushProvisioning?: PushProvisioning<Config>;
  /** Warnings about a configuration that works but is weaker than it could be. They are logged at start-up. */
  warnings?(config: Config, listener: { asksForClientCertificate: boolean }): string[];
}
