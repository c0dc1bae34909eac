/** The form is kept in the address, so a dry run can be sent to a colleague, or begun from a real decision. */
import type { Decision } from "../../../engine/model.ts";
import type { FactInfo } from "../../../rules/facts/request-facts.ts";
import { call, profile, type Query } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { decimal, minorOf, money, sentenceOf } from "../ui/format.ts";
import { details, empty, form, heading, input, notice, pair, panel, row, select, submitButton } from "../ui/parts.ts";
import { go, type Route, searchOf } from "../ui/routes.ts";
import { ownFactsOf, remarksOn, rulePanels, verdictOf } from "./explanation.ts";

const USUAL_FACTS = ["mcc", "merchant.name", "merchant.country", "card_present"];

/** The address of a dry run of this decision's request. */
export function dryRunOf(decision: Decision): string {
  const { provider, kind, card, account, direction, amount_minor, currency, facts, custom } = decision;
  const written = Object.entries({ ...facts, ...ownFactsOf({ custom }) }).map(([name, value]) => [
    name,
    profile.facts[name]?.type === "money" ? decimal(Number(value), currency) : String(value),
  ]);
  const request = { provider, kind, card, account, direction, amount: decimal(amount_minor, currency), currency };
  return searchOf("dry-run", { ...request, ...Object.fromEntries(written) });
}

function factField(name: string, { type, values }: FactInfo, query: Query): Child {
  const choices = type === "boolean" ? ["true", "false"] : type === "choice" && values;
  return choices ? select(name, name, choices, query[name], "Not sent") : input(name, name, query[name]);
}

/** What is not a number is sent as it is, so that the server's error names the fact. */
function factValue(type: FactInfo["type"], written: string, currency: string): unknown {
  if (type === "money") return minorOf(written, currency);
  if (type === "boolean") return written === "true";
  if (type === "number" && Number.isFinite(Number(written))) return Number(written);
  return type === "tags" ? written.split(",") : written;
}

function requestOf(query: Query): object {
  const currency = (query.currency ?? profile.currency).toUpperCase();
  if (!Object.hasOwn(profile.exponents, currency)) throw new Error(`"${currency}" is not a currency code, such as USD`);
  const facts: Record<string, unknown> = {};
  const custom: Record<string, unknown> = {};
  for (const [name, { type }] of Object.entries(profile.facts)) {
    const written = query[name];
    if (!written) continue;
    const value = factValue(type, written, currency);
    if (name.startsWith("custom.")) custom[name.slice("custom.".length)] = value;
    else facts[type === "money" ? `${name}_minor` : name] = value;
  }
  const { provider, kind, card, account, direction, amount } = query;
  // An id that the engine had seen would get its first answer again.
  const id = `dry-run-${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
  const amount_minor = amount ? minorOf(amount, currency) : undefined;
  const partial_allowed = query.partial_allowed === "true";
  return { id, provider, kind, card, account, direction, amount_minor, currency, partial_allowed, facts, custom };
}

async function resultOf(query: Query): Promise<Child> {
  if (Object.keys(query).length === 0) return panel("Answer", empty("Fill in a request to see what it would get."));
  try {
    const decision = await call<Decision>("POST", "v1/decisions?dry_run=true", requestOf(query));
    const { outcome, approved_minor, available_minor, account, score, currency } = decision;
    const tone = outcome === "approve" ? "good" : outcome === "decline" ? "bad" : "warn";
    const figures = details([
      ["Approved", money(approved_minor, currency)],
      ["Available", available_minor !== undefined && money(available_minor, currency)],
      ["Account", account],
      ["Score", score],
    ]);
    const verdict = notice(tone, h("strong", {}, verdictOf(decision)));
    return [panel("Answer", verdict, figures), remarksOn(decision), rulePanels(decision)];
  } catch (error) {
    return panel("Answer", notice("bad", sentenceOf(error)));
  }
}

export async function dryRunView({ query }: Route): Promise<Child> {
  const facts = Object.entries(profile.facts);
  const usual = facts.filter(([name]) => USUAL_FACTS.includes(name));
  const others = facts.filter(([name]) => !USUAL_FACTS.includes(name));
  const othersSet = others.filter(([name]) => query[name]).length;
  const fields = (...content: Child[]): Child => h("div", { class: "fields" }, content);
  const request = form(
    "stack",
    (given) => go(searchOf("dry-run", given)),
    fields(
      input("Card", "card", query.card),
      input("Account, unless linked", "account", query.account),
      select("Provider", "provider", profile.providers, query.provider),
      input("Amount", "amount", query.amount),
      input("Currency", "currency", query.currency ?? profile.currency),
      select("Kind", "kind", profile.kinds, query.kind),
      select("Direction", "direction", ["debit", "credit"], query.direction),
      select("Partial approval allowed", "partial_allowed", ["false", "true"], query.partial_allowed),
      usual.map(([name, info]) => factField(name, info, query)),
    ),
    h(
      "details",
      {},
      h("summary", {}, othersSet > 0 ? `More facts (${othersSet} set)` : "More facts"),
      fields(others.map(([name, info]) => factField(name, info, query))),
    ),
    row(submitButton("Run")),
  );
  return [
    heading("Dry run", "What a request would get now, from the real rules, balances and limits. Nothing is changed."),
    pair(panel("Request", request), h("div", { class: "stack", "aria-live": "polite" }, await resultOf(query))),
  ];
}
