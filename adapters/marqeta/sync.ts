/** Our calls to Marqeta: its list of transaction messages, each shaped like its notification. */
import * as v from "valibot";
import { formatInstant, SECOND_MS } from "../../formats/time.ts";
import { ApiClient } from "../kit/api-client.ts";
import { basicAuthorization } from "../kit/basic-auth.ts";
import { isWithin, itemsOf, readPage } from "../kit/listing.ts";
import type { Sync } from "../kit/sync.ts";
import { fieldsOf, timeOf } from "../kit/wire.ts";
import type { MarqetaConfig } from "./config.ts";
import { readTransaction, STATES } from "./transactions.ts";

/** An empty page may lack `is_more`. */
const pageSchema = v.object({ data: v.array(v.unknown()), is_more: v.optional(v.boolean()) });

/** A time as Marqeta writes it, in whole seconds. */
export const wireTimeOf = (timeMs: number): string => formatInstant(timeMs).replace(/\.\d+Z$/, "Z");

export const sync: Sync<MarqetaConfig> = {
  about: "books the transaction messages created in a period",
  hasPeriod: true,

  list({ api }, { fromMs, toMs }, onRetry) {
    const headers = { authorization: basicAuthorization(api.application_token, api.access_token) };
    const client = new ApiClient({ name: "Marqeta", settings: api, headers, onRetry });
    const query = {
      start_date: wireTimeOf(fromMs),
      end_date: wireTimeOf(toMs + SECOND_MS),
      // The default leaves out declines and full reversals.
      state: STATES.join(","),
      // Oldest first, so that new messages do not shift the pages.
      sort_by: "created_time",
      count: api.page_size,
    };
    return itemsOf(0, api.max_pages, async (start_index) => {
      const { data, is_more } = readPage(pageSchema, await client.get("/v3/transactions", { ...query, start_index }));
      return { items: data, next: (is_more ?? data.length > 0) ? start_index + data.length : undefined };
    });
  },

  read(item, period, config) {
    if (!isWithin(period, "created_time", timeOf(fieldsOf(item).created_time))) return undefined;
    return { events: readTransaction(item, config) };
  },
};
