/** Our calls to Mansar: its list of authorization requests. */
import * as v from "valibot";
import type { TransactionEvent } from "../../engine/model.ts";
import type { Listed } from "../../engine/upkeep/backfill.ts";
import { read } from "../../formats/schema.ts";
import { DAY_MS } from "../../formats/time.ts";
import { ApiClient, type ApiOptions } from "../kit/api-client.ts";
import { isWithin, itemsOf, type Period, readPage } from "../kit/listing.ts";
import { fieldsOf, timeOf, unsignedMinor, wireId } from "../kit/wire.ts";
import type { MansarApi, MansarConfig } from "./config.ts";
import { AUTHORIZED_WITHIN_MS, readEvent, SETTLED_WITHIN_MS } from "./events.ts";
import { link, unlinkedAlias } from "./resource.ts";

const pageSchema = v.object({ data: v.array(v.unknown()) });

const requestSchema = v.object({
  id: wireId,
  type: v.optional(v.unknown()),
  attributes: v.object({ status: v.picklist(["Pending", "Approved", "Declined"]), amount: unsignedMinor }),
  relationships: v.object({ account: link, card: link }),
});

/** Reads the whole list, which has no filter by date and no stated order. Only an empty page shows that it has ended. */
export function listRequests(api: MansarApi, onRetry?: ApiOptions["onRetry"]): AsyncIterable<unknown> {
  const headers = { authorization: `Bearer ${api.token}`, accept: "application/vnd.api+json" };
  const client = new ApiClient({ name: "Mansar", settings: api, headers, onRetry });
  return itemsOf(0, api.max_pages, async (offset) => {
    const query = { "page[limit]": api.page_size, "page[offset]": offset };
    const { data } = readPage(pageSchema, await client.get("/authorization-requests", query));
    return { items: data, next: data.length > 0 ? offset + data.length : undefined };
  });
}

/**
 * Reads a listed request as the event that would have told its outcome. Undefined if it is outside the period.
 * @throws InputError when it cannot be read
 */
export function readListedRequest(item: unknown, period: Period, config: MansarConfig): Listed | undefined {
  const attributes = fieldsOf(fieldsOf(item).attributes);
  const timeMs = timeOf(attributes.createdAt) as number;
  if (!isWithin(period, "attributes.createdAt", timeMs)) return undefined;
  const { id, type, relationships, attributes: checked } = read(requestSchema, item);
  if (checked.status === "Pending") return { events: [] };

  const status = checked.status.toLowerCase();
  const event = {
    id: `listed:${status}:${checked.amount}`,
    type: `authorizationRequest.${status}`,
    attributes,
    relationships: { ...relationships, authorizationRequest: { data: { id, type } } },
  };
  // An approval is booked only if the books have none, so its amount is always the total.
  const [outcome] = readEvent({ event }, { ...config, amount_change: "total" }) as [TransactionEvent];
  const days = outcome.credit ? 0 : SETTLED_WITHIN_MS / DAY_MS + 1;
  const aliases = Array.from({ length: days }, (_, day) =>
    unlinkedAlias(outcome.amountMinor ?? 0, timeMs + day * DAY_MS),
  );
  return { outcome: { ...outcome, timeMs }, aliases, leewayMs: AUTHORIZED_WITHIN_MS };
}
