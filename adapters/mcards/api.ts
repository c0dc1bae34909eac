/** Our calls to mCards: its list of cardholders. */
import * as v from "valibot";
import { type Contact, STATES } from "../../engine/model.ts";
import { assertId } from "../../engine/validate.ts";
import { isScalar } from "../../formats/schema.ts";
import { MINUTE_MS } from "../../formats/time.ts";
import { ApiClient, type ApiOptions } from "../kit/api-client.ts";
import { itemsOf, readPage } from "../kit/listing.ts";
import type { ListedCards } from "../kit/sync.ts";
import type { McardsApi, McardsConfig } from "./config.ts";
import { apiAuthorization } from "./credentials.ts";

const PAGE_SIZE = 40;

const READS_A_MINUTE: Readonly<Record<McardsApi["tier"], number>> = {
  standard: 60,
  professional: 300,
  enterprise: 1000,
  unlimited: Number.POSITIVE_INFINITY,
};

const pageSchema = v.object({
  cardholders: v.array(v.unknown()),
  pagination: v.object({ per_page: v.number(), total_count: v.number() }),
});

/** Calls are spread evenly, so that no sliding minute holds more than the tier allows. */
export function listCardholders(api: McardsApi, onRetry?: ApiOptions["onRetry"]): AsyncIterable<unknown> {
  const headers = { authorization: apiAuthorization(api) };
  const paceMs = MINUTE_MS / READS_A_MINUTE[api.tier];
  const client = new ApiClient({ name: "mCards", settings: api, headers, paceMs, onRetry });
  return itemsOf(1, api.max_pages, async (page) => {
    const reply = await client.get("/api/distributors/v1/cardholders", { page, per_page: PAGE_SIZE });
    const { cardholders, pagination } = readPage(pageSchema, reply);
    const isLast = cardholders.length === 0 || page * pagination.per_page >= pagination.total_count;
    return { items: cardholders, next: isLast ? undefined : page + 1 };
  });
}

const CONTACT_FIELDS = [
  ["phone", /^\+[1-9]\d{6,14}$/, "E.164, such as +15550100199"],
  ["email", /^(?=.{3,254}$)[^\s@]+@[^\s@]+$/, "an email address"],
] as const;

/** @throws InputError when its cards cannot be read */
export function readCardholder(item: unknown, { mapping: { fields } }: McardsConfig): ListedCards {
  const contact: Contact = {};
  const problems: string[] = [];
  for (const [name, pattern, expected] of CONTACT_FIELDS) {
    const value = fields[`cardholder_${name}`].find(item)?.toString();
    if (value === undefined) continue;
    if (pattern.test(value)) contact[name] = value;
    else problems.push(`cardholder_${name}: expected ${expected}`);
  }
  const holderState = fields.cardholder_state.word(item);
  const listed = [fields.cardholder_cards.find(item, () => true) ?? fields.cardholder_cards.missing()].flat();
  const cards = listed.map((card) => {
    const id = isScalar(card) ? String(card) : (fields.listed_card.id(card) ?? fields.listed_card.missing());
    assertId("the card's id", id);
    const states = [holderState, fields.listed_card_state.word(card)];
    return { id, state: STATES.findLast((state) => states.includes(state)), contact };
  });
  return { cards, problems };
}
