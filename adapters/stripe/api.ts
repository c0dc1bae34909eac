/** Our calls to Stripe: its lists of authorizations, transactions and disputes. */
import * as v from "valibot";
import type { TransactionEvent } from "../../engine/model.ts";
import type { Listed } from "../../engine/upkeep/backfill.ts";
import { InputError } from "../../formats/input-error.ts";
import { type Mapping, read } from "../../formats/schema.ts";
import { SECOND_MS } from "../../formats/time.ts";
import { ApiClient, type ApiOptions } from "../kit/api-client.ts";
import { itemsOf, type Period, readPage } from "../kit/listing.ts";
import type { WithApi } from "../kit/sync.ts";
import { fieldsOf, signedMinor } from "../kit/wire.ts";
import { readAuthorization } from "./authorization-state.ts";
import type { StripeConfig } from "./config.ts";
import { API_VERSION, idOf } from "./fields.ts";
import { ownerNoteOf, readDispute, readTransaction } from "./postings.ts";
import { endOfSecond } from "./time.ts";

/** A sandbox allows 25 calls a second, and the program's other callers share them. */
const PACE_MS = 50;

const pageSchema = v.object({ data: v.array(v.unknown()), has_more: v.boolean() });
const seconds = v.pipe(v.number(), v.safeInteger("expected Unix seconds"));
const listedSchema = v.object({
  object: v.picklist(["issuing.authorization", "issuing.transaction", "issuing.dispute"]),
  created: seconds,
  listed_at: seconds,
});
const fundsSchema = v.object({
  balance_transactions: v.nullable(v.array(v.object({ amount: signedMinor, created: seconds }))),
});

/** The period in whole seconds, widened so that nothing in it is left out. */
function secondsOf({ fromMs, toMs }: Period): [from: number, to: number] {
  return [Math.floor(fromMs / SECOND_MS), Math.ceil(toMs / SECOND_MS)];
}

/**
 * The period's authorizations, then its transactions, then every dispute. Each item gains `listed_at`, the second
 * in which its page was asked for, because an authorization does not say when it last changed.
 */
export async function* listAll(
  { api, disputes }: WithApi<StripeConfig>,
  period: Period,
  onRetry?: ApiOptions["onRetry"],
): AsyncGenerator<unknown> {
  const headers = { authorization: `Bearer ${api.key}`, "stripe-version": API_VERSION };
  const client = new ApiClient({ name: "Stripe", settings: api, headers, paceMs: PACE_MS, onRetry });

  async function* list(name: string, filters: Record<string, string | number>): AsyncGenerator<unknown> {
    let askedSeconds = 0;
    const items = itemsOf<{ starting_after?: string }>({}, api.max_pages, async (place) => {
      askedSeconds = Math.floor(Date.now() / SECOND_MS);
      const reply = await client.get(`/v1/issuing/${name}`, { ...filters, limit: api.page_size, ...place });
      const { data, has_more } = readPage(pageSchema, reply);
      if (!has_more) return { items: data };
      const last = data.map(idOf).findLast(Boolean);
      if (last === undefined) throw new InputError("the page says that more follow, and has no id to go on from");
      return { items: data, next: { starting_after: last } };
    });
    for await (const item of items) yield { ...fieldsOf(item), listed_at: askedSeconds };
  }

  const [from, to] = secondsOf(period);
  const created = { "created[gte]": from, "created[lt]": to };
  yield* list("authorizations", created);
  yield* list("transactions", created);
  // A dispute's funds move months after it is created, so that date cannot narrow the list.
  if (disputes === "post") {
    yield* list("disputes", { "expand[0]": "data.transaction", "expand[1]": "data.balance_transactions" });
  }
}

/**
 * Reads an item of {@link listAll} as its events would be read. It is undefined if it is outside the period.
 * @throws InputError when it cannot be read
 */
export function readListed(item: unknown, period: Period, config: StripeConfig): Listed | undefined {
  const object = fieldsOf(item);
  const { object: kind, created, listed_at } = read(listedSchema, item);
  const [from, to] = secondsOf(period);
  const isWithin = (at: number): boolean => at >= from && at < to;
  if (kind === "issuing.dispute") {
    const events = fundsOf(object, isWithin, config);
    return events.length > 0 ? { events } : undefined;
  }
  if (!isWithin(created)) return undefined;
  if (kind === "issuing.transaction") {
    const posting = readTransaction(object, endOfSecond(created), config);
    return { events: [posting, ...ownerNoteOf(posting, config)] };
  }
  // While a request is being decided, `approved: false` is not yet a decline.
  if (object.pending_request) return { events: [] };
  return { events: readAuthorization(object, { via: "list", seconds: listed_at, nowMs: Date.now() }, config) };
}

/** The first credit and the first debit of a dispute, which are all that its events can tell apart. */
function fundsOf(dispute: Mapping, isWithin: (at: number) => boolean, config: StripeConfig): TransactionEvent[] {
  const moves = (read(fundsSchema, dispute).balance_transactions ?? []).toSorted((a, b) => a.created - b.created);
  const firsts = [moves.find(({ amount }) => amount > 0), moves.find(({ amount }) => amount < 0)];
  return firsts.flatMap((move) => {
    if (!move || !isWithin(move.created)) return [];
    return readDispute(dispute, move.amount > 0 ? "refund" : "refund_reversal", endOfSecond(move.created), config);
  });
}
