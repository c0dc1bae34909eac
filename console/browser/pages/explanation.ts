/** Why a decision came out as it did. A logged decision and a dry run are explained alike. */
import type { Decision, RuleMatch } from "../../../engine/model.ts";
import { profile } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { count, money, words } from "../ui/format.ts";
import { badge, details, empty, link, note, notice, panel, row, ruleLink, soft } from "../ui/parts.ts";
import { pageOf } from "../ui/routes.ts";

const VERDICTS: Readonly<Record<Decision["outcome"], string>> = {
  approve: "Approved",
  partial: "Approved in part",
  decline: "Declined",
  challenge: "Challenged",
  abstain: "Left to the provider",
};

const FALLBACK_CAUSES: Readonly<Record<NonNullable<Decision["fallback_cause"]>, string>> = {
  deadline: "time ran out",
  store: "the store was not answering",
  overload: "too many decisions were in progress",
  ledger: "the ledger was not answering",
  error: "deciding failed",
};

export function verdictOf({ outcome, reason }: Decision): string {
  return reason ? `${VERDICTS[outcome]}: ${words(reason)}` : VERDICTS[outcome];
}

/** Facts by the names that rules use for them. */
export function factList(facts: object, currency: string): Child {
  const entryOf = ([name, value]: [string, unknown]): [string, Child] => {
    if (value === null) return [name, soft("not sent")];
    if (typeof value === "number" && (name.endsWith("_minor") || profile.facts[name]?.type === "money"))
      return [name.replace(/_minor$/, ""), money(value, currency)];
    if (name.endsWith("_seconds")) return [name.replace(/_seconds$/, ""), `${count(Number(value))} s`];
    return [name, h("bdi", {}, Array.isArray(value) ? value.join(", ") || "none" : String(value))];
  };
  return details(Object.entries(facts).map(entryOf));
}

/** @example groupName("group.team", "sales") // "team sales" */
export const groupName = (per: string, id: string): string => `${per.replace(/^group\./, "")} ${id}`;

/** Groups and the program's own facts, by the names that rules use for them. */
export function ownFactsOf({ groups = {}, custom = {} }: Pick<Decision, "groups" | "custom">): object {
  const named = (family: string, values: object): [string, unknown][] =>
    Object.entries(values).map(([name, value]) => [`${family}.${name}`, value]);
  return Object.fromEntries([...named("group", groups), ...named("custom", custom)]);
}

function limitOf(limit: NonNullable<RuleMatch["limit"]>): Child {
  const { per, window, currency, amount_minor, used_minor = 0, count: most, used_count = 0 } = limit;
  const owner = limit.group === undefined ? `per ${per}` : `for ${groupName(per, limit.group)}`;
  const part = limit.of ? `of ${words(limit.of)} ` : "";
  const span = window === "transaction" ? "per transaction" : `${owner} per ${window}`;
  const source = limit.own_ceiling ? ", by its own ceiling" : "";
  const line = (allowed: string, used: string): Child =>
    h(
      "p",
      {},
      `Allows ${allowed} ${span}${source}.`,
      window !== "transaction" && ` Counted before this request: ${used}.`,
    );
  return [
    amount_minor !== undefined && line(`${money(amount_minor, currency)} ${part}`.trim(), money(used_minor, currency)),
    most !== undefined && line(count(most), count(used_count)),
  ];
}

function matchOf({ id, mode, action, score, limit, values }: RuleMatch, decision: Decision): Child {
  const effect = `${words(action).replaceAll("+", ", ")}${score === undefined ? "" : ` ${score}`}`;
  return h(
    "div",
    { class: "match" },
    row(h("strong", {}, ruleLink(id)), badge(mode), soft(effect)),
    limit && limitOf(limit),
    Object.keys(values).length > 0 && factList(values, decision.currency),
  );
}

/** What settled the answer besides the rules, and what the shadow rules would have done. */
export function remarksOn(decision: Decision): Child {
  const { fallback_cause, shadow, reason, available_minor, currency, allowed_by, cardholder_message } = decision;
  return [
    cardholder_message && notice("plain", "For the cardholder: ", h("q", {}, cardholder_message)),
    allowed_by &&
      notice(
        "good",
        "The cardholder confirmed ",
        link(pageOf("decisions", allowed_by.decision), "an earlier attempt"),
        ", so this one passed ",
        allowed_by.rules.map((id, at) => [at > 0 && ", ", ruleLink(id)]),
        ".",
      ),
    fallback_cause && notice("warn", `This is the fallback answer: ${FALLBACK_CAUSES[fallback_cause]}.`),
    reason === "insufficient_funds" &&
      available_minor !== undefined &&
      notice("bad", `The account had ${money(available_minor, currency)} available.`),
    shadow &&
      notice(
        "trial",
        "With the shadow rules live, the answer would be ",
        h("strong", {}, shadow.outcome),
        shadow.approved_minor > 0 && ` for ${money(shadow.approved_minor, currency)}`,
        ". Changed by: ",
        shadow.changed_by.map((id, at) => [at > 0 && ", ", ruleLink(id)]),
        ".",
      ),
  ];
}

export function rulePanels(decision: Decision): Child {
  const { rules, unknown, omitted } = decision;
  return [
    panel(
      "Rules that matched",
      rules.length > 0 ? rules.map((match) => matchOf(match, decision)) : empty("No rule matched."),
      omitted && note(`${count(omitted)} more matches and unknowns were not recorded.`),
    ),
    unknown &&
      panel(
        "Rules that lacked a fact",
        unknown.map(({ id, missing }) => row(ruleLink(id), soft(`needs ${missing.join(", ")}`))),
      ),
  ];
}
