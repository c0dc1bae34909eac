import * as v from "valibot";
import { MAX_AMOUNT_MINOR } from "../../../formats/money.ts";
import { ownerAuditing } from "./audit.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";
import { currency, cursor, custom, groups, instant, minor, providerNamed, state, tags } from "./fields.ts";

export const ACCOUNT_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/accounts/:id",
    summary: "An account's balance, holds, cards and what is left of each limit",
    query: v.strictObject({ holds: v.optional(cursor), cards: v.optional(cursor) }),
    handle: ({ param, query }, { engine }) => engine.accounts.get(param("id"), query),
  }),
  endpoint({
    method: "PUT",
    path: "/v1/accounts/:id",
    summary: "Set an account's state, tags, groups, own facts or credit limit",
    body: v.strictObject({
      state: v.optional(state),
      tags: v.optional(tags),
      groups: v.nullish(groups),
      custom: v.nullish(custom),
      credit_limit_minor: v.optional(minor(0)),
    }),
    audit: ownerAuditing,
    async handle({ param, body }, { engine }) {
      await engine.accounts.update(param("id"), {
        state: body.state,
        tags: body.tags,
        groups: body.groups,
        custom: body.custom,
        creditLimitMinor: body.credit_limit_minor,
      });
      return engine.accounts.get(param("id"));
    },
  }),
  endpoint({
    method: "PUT",
    path: "/v1/accounts/:id/balance",
    summary: "Push the ledger's posted balance, before holds",
    body: v.strictObject({ amount_minor: minor(-MAX_AMOUNT_MINOR), currency, as_of: v.nullish(instant) }),
    audit: () => ({ trail: "balances" }),
    async handle({ param, body }, { engine }) {
      const account = param("id");
      const push = {
        account,
        amountMinor: body.amount_minor,
        currency: body.currency,
        asOfMs: body.as_of ?? undefined,
      };
      const result = await engine.apply({ about: "balance", ...push });
      return { result, ...(await engine.accounts.funds(account)) };
    },
  }),
  endpoint({
    method: "GET",
    path: "/v1/accounts/:id/transactions/:provider/:transaction",
    summary: "A transaction's requests and events",
    handle: ({ param }, { config, engine }) =>
      engine.accounts.transaction(param("id"), providerNamed(param("provider"), config), param("transaction")),
  }),
  endpoint({
    method: "DELETE",
    path: "/v1/accounts/:id/holds/:provider/:transaction",
    summary: "Release a hold now",
    async handle({ param }, { config, engine }) {
      const isReleased = await engine.accounts.releaseHold(
        param("id"),
        providerNamed(param("provider"), config),
        param("transaction"),
      );
      return isReleased ? engine.accounts.get(param("id")) : undefined;
    },
  }),
];
