import * as v from "valibot";
import { MAX_LIST_PAGE, MAX_NOTE_LENGTH } from "../../../engine/lists/lists.ts";
import { formatInstant } from "../../../formats/time.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";
import { instant, pageSize } from "./fields.ts";

const entrySchema = v.strictObject({
  until: v.nullish(instant),
  note: v.nullish(
    v.pipe(
      v.string(),
      v.maxLength(MAX_NOTE_LENGTH, `has more than ${MAX_NOTE_LENGTH} characters`),
      v.description("Why it is added."),
    ),
  ),
});

export const LIST_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/lists",
    summary: "The managed lists that the rules declare, with their sizes",
    handle: async (_, { engine }) => ({ lists: await engine.lists.all() }),
  }),
  endpoint({
    method: "GET",
    path: "/v1/lists/:name",
    summary: "A managed list's entries, a page at a time",
    query: v.strictObject({
      limit: v.optional(pageSize(MAX_LIST_PAGE), "100"),
      cursor: v.optional(v.pipe(v.string(), v.description("From the page before."))),
    }),
    handle: ({ param, query }, { engine }) => engine.lists.page(param("name"), query.limit, query.cursor),
  }),
  endpoint({
    method: "GET",
    path: "/v1/lists/:name/:value",
    summary: "The entry in force for a value: who added it, when and why",
    handle: ({ param }, { engine }) => engine.lists.get(param("name"), param("value")),
  }),
  endpoint({
    method: "PUT",
    path: "/v1/lists/:name/:value",
    summary: "Add a value to a managed list, for good or until a time. It replaces any entry for the same value",
    body: entrySchema,
    audit: ({ until }) => ({ values: { until: typeof until === "number" ? formatInstant(until) : until } }),
    handle: ({ param, body, caller }, { engine }) =>
      engine.lists.set(param("name"), param("value"), {
        by: caller.name,
        untilMs: body.until ?? undefined,
        note: body.note ?? undefined,
      }),
  }),
  endpoint({
    method: "DELETE",
    path: "/v1/lists/:name/:value",
    summary: "Remove a value from a managed list",
    handle: async ({ param }, { engine }) =>
      (await engine.lists.remove(param("name"), param("value"))) ? { result: "removed" } : undefined,
  }),
];
