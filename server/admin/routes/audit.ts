/** The record of changes: which calls go into it, what it keeps of them, and the route that reads it. */
import * as v from "valibot";
import { MAX_ID_BYTES } from "../../../engine/model.ts";
import { type AuditEntry, AuditTrail } from "../../../engine/program/audit-trail.ts";
import { maskCardNumbers } from "../../../formats/input-error.ts";
import { isMapping } from "../../../formats/schema.ts";
import type { Services } from "../../services/services.ts";
import { describeError } from "../../telemetry/log.ts";
import { type Caller, type Endpoint, endpoint } from "./endpoint.ts";
import { id, pageSize } from "./fields.ts";

const TRAILS = ["changes", "balances"] as const;
type Trail = (typeof TRAILS)[number];

/**
 * Every change that is not card traffic goes to `changes`, a new route's too, except these. A ledger's pushes would
 * soon crowd out the rest, and an event is in its transaction's history already.
 */
const ELSEWHERE: Readonly<Record<string, Trail | "nowhere">> = {
  "PUT /v1/accounts/:id/balance": "balances",
  "POST /v1/events": "nowhere",
};

/** Any other field may hold contact details or a secret, so only its name is kept. */
const SAFE_FIELDS = new Set(["state", "account", "unlock", "credit_limit_minor", "amount_minor", "currency"]);
const MAX_WITHHELD = 20;

const safeText = (text: string): string => maskCardNumbers(text).slice(0, MAX_ID_BYTES);

function trailNamed(name: Trail, { engine }: Services): AuditTrail {
  return new AuditTrail(engine.queues, engine.clock, name);
}

function detailsOf(body: unknown): Pick<AuditEntry, "values" | "withheld"> {
  const values: AuditEntry["values"] = {};
  const withheld: string[] = [];
  for (const [field, value] of Object.entries(isMapping(body) ? body : {})) {
    if (value === undefined) continue;
    const isSafe = SAFE_FIELDS.has(field);
    if (isSafe && typeof value === "string") values[field] = safeText(value);
    else if (isSafe && (typeof value === "number" || typeof value === "boolean" || value === null))
      values[field] = value;
    else withheld.push(safeText(field));
  }
  return { values, withheld: withheld.slice(0, MAX_WITHHELD) };
}

export interface Change {
  endpoint: Endpoint;
  caller: Caller;
  params: Record<string, string>;
  body: unknown;
  response: Response;
}

/** Never throws: the change has been made, and its caller must hear so. If the store fails, the log has the entry. */
export async function recordChange(change: Change, services: Services): Promise<void> {
  const { endpoint, caller, params, body, response } = change;
  const action = `${endpoint.method} ${endpoint.path}`;
  const trail = ELSEWHERE[action] ?? "changes";
  if (trail === "nowhere") return;
  const target = Object.fromEntries(Object.entries(params).map(([name, value]) => [name, safeText(value)]));
  try {
    // What has just been created is named by the answer, not by the route.
    const created: unknown = response.status === 201 && (await response.clone().json());
    if (isMapping(created) && typeof created.id === "string") target.id ??= safeText(created.id);
    await trailNamed(trail, services).record({ by: caller.name, action, target, ...detailsOf(body) });
  } catch (error) {
    services.metrics.failures.inc({ task: "audit" });
    const fields = { by: caller.name, action, target: JSON.stringify(target), error: describeError(error) };
    services.log.write("error", "a change was made, and could not be recorded", fields);
  }
}

export const AUDIT_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/audit",
    summary: "The record of changes, newest first",
    query: v.strictObject({
      trail: v.optional(v.pipe(v.picklist(TRAILS), v.description("Balance pushes are kept apart.")), "changes"),
      by: v.optional(v.pipe(id, v.description("The name of a token."))),
      about: v.optional(v.pipe(id, v.description("The id of an account, card, rule or transaction."))),
      limit: v.optional(pageSize(1000), "50"),
      cursor: v.optional(
        v.pipe(
          v.string(),
          v.description("From the page before."),
          v.regex(/^\d{1,15}$/, 'expected the "next" of the page before'),
        ),
      ),
    }),
    handle: ({ query: { trail, by, about, limit, cursor } }, services) =>
      trailNamed(trail, services).list({
        by,
        about: about && safeText(about),
        limit,
        cursor: cursor === undefined ? undefined : Number(cursor),
      }),
  }),
];
