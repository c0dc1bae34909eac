import * as v from "valibot";
import { OUTCOMES, REASONS } from "../../../engine/model.ts";
import { MAX_PAGE } from "../../../engine/program/decision-log.ts";
import { KINDS } from "../../../rules/vocabulary.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";
import { cursor, id, instant, pageSize, queryFlag } from "./fields.ts";

export const DECISION_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/decisions",
    summary: "The decision log, newest first",
    query: v.partial(
      v.strictObject({
        account: id,
        card: id,
        provider: id,
        transaction: id,
        rule: id,
        kind: v.picklist(KINDS),
        outcome: v.picklist(OUTCOMES),
        reason: v.picklist(REASONS),
        fallback: queryFlag,
        since: instant,
        until: instant,
        limit: pageSize(MAX_PAGE),
        cursor,
      }),
    ),
    handle: ({ query }, { engine }) => engine.decisions.list({ ...query, sinceMs: query.since, untilMs: query.until }),
  }),
  endpoint({
    method: "GET",
    path: "/v1/decisions/:id",
    summary: "One decision, with the rules that matched and the values they matched on",
    handle: ({ param }, { engine }) => engine.decisions.get(param("id")),
  }),
];
