import type { CardView } from "../../../engine/accounts/cards.ts";
import type { DecisionPage } from "../../../engine/program/decision-log.ts";
import { find, get, path, profile } from "../ui/api.ts";
import type { Child } from "../ui/dom.ts";
import {
  accountLink,
  badge,
  cardLink,
  clipped,
  feed,
  form,
  heading,
  input,
  notice,
  pair,
  panel,
  row,
  select,
  submitButton,
  table,
  time,
} from "../ui/parts.ts";
import { go, pageOf, type Route, searchOf } from "../ui/routes.ts";
import { counterpartyOf } from "./decisions.ts";

const MAX_RECENT = 12;

async function cardFound(provider: string, id: string): Promise<Child> {
  const card = await find<CardView>(path`v1/cards/${provider}/${id}`);
  if (!card) return notice("warn", `No card ${id} is known at ${provider}.`);
  return notice("plain", "It draws on ", accountLink(card.account), " and is ", badge(card.state));
}

export async function accountsView({ query }: Route): Promise<Child> {
  const { decisions } = await get<DecisionPage>("v1/decisions");
  const latest = [...Map.groupBy(decisions, ({ account }) => account).values()].flatMap((own) => own.slice(0, 1));
  const recent = table(latest.slice(0, MAX_RECENT), ({ account }) => account, "No account has been used yet.", [
    ["Account", ({ account }) => accountLink(account)],
    ["Last request", (decision) => time(decision.time)],
    ["Outcome", ({ outcome }) => badge(outcome)],
    ["Card", ({ provider, card }) => cardLink(provider, card)],
    ["Merchant", (decision) => clipped(counterpartyOf(decision))],
  ]);
  return [
    heading("Accounts", "Open an account to see what it can spend."),
    pair(
      panel(
        "By its id",
        form(
          "fields",
          ({ account }) => account && go(pageOf("accounts", account)),
          input("Account", "account", "", true),
          row(submitButton("Open")),
        ),
      ),
      panel(
        "By one of its cards",
        form(
          "fields",
          (given) => go(searchOf("accounts", given)),
          input("Card", "card", query.card, true),
          select("Provider", "provider", profile.providers, query.provider),
          row(submitButton("Find")),
        ),
        query.card && (await cardFound(query.provider ?? "api", query.card)),
      ),
    ),
    panel("Recently used", feed(recent)),
  ];
}
