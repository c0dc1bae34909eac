import * as v from "valibot";
import { type Endpoint, endpoint } from "./endpoint.ts";
import { cursor, pageSize } from "./fields.ts";

export const PARKED_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/parked-events",
    summary: "Events that could not be read, oldest first",
    query: v.strictObject({ limit: v.optional(pageSize(100), "20"), cursor: v.optional(cursor) }),
    handle: ({ query }, { engine }) => engine.parked.list(query.limit, query.cursor),
  }),
  endpoint({
    method: "POST",
    path: "/v1/parked-events/:id/replay",
    summary: "Read a parked event again, or a corrected payload in its place, and discard it once booked",
    body: v.strictObject({ payload: v.optional(v.unknown()) }),
    async handle({ param, body }, { engine, events }) {
      const parked = await engine.parked.get(param("id"));
      return parked && { result: await events.replay(parked, body.payload) };
    },
  }),
  endpoint({
    method: "DELETE",
    path: "/v1/parked-events/:id",
    summary: "Discard a parked event",
    handle: async ({ param }, { engine }) =>
      (await engine.parked.discard(param("id"))) ? { result: "discarded" } : undefined,
  }),
];
