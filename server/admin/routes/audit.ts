/** The record of changes: which calls go into it, what it keeps of them, and the route that reads it. */
import * as v from "valibot";
import { MAX_ID_BYTES, type State } from "../../../engine/model.ts";
import type { AuditEntry } from "../../../engine/program/audit-trail.ts";
import { InputError, maskCardNumbers } from "../../../formats/input-error.ts";
import { isMapping } from "../../../formats/schema.ts";
import { checkedGroups } from "../../../rules/facts/custom-facts.ts";
import { type Ending, TRAILS } from "../../services/audit-recorder.ts";
import type { Services } from "../../services/services.ts";
import { type AuditDetails, type Auditing, type Caller, type Endpoint, endpoint } from "./endpoint.ts";
import { id, pageSize } from "./fields.ts";

/** Any other field may hold contact details or a secret, so only its name is kept. */
const SAFE_FIELDS = new Set([
  "state",
  "account",
  "unlock",
  "credit_limit_minor",
  "amount_minor",
  "currency",
  "type",
  "version",
]);
const MAX_WITHHELD = 20;

const safeText = (text: string): string => maskCardNumbers(text).slice(0, MAX_ID_BYTES);

type Details = Pick<AuditEntry, "target" | "values">;

function withDetails(before: Details, { ids = {}, values = {} }: AuditDetails): Details {
  const after = { target: { ...before.target }, values: { ...before.values } };
  for (const [name, id] of Object.entries(ids)) if (id !== undefined) after.target[name] = safeText(id);
  for (const [name, value] of Object.entries(values)) {
    if (value !== undefined) after.values[name] = typeof value === "string" ? maskCardNumbers(value) : value;
  }
  return after;
}

function detailsOf(
  body: unknown,
  { ids = {}, values: own = {} }: AuditDetails,
): Pick<AuditEntry, "values" | "withheld"> {
  const values: AuditEntry["values"] = {};
  const withheld: string[] = [];
  for (const [field, value] of Object.entries(isMapping(body) ? body : {})) {
    if (value === undefined || Object.hasOwn(ids, field) || Object.hasOwn(own, field)) continue;
    const isSafe = SAFE_FIELDS.has(field);
    if (isSafe && typeof value === "string") values[field] = safeText(value);
    else if (isSafe && (typeof value === "number" || typeof value === "boolean" || value === null))
      values[field] = value;
    else withheld.push(safeText(field));
  }
  return { values, withheld: withheld.slice(0, MAX_WITHHELD) };
}

/** For a change to a card or an account. A freeze or closure is urgent: the engine honours it even if the store is away. */
export function ownerAuditing(body: { state?: State; groups?: unknown; replaces?: string }): Auditing {
  const { state, groups, replaces } = body;
  const named = Object.entries(checkedGroups(groups ?? {})).map(([kind, id]) => `${kind}=${id}`);
  return {
    isUrgent: state !== undefined && state !== "active",
    ids: { replaces },
    values: { groups: groups === undefined ? undefined : named.join(", ") || null },
  };
}

interface Change {
  endpoint: Endpoint;
  caller: Caller;
  params: Record<string, string>;
  body: unknown;
}

/**
 * Makes a change with `make`, and sees that it gets an audit entry unless it is refused.
 * @throws StoreError, without calling `make`, if the entry cannot be written first
 */
export async function audited(
  { endpoint, caller, params, body }: Change,
  { audit }: Services,
  make: (addToAudit: (details: AuditDetails) => void) => Promise<Response>,
): Promise<Response> {
  const auditing = endpoint.audit ? endpoint.audit(body) : {};
  if (!auditing) return make(() => {});
  const { trail = "changes", ids, isUrgent } = auditing;
  const { values, withheld } = detailsOf(body, auditing);
  let details = withDetails({ target: {}, values }, { ...auditing, ids: { ...ids, ...params } });
  const change = { by: caller.name, action: `${endpoint.method} ${endpoint.path}`, ...details, withheld };
  const addToAudit = (more: AuditDetails): void => {
    details = withDetails(details, more);
  };

  const finish = isUrgent ? audit.beginUrgent(trail, change) : await audit.begin(trail, change);
  let ending: Ending = "unknown";
  try {
    const response = await make(addToAudit);
    ending = response.ok ? "made" : response.status < 500 ? "refused" : "unknown";
    // Only the answer has the id of what has just been created.
    const created: unknown = response.status === 201 && (await response.clone().json());
    if (isMapping(created) && typeof created.id === "string") addToAudit({ ids: { id: created.id } });
    return response;
  } catch (error) {
    if (error instanceof InputError) ending = "refused";
    throw error;
  } finally {
    const finished = finish(ending, details);
    // After a failure the store is probably away, and the caller should not wait for it a second time.
    if (!endpoint.isTraffic && ending !== "unknown") await finished;
  }
}

export const AUDIT_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/audit",
    summary: "The record of changes, newest first",
    query: v.strictObject({
      trail: v.optional(
        v.pipe(v.picklist(TRAILS), v.description("Balance pushes, events and credits are kept apart.")),
        "changes",
      ),
      by: v.optional(v.pipe(id, v.description("The name of a token."))),
      about: v.optional(v.pipe(id, v.description("The id of an account, card, group, rule, decision or transaction."))),
      limit: v.optional(pageSize(1000), "50"),
      cursor: v.optional(
        v.pipe(
          v.string(),
          v.description("From the page before."),
          v.regex(/^\d{1,15}$/, 'expected the "next" of the page before'),
        ),
      ),
    }),
    handle: ({ query: { trail, by, about, limit, cursor } }, { audit }) =>
      audit.trails[trail].list({
        by,
        about: about && safeText(about),
        limit,
        cursor: cursor === undefined ? undefined : Number(cursor),
      }),
  }),
];
