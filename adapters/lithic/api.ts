/** Our calls to Lithic: its list of transactions, and push provisioning. */
import * as v from "valibot";
import type { Listed } from "../../engine/upkeep/backfill.ts";
import { InputError } from "../../formats/input-error.ts";
import { formatInstant, SECOND_MS } from "../../formats/time.ts";
import { ApiClient, ApiError, type ApiOptions } from "../kit/api-client.ts";
import { isWithin, itemsOf, type Period, readPage } from "../kit/listing.ts";
import { fieldsOf, timeOf } from "../kit/wire.ts";
import type { LithicApi, Program } from "./config.ts";
import { readTransaction } from "./transactions.ts";

type Place = { page?: number; starting_after?: string };

const pageSchema = v.object({
  data: v.array(v.unknown()),
  has_more: v.nullish(v.boolean()),
  total_pages: v.nullish(v.number()),
});

function clientOf(settings: LithicApi, onRetry?: ApiOptions["onRetry"]): ApiClient {
  return new ApiClient({ name: "Lithic", settings, headers: { authorization: settings.key }, onRetry });
}

/** The reply shows which way this version of the API pages. */
function placeAfter({ page = 1 }: Place, reply: v.InferOutput<typeof pageSchema>): Place | undefined {
  if (reply.has_more === false) return undefined;
  if (reply.has_more) {
    const token = reply.data.map((item) => fieldsOf(item).token).findLast((one) => typeof one === "string");
    if (token === undefined) throw new InputError("the page says that more follow, and has no token to go on from");
    return { starting_after: token };
  }
  if (reply.total_pages == null) throw new InputError("the page has neither has_more nor total_pages");
  return page < reply.total_pages ? { page: page + 1 } : undefined;
}

/** Earlier versions of Lithic's API allowed 1000, so the configuration still does. */
const MAX_PAGE_SIZE = 100;

export function pageSizeWarnings({ api }: { api?: LithicApi }): string[] {
  if (!api || api.page_size <= MAX_PAGE_SIZE) return [];
  return [
    `lithic: api.page_size is ${api.page_size}, but Lithic allows at most ${MAX_PAGE_SIZE}, so that is what is sent`,
  ];
}

/** The transactions created in the period. */
export function listTransactions(
  api: LithicApi,
  { fromMs, toMs }: Period,
  onRetry?: ApiOptions["onRetry"],
): AsyncIterable<unknown> {
  const client = clientOf(api, onRetry);
  const instantOf = (seconds: number): string => formatInstant(seconds * SECOND_MS).replace(".000Z", "Z");
  const query = {
    begin: instantOf(Math.floor(fromMs / SECOND_MS)),
    end: instantOf(Math.ceil(toMs / SECOND_MS)),
    page_size: Math.min(api.page_size, MAX_PAGE_SIZE),
  };
  return itemsOf<Place>({}, api.max_pages, async (place) => {
    const reply = readPage(pageSchema, await client.get("/v1/transactions", { ...query, ...place }));
    return { items: reply.data, next: placeAfter(place, reply) };
  });
}

/**
 * Undefined for a transaction created outside the period.
 * @throws InputError when it cannot be read
 */
export function readListedTransaction(item: unknown, period: Period, program: Program): Listed | undefined {
  if (!isWithin(period, "created", timeOf(fieldsOf(item).created))) return undefined;
  const events = readTransaction(item, program);
  if (events.some(({ timeMs }) => timeMs === undefined)) throw new InputError("events: each needs its created time");
  return { events };
}

const walletValue = (about: string) =>
  v.optional(v.pipe(v.string(), v.description(about), v.minLength(1, "is empty"), v.maxLength(16_384, "is too long")));

export const provisionSchema = v.strictObject({
  digital_wallet: v.picklist(["APPLE_PAY", "GOOGLE_PAY", "SAMSUNG_PAY"]),
  certificate: walletValue("Apple's leaf certificate, in base64."),
  nonce: walletValue("From Apple's wallet, in base64."),
  nonce_signature: walletValue("From Apple's wallet, in base64."),
  client_device_id: walletValue("From Google's or Samsung's wallet, and required for both."),
  client_wallet_account_id: walletValue("From Google's or Samsung's wallet, and required for both."),
});

type Provision = v.InferOutput<typeof provisionSchema>;

const APPLE_FIELDS = ["certificate", "nonce", "nonce_signature"] as const;
const ANDROID_FIELDS = ["client_device_id", "client_wallet_account_id"] as const;

function assertFitsWallet(request: Provision): void {
  const wallet = request.digital_wallet;
  const stray = (wallet === "APPLE_PAY" ? ANDROID_FIELDS : APPLE_FIELDS).find((name) => request[name]);
  if (stray) throw new InputError(`${stray}: does not apply to ${wallet}`);
  const needed = wallet === "APPLE_PAY" ? undefined : ANDROID_FIELDS.find((name) => !request[name]);
  if (needed) throw new InputError(`${needed}: is required for ${wallet}`);
  const missing = APPLE_FIELDS.filter((name) => !request[name]);
  if (missing.length > 0 && missing.length < APPLE_FIELDS.length) {
    throw new InputError(`${missing[0]}: is required. Give ${APPLE_FIELDS.join(", ")} together, or none of them`);
  }
}

/**
 * The payload that puts a card in a wallet. It stands for the card, so it must be neither logged nor stored.
 * @throws ApiError when Lithic gives none, and InputError when the request lacks what its wallet needs
 */
export async function provision({ api }: { api: LithicApi }, card: string, request: Provision): Promise<unknown> {
  // The id goes into a path, where ".." would name another resource however it is escaped.
  if (!/^[\w-]{1,64}$/.test(card)) throw new InputError("the card's id must be its Lithic token");
  assertFitsWallet(request);
  const payload = fieldsOf(await clientOf(api).post(`/v1/cards/${card}/provision`, request)).provisioning_payload;
  if (!payload) throw new ApiError("Lithic's reply has no provisioning_payload", 200);
  return payload;
}
