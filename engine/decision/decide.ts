/** The decision, as pure logic over one account's books. Live traffic, dry runs, rule tests and backtests all run this. */
import { formatInstant } from "../../formats/time.ts";
import type { Books } from "../books/books.ts";
import type { Card } from "../books/card-usage.ts";
import { isAnswer } from "../books/entries.ts";
import { type Answer, type Decision, type DecisionRequest, isApproval } from "../model.ts";
import { logKey } from "../state/keys.ts";
import { decisionOfLine, rangeOfLine } from "../state/log-line.ts";
import type { AnswerEntry } from "../state/records.ts";
import { contactOf, gatherFacts } from "./gather-facts.ts";
import { explain, type Judgement, judge } from "./judge.ts";
import { recordAnswer, rememberAttempt } from "./record-answer.ts";
import { returnCodeFor } from "./verdict.ts";

/**
 * Checks state, rules, limits and funds, then writes the hold, the counts and the decision into the draft.
 *
 * @param id the new decision's id. Finding it already stored means that an earlier run of this very call committed.
 * @param onJudged is shown every match and unknown, where the decision's own lists are bounded
 * @throws InputError when the request contradicts its own transaction
 */
export function decide(
  books: Books,
  request: DecisionRequest,
  card: Card | undefined,
  id: string,
  onJudged?: (judgement: Judgement) => void,
): Answer {
  const first = firstAnswer(books, request);
  if (first) {
    const redelivered = first.entry.decision !== id;
    if (redelivered) markRepeated(books, request, first);
    return { decision: recall(books, request, first), redelivered, contact: contactOf(request, card) };
  }

  const { rules } = books.context;
  const gathered = gatherFacts(books, request, card, id);
  const judgement = judge(rules, gathered);
  onJudged?.(judgement);
  const decision = explain(id, judgement, gathered, rules);
  if (request.kind === "balance_inquiry") decision.balance_minor = balanceMinorOf(books, decision);
  recordAnswer(books, gathered, judgement.findings, decision);
  rememberAttempt(books, gathered, judgement, decision);
  books.draft.log(logKey(books.keys.tag), decision);
  return { decision, redelivered: false, contact: gathered.contact };
}

export interface Answered {
  transaction: string;
  entry: AnswerEntry;
}

export function firstAnswer(books: Books, { provider, id, transaction = id }: DecisionRequest): Answered | undefined {
  if (!books.transaction(provider, transaction)) return undefined;
  for (const link of books.chain(provider, transaction)) {
    const answers = books.transaction(provider, link)?.entries.filter(isAnswer);
    const entry = answers?.find((answer) => answer.id === id);
    if (entry) return { transaction: link, entry };
  }
  return undefined;
}

export function markRepeated(books: Books, { provider }: DecisionRequest, { transaction, entry }: Answered): void {
  if (entry.repeated || !isApproval(entry.outcome)) return;
  books.amend(provider, transaction, (record) => {
    record.entries = record.entries.map((other) => (other === entry ? { ...entry, repeated: true } : other));
  });
}

/** The logged decision. Once the log has let it go, the transaction still knows what the answer was. */
function recall(books: Books, request: DecisionRequest, { transaction, entry }: Answered): Decision {
  const [line] = books.draft.range(logKey(books.keys.tag), rangeOfLine(entry.decision));
  if (line !== undefined) return decisionOfLine(line);
  const { outcome, reason = null } = entry;
  return decisionFromSummary(request, {
    id: entry.decision,
    time: formatInstant(entry.at),
    outcome,
    reason,
    approved_minor: entry.amount,
    fallback: entry.fallback ?? false,
    account: books.keys.account,
    rules: [],
    rules_version: "",
    funding_account: books.transaction(request.provider, transaction)?.fundedBy,
    return_code: outcome === "decline" && request.kind.startsWith("ach_") ? returnCodeFor(reason, request) : undefined,
  });
}

/** What a provider is told of a decision, and the rules behind it. */
export const SUMMARY_FIELDS = [
  "id",
  "time",
  "outcome",
  "reason",
  "approved_minor",
  "fallback",
  "account",
  "funding_account",
  "return_code",
  "available_minor",
  "balance_minor",
  "rules",
  "rules_version",
] as const satisfies readonly (keyof Decision)[];

export type DecisionSummary = Pick<Decision, (typeof SUMMARY_FIELDS)[number]>;

/** A decision made up again from its request and its gist. */
export function decisionFromSummary(request: DecisionRequest, summary: DecisionSummary): Decision {
  const { provider, kind, id, transaction = id, card, direction, amountMinor, currency, facts } = request;
  const asked = { provider, kind, request_id: id, transaction, card, direction, amount_minor: amountMinor, currency };
  return { ...summary, ...asked, facts };
}

function balanceMinorOf({ account, context }: Books, { available_minor }: Decision): number | undefined {
  if (available_minor === undefined) return undefined;
  return context.settings.fundsSource === "ledger" ? account.balance?.postedMinor : available_minor;
}
