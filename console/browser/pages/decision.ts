import type { TransactionView } from "../../../engine/accounts/views.ts";
import type { Decision } from "../../../engine/model.ts";
import { find, path } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { capitalized, money, sentenceOf, words } from "../ui/format.ts";
import { accountLink, badge, cardLink, details, empty, heading, link, pair, panel, table, time } from "../ui/parts.ts";
import { pageOf, type Route } from "../ui/routes.ts";
import { amountOf, counterpartyOf } from "./decisions.ts";
import { dryRunOf } from "./dry-run.ts";
import { factList, remarksOn, rulePanels, verdictOf } from "./explanation.ts";

function requestPanel(decision: Decision): Child {
  const amount = (minor: number | undefined): Child => minor !== undefined && money(minor, decision.currency);
  return panel(
    "Request",
    details([
      ["Card", cardLink(decision.provider, decision.card)],
      ["Account", accountLink(decision.account)],
      ["Provider", decision.provider],
      ["Kind", `${words(decision.kind)}, ${decision.direction}`],
      ["Asked for", amountOf(decision)],
      ["Approved", amount(decision.approved_minor)],
      ["Held", amount(decision.hold_minor)],
      ["Available before", amount(decision.available_minor)],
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
  const { account, provider, facts, currency } = decision;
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
