import * as v from "valibot";
import { OUTCOMES, REASONS } from "../../../engine/model.ts";
import { MAX_PAGE } from "../../../engine/program/decision-log.ts";
import { parsedBy } from "../../../formats/schema.ts";
import { parseSpanMs } from "../../../formats/time.ts";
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
  endpoint({
    method: "POST",
    path: "/v1/decisions/:id/allow",
    summary: "The cardholder has confirmed it, so let one retry pass the rules that stopped it",
    body: v.strictObject({
      for: v.optional(
        v.pipe(
          v.string('expected a span, such as "15m"'),
          v.description("How long the retry may take to come. Default: `15m`."),
          parsedBy(parseSpanMs),
        ),
      ),
    }),
    // The entry gets `until`, which says the same as `for`.
    audit: () => ({ values: { for: undefined } }),
    async handle({ param, body, addToAudit }, { engine }) {
      const decision = await engine.decisions.get(param("id"));
      const allowed = decision && (await engine.allow(decision.id, { forMs: body.for }));
      if (!decision || !allowed) return undefined;
      const { provider, card, account } = decision;
      addToAudit({
        ids: { provider, card, account },
        values: { rules: allowed.rules.join(", "), until: allowed.until },
      });
      return allowed;
    },
  }),
];
