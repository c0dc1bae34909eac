import type { AuditEntry, AuditPage } from "../../../engine/program/audit-trail.ts";
import { get } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { money, words } from "../ui/format.ts";
import {
  accountLink,
  cardLink,
  clipped,
  feed,
  heading,
  input,
  link,
  pager,
  ruleLink,
  searchForm,
  select,
  soft,
  table,
  time,
} from "../ui/parts.ts";
import { pageOf, type Route } from "../ui/routes.ts";

/** A route that is not here is shown as it is recorded. */
const ACTIONS: Readonly<Record<string, string>> = {
  "PUT /v1/accounts/:id": "Changed an account",
  "PUT /v1/accounts/:id/balance": "Pushed a balance",
  "DELETE /v1/accounts/:id/holds/:provider/:transaction": "Released a hold",
  "PUT /v1/cards/:provider/:id": "Changed a card",
  "PUT /v1/cards/:provider/:id/limits/:rule": "Set a card's ceiling",
  "DELETE /v1/cards/:provider/:id/limits/:rule": "Removed a card's ceiling",
  "PUT /v1/accounts/:id/limits/:rule": "Set an account's ceiling",
  "DELETE /v1/accounts/:id/limits/:rule": "Removed an account's ceiling",
  "PUT /v1/groups/:kind/:id/limits/:rule": "Set a group's ceiling",
  "DELETE /v1/groups/:kind/:id/limits/:rule": "Removed a group's ceiling",
  "PUT /v1/lists/:name/:value": "Added to a list",
  "DELETE /v1/lists/:name/:value": "Removed from a list",
  "POST /v1/decisions/:id/allow": "Allowed a retry",
  "POST /v1/events": "Reported an event",
  "POST /v1/decisions": "Sent a credit",
  "POST /v1/rules": "Created a rule",
  "POST /v1/rules/:id/draft": "Drafted a version",
  "DELETE /v1/rules/:id/draft": "Withdrew a draft",
  "POST /v1/rules/:id/promote": "Promoted a rule",
  "POST /v1/rules/:id/deactivate": "Deactivated a rule",
  "DELETE /v1/rules/:id": "Deleted a rule",
  "POST /v1/parked-events/:id/replay": "Replayed a parked event",
  "DELETE /v1/parked-events/:id": "Discarded a parked event",
};

function targetOf({ action, target }: AuditEntry): Child {
  const { id, provider, account, card } = target;
  if (id && action.endsWith("/allow"))
    return link(pageOf("decisions", id), card ? ["a decision on ", clipped(card)] : "a decision");
  if (id && target.kind) return clipped(`${target.kind} ${id}`);
  if (account) return accountLink(account);
  if (card) return cardLink("api", card);
  if (id && action.includes("/accounts/")) return accountLink(id);
  if (id && provider && action.includes("/cards/")) return cardLink(provider, id);
  return id && action.includes("/rules") ? ruleLink(id) : clipped(Object.values(target).join(" "));
}

function detailsOf({ target, values, withheld }: AuditEntry): Child {
  const { currency, amount_minor, ...rest } = values;
  const set = [
    typeof amount_minor === "number" && money(amount_minor, currency?.toString()),
    target.rule && `limit: ${target.rule}`,
    target.replaces && `replaces: ${target.replaces}`,
    target.transaction && `transaction: ${target.transaction}`,
    ...Object.entries(rest).map(([name, value]) => `${words(name)}: ${value ?? "none"}`),
  ].filter(Boolean);
  return [set.join(", "), withheld.length > 0 && soft(`${set.length > 0 ? "; also" : "Sent"} ${withheld.join(", ")}`)];
}

export async function changesView(route: Route): Promise<Child> {
  const { query } = route;
  const { entries, next } = await get<AuditPage>("v1/audit", { ...query, limit: "25" });
  const ifNone = next
    ? "No match among these changes. The next page searches older ones."
    : "No such change is recorded.";
  const list = table(entries, ({ number }) => String(number), ifNone, [
    ["Time", (entry) => time(entry.time)],
    ["Token", ({ by }) => clipped(by)],
    ["Change", ({ action, unconfirmed }) => [ACTIONS[action] ?? action, unconfirmed && soft(" (unconfirmed)")]],
    ["To", targetOf],
    ["Details", detailsOf],
  ]);
  return [
    heading("Changes", "What was changed through the console or the API, and with which token. Newest first."),
    searchForm(
      route,
      input("Token name", "by", query.by),
      input("Account, card or rule", "about", query.about),
      select("Record", "trail", ["changes", "balances"], query.trail),
    ),
    h("section", { class: "panel", "aria-label": "Results" }, feed(list), pager(route, next)),
  ];
}
