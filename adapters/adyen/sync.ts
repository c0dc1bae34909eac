/** Our calls to Adyen: its list of card transfers, each shaped like its webhook's data. */
import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { DAY_MS, formatInstant } from "../../formats/time.ts";
import { ApiClient } from "../kit/api-client.ts";
import { isWithin, itemsOf, readPage } from "../kit/listing.ts";
import type { Sync } from "../kit/sync.ts";
import { fieldsOf, timeOf } from "../kit/wire.ts";
import type { AdyenConfig } from "./config.ts";
import { readTransfer } from "./transfers.ts";

/** Adyen lists at most six months at a time, and the shortest six have 181 days. */
const MAX_SPAN_MS = 180 * DAY_MS;

const pageSchema = v.object({
  data: v.array(v.unknown()),
  _links: v.nullish(v.object({ next: v.nullish(v.object({ href: v.string() })) })),
});

/** Only the link's cursor is used, so that the key never goes to a host that the reply names. */
function cursorIn(href: string): string {
  const cursor = new URLSearchParams(href.slice(href.indexOf("?") + 1)).get("cursor");
  if (cursor) return cursor;
  throw new InputError("the link to the next page has no cursor");
}

export const sync: Sync<AdyenConfig> = {
  about: "books the card transfers created in a period",
  hasPeriod: true,

  async *list({ api }, { fromMs, toMs }, onRetry) {
    const client = new ApiClient({ name: "Adyen", settings: api, headers: { "x-api-key": api.key }, onRetry });
    for (let sinceMs = fromMs; sinceMs < toMs; sinceMs += MAX_SPAN_MS) {
      const query = {
        balancePlatform: api.balance_platform,
        category: "issuedCard",
        createdSince: formatInstant(sinceMs),
        createdUntil: formatInstant(Math.min(toMs, sinceMs + MAX_SPAN_MS)),
        sortOrder: "asc",
        limit: api.page_size,
      };
      yield* itemsOf<{ cursor?: string }>({}, api.max_pages, async (place) => {
        const { data, _links } = readPage(pageSchema, await client.get("/btl/v4/transfers", { ...query, ...place }));
        return { items: data, next: _links?.next ? { cursor: cursorIn(_links.next.href) } : undefined };
      });
    }
  },

  read(item, period) {
    const { createdAt, creationDate } = fieldsOf(item);
    const createdMs = timeOf(createdAt ?? creationDate);
    return isWithin(period, "createdAt", createdMs) ? { events: readTransfer(item, createdMs) } : undefined;
  },
};
