import type * as v from "valibot";
import type { AuditEntry } from "../../../engine/program/audit-trail.ts";
import type { Schema } from "../../../formats/schema.ts";
import type { Trail } from "../../services/audit-recorder.ts";
import type { Services } from "../../services/services.ts";

/** Who is calling, by the name of their token. */
export interface Caller {
  name: string;
  isReadOnly: boolean;
}

export interface Call<Query, Body> {
  /** A path parameter, decoded. */
  param(name: string): string;
  query: Query;
  body: Body;
  caller: Caller;
  /** When the request arrived, by `performance.now()`. */
  arrivedMs: number;
  /** Adds to a change's audit entry what only making the change can tell. */
  addToAudit(details: AuditDetails): void;
}

export interface AuditDetails {
  /** Ids to record beside those in the path. The trail can be searched by them. */
  ids?: Record<string, string | undefined>;
  /** Values that are safe to keep, beyond those that every route keeps. One replaces the body's field of its name. */
  values?: Partial<AuditEntry["values"]>;
}

export interface Auditing extends AuditDetails {
  /** Default: `changes`. */
  trail?: Trail;
  /** The change must be tried at once, even if the store cannot take its entry. */
  isUrgent?: boolean;
}

/** One route of the admin API. Its schemas validate the request, and also describe it. */
export interface Endpoint<Query = unknown, Body = unknown> {
  method: "GET" | "PUT" | "POST" | "DELETE";
  /** In Hono's notation, such as `/v1/accounts/:id`. */
  path: string;
  summary: string;
  query?: Schema<Query>;
  /** An empty body is read as `{}`. */
  body?: Schema<Body>;
  /** Whether a call that is not a GET nevertheless changes nothing, so that a read-only token may make it. */
  isHarmless?(query: Query): boolean;
  /** Marks a request for a decision. The engine limits how many run at once, and the answer waits for no audit entry. */
  isTraffic?: true;
  /** How a change is audited, where that is not the default. Undefined means that this call gets no entry. */
  audit?(body: Body): Auditing | undefined;
  /** Returns a value to send as JSON, or a `Response`. Undefined is a 404. */
  handle(call: Call<Query, Body>, services: Services): Promise<unknown>;
}

/** Gives `handle` the types of the schemas. */
export function endpoint<Query extends Schema<unknown>, Body extends Schema<unknown>>(
  definition: Omit<Endpoint<v.InferOutput<Query>, v.InferOutput<Body>>, "query" | "body"> & {
    query?: Query;
    body?: Body;
  },
): Endpoint {
  return definition as Endpoint;
}
