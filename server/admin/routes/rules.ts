/** Rules for what cannot wait for a deploy. Each begins as a draft that runs in shadow. */
import { randomBytes } from "node:crypto";
import * as v from "valibot";
import type { RuleVersionView, RuleView } from "../../../console/wire.ts";
import {
  promoted,
  RuleConflict,
  type RuleVersion,
  type StoredRule,
  versionOf,
  withDraft,
} from "../../../engine/program/api-rules.ts";
import { InputError, maskCardNumbers } from "../../../formats/input-error.ts";
import { isMapping, type Mapping } from "../../../formats/schema.ts";
import { formatInstant } from "../../../formats/time.ts";
import { assertFitsSet, readLoneRule } from "../../../rules/language/read-rule-set.ts";
import type { RuleSpec } from "../../../rules/language/spec.ts";
import { json, problem } from "../../http/respond.ts";
import { type ApiRule, fitterFor } from "../../services/fit-api-rule.ts";
import type { Services } from "../../services/services.ts";
import { type Call, type Endpoint, endpoint } from "./endpoint.ts";
import { cursor, pageSize } from "./fields.ts";

const MAX_RULE_BYTES = 16 * 1024;

const ruleBody = v.pipe(
  v.looseObject({ id: v.optional(v.string()) }),
  v.description("One rule, written as in a rule file, with amounts in major units."),
  v.check(
    (rule) => Buffer.byteLength(JSON.stringify(rule)) <= MAX_RULE_BYTES,
    `a rule has at most ${MAX_RULE_BYTES} bytes`,
  ),
);

const reviewedVersion = v.pipe(
  v.number("expected the number of a version"),
  v.integer("expected the number of a version"),
  v.description("The version that was reviewed. If another would go live, the answer is 409."),
);

function viewVersion(
  stored: StoredRule,
  { version, rule, createdMs, createdBy, promotedMs, promotedBy }: RuleVersion,
): RuleVersionView {
  return {
    version,
    state: version === stored.live ? "live" : version === stored.draft ? "draft" : "inactive",
    rule,
    created_at: formatInstant(createdMs),
    created_by: createdBy,
    promoted_at: promotedMs === undefined ? undefined : formatInstant(promotedMs),
    promoted_by: promotedBy,
  };
}

function viewApiRule({ stored, error, handling }: Pick<ApiRule, "stored" | "error" | "handling">): RuleView {
  const [live, draft] = [stored.live, stored.draft].map((number) => versionOf(stored, number));
  return {
    id: stored.id,
    source: "api",
    state: live ? "live" : draft ? "draft" : "inactive",
    description: (live ?? draft ?? stored.versions.at(-1))?.rule.description as string | undefined,
    live: live ? viewVersion(stored, live) : null,
    draft: draft ? viewVersion(stored, draft) : null,
    created_at: formatInstant(stored.createdMs),
    error: error && `${error}. ${handling}`,
  };
}

function viewFileRule({ id, mode, description, source }: RuleSpec): RuleView {
  return { id, source: "file", state: mode, description, file: source.file, line: source.line };
}

/** Makes a change, and has it in force on this instance before answering. The others follow within a second. */
async function change(
  { rules }: Services,
  id: string,
  edit: (rule: StoredRule | undefined, nowMs: number) => StoredRule | undefined,
  status = 200,
): Promise<Response> {
  try {
    const stored = await rules.stored.change(id, edit);
    await rules.sync();
    return json(stored ? viewApiRule({ stored }) : { id, result: "deleted" }, status);
  } catch (error) {
    if (error instanceof RuleConflict) return problem(409, error.message);
    throw error;
  }
}

async function changeKnown(
  { param }: Pick<Call<unknown, unknown>, "param">,
  services: Services,
  edit: (rule: StoredRule, nowMs: number) => StoredRule | undefined,
): Promise<Response | undefined> {
  const id = param("id");
  await services.rules.sync();
  if (!services.rules.api.has(id)) return inFiles(id, services);
  return change(services, id, (rule, nowMs) => {
    if (!rule) throw new RuleConflict(`the rule "${id}" has just been deleted`);
    return edit(rule, nowMs);
  });
}

function inFiles(id: string, { rules }: Services): Response | undefined {
  const source = rules.files.rules.find((rule) => rule.id === id)?.source;
  return source && problem(409, `the rule "${id}" is in the rule files, at line ${source.line}, and is changed there`);
}

async function draftOf(
  id: string,
  body: Mapping,
  by: string,
  { rules }: Services,
): Promise<(nowMs: number) => Omit<RuleVersion, "version">> {
  if (body.id !== undefined && body.id !== id) throw new InputError("id: a rule's id cannot change");
  if (body.mode !== undefined && body.mode !== "shadow")
    throw new InputError("mode: a draft runs in shadow until it is promoted");
  const { currency, timezone } = rules.files;
  const description = typeof body.description === "string" ? maskCardNumbers(body.description) : body.description;
  const rule = { id, currency, timezone, ...body, description, mode: undefined };
  const spec = readLoneRule(rule, rules.files);
  assertFitsSet(spec, rules.files, rules.api.keys());
  await rules.saveListsOf(rule);
  return (createdMs) => ({ rule, counter: spec.counter, createdMs, createdBy: by });
}

/** A rule may be sent bare, or as it is read back: under `rule`. */
const unwrapped = (body: Mapping): Mapping =>
  isMapping(body.rule) && Object.keys(body).length === 1 ? body.rule : body;

export const RULE_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/rules",
    summary: "The rules, from the files and from the API, by id",
    query: v.strictObject({
      source: v.optional(v.picklist(["file", "api"])),
      limit: v.optional(pageSize(1000), "200"),
      cursor: v.optional(cursor, ""),
    }),
    async handle({ query }, { rules, engine }) {
      await rules.sync();
      const all = [
        ...(query.source === "api" ? [] : rules.files.rules),
        ...(query.source === "file" ? [] : rules.api.values()),
      ]
        .map((rule) => ({ rule, id: "stored" in rule ? rule.stored.id : rule.id }))
        .filter(({ id }) => id > query.cursor)
        .sort((a, b) => (a.id < b.id ? -1 : 1));
      const page = all
        .slice(0, query.limit)
        .map(({ rule }) => ("stored" in rule ? viewApiRule(rule) : viewFileRule(rule)));
      return { version: engine.rules.version, rules: page, next: all.length > page.length ? page.at(-1)?.id : null };
    },
  }),
  endpoint({
    method: "POST",
    path: "/v1/rules",
    summary: "Create a rule, as a draft that runs in shadow",
    body: ruleBody,
    audit: ({ id }) => ({ ids: { id } }),
    async handle({ body, caller }, services) {
      const written = unwrapped(body);
      const id = String(written.id ?? `rule-${randomBytes(6).toString("hex")}`).trim();
      await services.rules.sync();
      const draft = await draftOf(id, written, caller.name, services);
      const create = (known: StoredRule | undefined, createdMs: number): StoredRule => {
        if (known) throw new RuleConflict(`the rule "${id}" exists. Send a new version to /v1/rules/${id}/draft`);
        return withDraft({ id, createdMs, versions: [] }, draft(createdMs));
      };
      return inFiles(id, services) ?? change(services, id, create, 201);
    },
  }),
  endpoint({
    method: "GET",
    path: "/v1/rules/:id",
    summary: "One rule, with its version history",
    async handle({ param }, { rules }) {
      await rules.sync();
      const rule = rules.api.get(param("id"));
      if (rule)
        return {
          ...viewApiRule(rule),
          versions: rule.stored.versions.map((version) => viewVersion(rule.stored, version)),
        };
      const spec = rules.files.rules.find(({ id }) => id === param("id"));
      return spec && viewFileRule(spec);
    },
  }),
  endpoint({
    method: "POST",
    path: "/v1/rules/:id/draft",
    summary: "Draft a new version, which runs in shadow beside the live one",
    body: ruleBody,
    async handle(call, services) {
      const draft = await draftOf(call.param("id"), unwrapped(call.body), call.caller.name, services);
      return changeKnown(call, services, (rule, nowMs) => withDraft(rule, draft(nowMs)));
    },
  }),
  endpoint({
    method: "DELETE",
    path: "/v1/rules/:id/draft",
    summary: "Withdraw the draft",
    handle: (call, services) => changeKnown(call, services, (rule) => ({ ...rule, draft: undefined })),
  }),
  endpoint({
    method: "POST",
    path: "/v1/rules/:id/promote",
    summary: "Make the draft live, or bring back a deactivated rule",
    body: v.object({ version: v.optional(reviewedVersion) }),
    handle: (call, services) =>
      changeKnown(call, services, (rule, nowMs) => {
        const next = promoted(rule, call.caller.name, nowMs, call.body.version);
        const { error } = fitterFor(services.rules.files, {})(next);
        if (error !== undefined)
          throw new RuleConflict(`the rule "${rule.id}" no longer fits the rule files: ${error}`);
        return next;
      }),
  }),
  endpoint({
    method: "POST",
    path: "/v1/rules/:id/deactivate",
    summary: "Stop the live version and the draft. The history is kept",
    handle: (call, services) => changeKnown(call, services, (rule) => ({ ...rule, live: undefined, draft: undefined })),
  }),
  endpoint({
    method: "DELETE",
    path: "/v1/rules/:id",
    summary: "Delete a rule that is not live, with its history",
    handle: (call, services) =>
      changeKnown(call, services, (rule) => {
        if (rule.live !== undefined) throw new RuleConflict(`the rule "${rule.id}" is live. Deactivate it first`);
        return undefined;
      }),
  }),
];
