import type { Decision } from "../../../engine/model.ts";
import type { DecisionPage } from "../../../engine/program/decision-log.ts";
import { get, profile } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { money, words } from "../ui/format.ts";
import {
  accountLink,
  badge,
  cardLink,
  clipped,
  feed,
  heading,
  input,
  link,
  notice,
  pager,
  row,
  searchForm,
  select,
  soft,
  table,
  time,
} from "../ui/parts.ts";
import { pageOf, type Route } from "../ui/routes.ts";

const PAGE_SIZE = "25";

export function counterpartyOf({ facts, kind }: Decision): string {
  return facts["merchant.name"] ?? facts["ach.company_name"] ?? facts["wallet.requestor"] ?? words(kind);
}

export function amountOf({ kind, direction, amount_minor, currency }: Decision): string | undefined {
  if (kind === "tokenization" || kind === "balance_inquiry") return undefined;
  return `${direction === "credit" ? "+" : ""}${money(amount_minor, currency)}`;
}

function whyOf({ reason, rules, shadow }: Decision): Child {
  const live = rules.filter(({ mode }) => mode === "live").map(({ id }) => id);
  return row(
    reason && words(reason),
    live.length > 0 && soft(clipped(live.join(", "))),
    shadow && h("span", { class: "badge trial" }, `shadow: ${shadow.outcome}`),
  );
}

function decisionFeed(decisions: Decision[], ifNone: string): Child {
  const rows = table(decisions, ({ id }) => id, ifNone, [
    ["Time", ({ id, time: instant }) => link(pageOf("decisions", id), time(instant))],
    ["Outcome", ({ outcome, fallback }) => row(badge(outcome), fallback && badge("fallback"))],
    ["Amount", amountOf, "right"],
    ["Merchant", (decision) => clipped(counterpartyOf(decision))],
    ["Card", ({ provider, card }) => cardLink(provider, card)],
    ["Account", ({ account }) => accountLink(account)],
    ["Why", whyOf],
  ]);
  return feed(rows);
}

export async function decisionsView(route: Route): Promise<Child> {
  const { query } = route;
  const { decisions, next } = await get<DecisionPage>("v1/decisions", { ...query, limit: PAGE_SIZE });
  const ifNone =
    Object.keys(query).length > 0 ? "No decision matches." : "No decisions yet. They appear here as they are made.";
  return [
    heading("Decisions", "Newest first, and live. The list stands still while the pointer or the focus is in it."),
    searchForm(
      route,
      input("Card", "card", query.card),
      input("Account", "account", query.account),
      input("Rule", "rule", query.rule),
      select("Outcome", "outcome", profile.outcomes, query.outcome, "Any"),
      select("Reason", "reason", profile.reasons, query.reason, "Any"),
      select("Provider", "provider", profile.providers, query.provider, "Any"),
    ),
    query.fallback && notice("warn", "Only fallbacks are shown."),
    h(
      "section",
      { class: "panel", "aria-label": "Results" },
      decisionFeed(decisions, next ? "No match among these decisions. The next page searches older ones." : ifNone),
      pager(route, next),
    ),
  ];
}
