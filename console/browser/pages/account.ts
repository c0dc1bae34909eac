import type { CardView } from "../../../engine/accounts/cards.ts";
import type { AccountView, HoldView, LimitView } from "../../../engine/accounts/views.ts";
import type { State } from "../../../engine/model.ts";
import { actionButton } from "../ui/actions.ts";
import { call, find, path, profile } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { capitalized, count, moment, money } from "../ui/format.ts";
import {
  badge,
  cardLink,
  clipped,
  empty,
  gauge,
  heading,
  link,
  note,
  pager,
  pair,
  panel,
  row,
  ruleLink,
  soft,
  type Tone,
  table,
  tiles,
  time,
} from "../ui/parts.ts";
import { pageOf, type Route, searchOf } from "../ui/routes.ts";
import { factList, groupName, ownFactsOf } from "./explanation.ts";

const NEARLY_SPENT = 0.8;

function freezeButton(object: string, address: string, state: State): Child {
  if (state === "closed") return undefined;
  const isFrozen = state === "frozen";
  return actionButton({
    verb: isFrozen ? "Unfreeze" : "Freeze",
    object,
    explain: () =>
      note(
        isFrozen ? "It can be used again at once." : "Purchases are declined until it is unfrozen. Open holds stay.",
      ),
    async run() {
      const after = await call<{ state: State }>("PUT", address, { state: isFrozen ? "active" : "frozen" });
      if (!isFrozen || after.state === "active") return `${capitalized(object)} is ${after.state}.`;
      return `${capitalized(object)} is still ${after.state}, because its provider reports it so.`;
    },
  });
}

function releaseButton(account: string, { provider, transaction, amount_minor, currency, merchant }: HoldView): Child {
  const amount = money(amount_minor, currency);
  return actionButton({
    verb: "Release",
    object: `the hold of ${amount}`,
    explain: () => [
      h("p", {}, h("bdi", {}, merchant ?? "Unknown merchant"), soft(` · transaction ${transaction}`)),
      note("The funds can be spent again at once. The provider is not told, and a later clearing still posts."),
    ],
    async run() {
      await call("DELETE", path`v1/accounts/${account}/holds/${provider}/${transaction}`);
      return `Released ${amount}.`;
    },
  });
}

const untilOf = ({ until }: { until?: string }): string => (until ? ` until ${moment(until)}` : "");

/** Its groups and the program's own facts about it. */
function descriptionOf(owner: CardView | AccountView): Child {
  const facts = ownFactsOf(owner);
  return Object.keys(facts).length > 0 && factList(facts, profile.currency);
}

function limitBars(limit: LimitView): Child {
  const { id, mode, card, window, currency, amount_minor, used_minor, count: most, used_count, frees_at } = limit;
  const owner = limit.group === undefined ? (card ?? `whole ${limit.per}`) : groupName(limit.per, limit.group);
  const own = limit.own_ceiling ? `· own ceiling${untilOf(limit.own_ceiling)} ` : "";
  const name = [ruleLink(id), " ", soft(`${owner} · ${window} ${own}`), mode === "shadow" && badge(mode)];
  const bar = (used: number, max: number, written: (value: number) => string): Child => {
    const tone: Tone =
      mode === "shadow" ? "trial" : used >= max ? "bad" : used >= max * NEARLY_SPENT ? "warn" : "plain";
    return gauge(name, `${written(Math.max(0, max - used))} left of ${written(max)}`, used, max, tone);
  };
  return h(
    "div",
    {
      class: "gauge",
      "data-key": [id, mode, limit.provider, card, limit.group].join(),
      title: frees_at && `Frees up from ${moment(frees_at)}`,
    },
    amount_minor !== undefined && bar(used_minor, amount_minor, (minor) => money(minor, currency)),
    most !== undefined && bar(used_count, most, count),
  );
}

function cardsTable(cards: CardView[]): Child {
  const remarksOf = ({ provider, last_four, replaces, replaced_by, frozen_by, locked_by, tags }: CardView): Child =>
    row(
      last_four && soft(`ends in ${last_four}`),
      replaces && soft("replaces ", cardLink(provider, replaces)),
      replaced_by && soft("replaced by ", cardLink(provider, replaced_by)),
      frozen_by && soft("frozen by ", ruleLink(frozen_by)),
      locked_by.map((rule) => soft("locked by ", ruleLink(rule))),
      tags.length > 0 && soft(clipped(tags.join(", "))),
    );
  return table(cards, ({ provider, id }) => `${provider} ${id}`, "No card draws on this account.", [
    ["Card", ({ provider, id }) => cardLink(provider, id)],
    ["Provider", ({ provider }) => provider],
    ["State", ({ state }) => badge(state)],
    ["Notes", (card) => [remarksOf(card), descriptionOf(card)]],
    [
      "Action",
      ({ provider, id, state }) => freezeButton(`card ${id}`, path`v1/cards/${provider}/${id}`, state),
      "right",
    ],
  ]);
}

function holdsTable({ id, holds }: AccountView): Child {
  return table(holds, ({ provider, transaction }) => `${provider} ${transaction}`, "Nothing is held.", [
    [
      "Placed",
      ({ decision, placed_at }) => (decision ? link(pageOf("decisions", decision), time(placed_at)) : time(placed_at)),
    ],
    ["Amount", ({ amount_minor, currency }) => money(amount_minor, currency), "right"],
    ["Merchant", ({ merchant }) => merchant && clipped(merchant)],
    ["Card", ({ provider, card }) => card && cardLink(provider, card)],
    ["Expires", ({ expires_at }) => time(expires_at)],
    ["Action", (hold) => releaseButton(id, hold), "right"],
  ]);
}

export async function accountView(route: Route): Promise<Child> {
  const { id = "", query } = route;
  const decisions = searchOf("decisions", { account: id });
  const account = await find<AccountView>(path`v1/accounts/${id}`, { holds: query.holds, cards: query.cards });
  if (!account)
    return heading(`No account ${id} is known`, [
      "No balance has been pushed for it. ",
      link(decisions, "Search its decisions"),
    ]);
  const cards = await Promise.all(
    account.cards.map((card) => find<CardView>(path`v1/cards/${card.provider}/${card.id}`)),
  );
  const { state, tags, limits, balance_as_of } = account;
  const description = descriptionOf(account);
  const amount = (minor: number | null): string => (minor === null ? "Unknown" : money(minor, account.currency));
  return [
    heading(
      `Account ${id}`,
      [badge(state), tags.length > 0 && ` ${tags.join(", ")}`],
      h("a", { class: "button", href: decisions }, "Its decisions"),
      freezeButton(`account ${id}`, path`v1/accounts/${id}`, state),
    ),
    tiles(
      [
        "Available",
        amount(account.available_minor),
        state === "active" ? "before limits" : `but the account is ${state}`,
      ],
      ["Balance", amount(account.balance_minor), balance_as_of && ["last pushed ", time(balance_as_of)]],
      [
        "Held",
        amount(account.held_minor),
        `open holds: ${account.holds.length}${account.next_holds || query.holds ? " on this page" : ""}`,
      ],
      ["Credit limit", amount(account.credit_limit_minor)],
    ),
    description && panel("Groups and own facts", description),
    pair(
      panel("Limits", limits.length > 0 ? limits.map(limitBars) : empty("No limit applies.")),
      panel("Cards", cardsTable(cards.filter((card) => card !== undefined)), pager(route, account.next_cards, "cards")),
    ),
    panel("Holds", holdsTable(account), pager(route, account.next_holds, "holds")),
  ];
}
