import * as v from "valibot";
import type { CardChange } from "../../../engine/accounts/cards.ts";
import { ownerAuditing } from "./audit.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";
import { custom, groups, id, instant, providerNamed, state, tags } from "./fields.ts";

const phone = v.optional(v.pipe(v.string(), v.regex(/^\+[1-9]\d{6,14}$/, "expected E.164, such as +15550100199")));
const app = v.optional(v.pipe(v.string(), v.minLength(1), v.maxLength(100)));

/** `phone_number` and `mobile_application_name` are Lithic's names for `phone` and `app`. */
const contact = v.strictObject({
  phone,
  email: v.optional(v.pipe(v.string(), v.maxLength(254), v.regex(/^[^\s@]+@[^\s@]+$/, "expected an email address"))),
  app,
  phone_number: phone,
  mobile_application_name: app,
});

/** The error never repeats the value, which may be a whole card number. */
const FOUR_DIGITS = 'expected four digits as text, such as "0042"';

export const cardSchema = v.strictObject({
  account: v.nullish(v.pipe(id, v.description("The account to link it to. Null unlinks it."))),
  state: v.optional(state),
  tags: v.optional(tags),
  groups: v.nullish(groups),
  custom: v.nullish(custom),
  last_four: v.nullish(v.pipe(v.string(FOUR_DIGITS), v.regex(/^\d{4}$/, FOUR_DIGITS))),
  replaces: v.optional(v.pipe(id, v.description("The card of the same provider that this one takes over from."))),
  contact: v.nullish(contact),
  issued_at: v.optional(instant),
  unlock: v.optional(v.pipe(v.boolean(), v.description("Lifts a merchant lock, and renews a single-use card."))),
});

export function cardChangeOf({
  contact: given,
  issued_at,
  last_four,
  ...rest
}: v.InferOutput<typeof cardSchema>): CardChange {
  const contact = given && {
    phone: given.phone ?? given.phone_number,
    email: given.email,
    app: given.app ?? given.mobile_application_name,
  };
  return { ...rest, contact, issuedMs: issued_at, lastFour: last_four };
}

export const CARD_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/cards/:provider/:id",
    summary: "A card's account, state, tags, groups, own facts, ceilings and contact details",
    handle: ({ param }, { config, engine }) => engine.cards.get(providerNamed(param("provider"), config), param("id")),
  }),
  endpoint({
    method: "PUT",
    path: "/v1/cards/:provider/:id",
    summary: "Link, freeze, describe, unlock or replace a card. Fields left out stay as they are",
    body: cardSchema,
    audit: ownerAuditing,
    async handle({ param, body }, { config, engine }) {
      const provider = providerNamed(param("provider"), config);
      await engine.cards.update(provider, param("id"), cardChangeOf(body));
      return engine.cards.get(provider, param("id"));
    },
  }),
];
