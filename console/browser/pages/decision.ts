import type { TransactionView } from "../../../engine/accounts/views.ts";
import type { Decision } from "../../../engine/model.ts";
import { actionButton } from "../ui/actions.ts";
import { call, find, path } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { capitalized, moment, money, sentenceOf, words } from "../ui/format.ts";
import {
  accountLink,
  badge,
  cardLink,
  details,
  empty,
  heading,
  link,
  note,
  pair,
  panel,
  table,
  time,
} from "../ui/parts.ts";
import { pageOf, type Route } from "../ui/routes.ts";
import { amountOf, counterpartyOf } from "./decisions.ts";
import { dryRunOf } from "./dry-run.ts";
import { factList, ownFactsOf, remarksOn, rulePanels, verdictOf } from "./explanation.ts";

function requestPanel(decision: Decision): Child {
  const amount = (minor: number | undefined): Child => minor !== undefined && money(minor, decision.currency);
  return panel(
    "Request",
    details([
      ["Card", cardLink(decision.provider, decision.card)],
      ["Last four", decision.last_four],
      ["Account", accountLink(decision.account)],
      ["Provider", decision.provider],
      ["Kind", `${words(decision.kind)}, ${decision.direction}`],
      ["Asked for", amountOf(decision)],
      ["Approved", amount(decision.approved_minor)],
      ["Held", amount(decision.hold_minor)],
      ["Available before", amount(decision.available_minor)],
      ["Limit frees up", decision.frees_at && time(decision.frees_at)],
      ["Score", decision.score],
      ["Tags", decision.tags?.join(", ")],
      ["Funding account", decision.funding_account],
      ["Return code", decision.return_code],
      ["Request id", h("code", {}, decision.request_id)],
      ["Decision id", h("code", {}, decision.id)],
      ["Rules version", h("code", {}, decision.rules_version)],
    ]),
  );
}

function allowButton({ id, outcome, rules }: Decision): Child {
  const isStopped = outcome === "decline" || outcome === "challenge";
  if (!isStopped || !rules.some(({ mode }) => mode === "live")) return undefined;
  return actionButton({
    verb: "Allow",
    object: "one retry",
    explain: () =>
      note(
        "Do this only if the cardholder has confirmed the purchase. One retry on this card, at this merchant and for no more, " +
          "passes the rules that stopped it. Funds and freezes still apply.",
      ),
    async run() {
      const { until, used } = await call<{ until: string; used: boolean }>("POST", path`v1/decisions/${id}/allow`, {});
      if (used) return "It was allowed before, and its retry has been used.";
      return Date.parse(until) > Date.now()
        ? `One retry may pass until ${moment(until)}.`
        : "It was allowed before, and that has run out.";
    },
  });
}

function afterwards(transaction: TransactionView | undefined, decision: Decision): Child {
  if (!transaction) return empty("The books hold nothing for this transaction.");
  const { history, held_minor, posted_minor, expires_at, currency = decision.currency } = transaction;
  return [
    table(history, ({ type, id }) => `${type} ${id}`, "Nothing is recorded.", [
      [
        "Time",
        (entry) => (entry.decision ? link(pageOf("decisions", entry.decision), time(entry.time)) : time(entry.time)),
      ],
      ["Event", ({ type }) => (type === "lapse" ? "Hold released or expired" : capitalized(words(type)))],
      ["Answer", ({ outcome }) => outcome && badge(outcome)],
      ["Amount", ({ amount_minor }) => (amount_minor ? money(amount_minor, currency) : undefined), "right"],
    ]),
    details([
      ["Held now", money(held_minor, currency)],
      ["Hold expires", expires_at && time(expires_at)],
      ["Posted", money(posted_minor, currency)],
    ]),
  ];
}

export async function decisionView({ id = "" }: Route): Promise<Child> {
  const decision = await find<Decision>(path`v1/decisions/${id}`);
  if (!decision) return heading("There is no such decision", "It may be older than the decision log's retention.");
  const { account, provider, currency } = decision;
  const facts = { ...decision.facts, ...ownFactsOf(decision) };
  const transaction = await find<TransactionView>(
    path`v1/accounts/${account}/transactions/${provider}/${decision.transaction}`,
  ).then(
    (found) => afterwards(found, decision),
    // The explanation is worth showing without it.
    (error: unknown) => empty(sentenceOf(error)),
  );
  const amount = amountOf(decision);
  return [
    heading(
      verdictOf(decision),
      [amount && `${amount} · `, h("bdi", {}, counterpartyOf(decision)), " · ", time(decision.time)],
      h("a", { class: "button", href: dryRunOf(decision) }, "Try it as a dry run"),
      allowButton(decision),
    ),
    remarksOn(decision),
    pair(
      h("div", { class: "stack" }, rulePanels(decision), panel("What happened to the transaction", transaction)),
      h(
        "div",
        { class: "stack" },
        requestPanel(decision),
        panel("Facts", Object.keys(facts).length > 0 ? factList(facts, currency) : empty("The request had none.")),
      ),
    ),
  ];
}
