import type { Decision, RuleMatch } from "../engine/model.ts";
import { formatMinor } from "../formats/money.ts";

type Money = (amountMinor: number, currency?: string) => string;

/** A decision in words, a line for each thing that bore on it. */
export function describeDecision(decision: Decision): string[] {
  const { outcome, reason, account, currency, shadow } = decision;
  const money: Money = (amountMinor, code = currency) => `${formatMinor(amountMinor, code)} ${code}`;
  const lines = [
    `${outcome}${decision.approved_minor > 0 ? ` ${money(decision.approved_minor)}` : ""}${reason ? `: ${reason}` : ""}`,
    decision.fallback && `the fallback answered (${decision.fallback_cause})`,
    ...decision.rules.map((match) => describeMatch(match, money)),
    decision.rules.length === 0 && "no rule matched",
    ...(decision.unknown ?? []).map(({ id, missing }) => `rule ${id} could not tell: no ${missing.join(" or ")}`),
    shadow && `with shadow rules live it would be ${shadow.outcome}`,
    decision.hold_minor !== undefined && `the hold is ${money(decision.hold_minor)}`,
    decision.available_minor !== undefined && `account ${account} had ${money(decision.available_minor)} available`,
    decision.allowed_by && `the cardholder confirmed it, so it passed ${decision.allowed_by.rules.join(", ")}`,
    decision.cardholder_message !== undefined && `the cardholder is told: ${decision.cardholder_message}`,
    reason === "unknown_account" &&
      `account ${account} has no balance. Push one with PUT /v1/accounts/${account}/balance`,
  ];
  return lines.filter((line) => typeof line === "string");
}

function describeMatch({ id, mode, action, values, limit }: RuleMatch, money: Money): string {
  const evidence = Object.entries(values).map(([name, value]) =>
    name.endsWith("_minor")
      ? `${name.replace(/_minor$/, "")} ${money(value as number)}`
      : `${name} ${JSON.stringify(value)}`,
  );
  if (limit?.amount_minor !== undefined)
    evidence.push(
      `${money(limit.used_minor ?? 0, limit.currency)} used of ${money(limit.amount_minor, limit.currency)}`,
    );
  if (limit?.count !== undefined) evidence.push(`${limit.used_count} used of ${limit.count}`);
  const owner = limit?.group === undefined ? limit?.per : `${limit.per} ${JSON.stringify(limit.group)}`;
  const notes = [limit?.of && `, counting ${limit.of}`, limit?.own_ceiling && ", by its own ceiling"].filter(Boolean);
  const window = limit ? ` per ${owner} per ${limit.window}${notes.join("")}` : "";
  return `${mode === "shadow" ? "shadow rule" : "rule"} ${id} (${action}): ${evidence.join(", ") || "always"}${window}`;
}
