/**
 * This room turns a request into an answer. It is pure: books, rules and a time go in, and a decision and the changes
 * to the books come out. Live traffic, dry runs, rule tests and backtests all run it.
 *
 * `gather-facts.ts` reads the books, `weigh-rules.ts` checks limits and locks, `verdict.ts` picks the outcome, and
 * `record-answer.ts` writes it. Only `approval.ts` can say yes.
 */
import type { Books } from "../books/books.ts";
import type { BudgetNeed } from "../books/usage/budget.ts";
import type { Card } from "../books/usage/card-usage.ts";
import type { Answer, Decision, DecisionRequest } from "../model.ts";
import { logKey } from "../state/keys.ts";
import { unmetBudgetNeeds } from "./budget-needs.ts";
import { useConfirmation } from "./confirmation.ts";
import { type Circumstances, contactOf, gatherFacts } from "./gather-facts.ts";
import { explain, type Judgement, judge } from "./judge.ts";
import { assertBooked, chargeAllowance, recordAnswer, rememberAttempt } from "./record-answer.ts";
import { firstAnswer, noteTold, recall } from "./redelivery.ts";

export interface DecideOptions extends Circumstances {
  /** Is shown every match and unknown, where the decision's own lists are bounded. */
  onJudged?(judgement: Judgement): void;
}

/**
 * Checks state, rules, limits and funds, then writes the hold, the counts and the decision into the draft.
 * If a shared budget applies, it changes nothing and says what it needs of the budget. The caller reserves that (see
 * `books/usage/budget.ts`), calls again with the readings in `options.budgets`, and afterwards gives each budget in
 * `books.changedShares` the account's new share.
 *
 * @param id the new decision's id. Finding it already stored means that an earlier run of this very call committed.
 * @throws InputError when the request contradicts its own transaction, or reuses another request's id
 */
export function decide(
  books: Books,
  request: DecisionRequest,
  card: Card | undefined,
  id: string,
  options: DecideOptions = {},
): Answer | { needs: BudgetNeed[] } {
  const first = firstAnswer(books, request);
  if (first) {
    const redelivered = first.entry.decision !== id;
    if (redelivered) noteTold(books, request, first, id, true);
    return { decision: recall(books, request, first), redelivered, contact: contactOf(request, card) };
  }

  const { rules } = books.context;
  const gathered = gatherFacts(books, request, card, id, options);
  const judgement = judge(rules, gathered);
  const needs = unmetBudgetNeeds(judgement, gathered);
  if (needs) return { needs };
  options.onJudged?.(judgement);
  const decision = explain(id, judgement, gathered, rules, options.ledgerFallback && "ledger");
  if (request.kind === "balance_inquiry") decision.balance_minor = balanceMinorOf(books, decision);
  rememberAttempt(books, gathered, judgement, decision);
  assertBooked(recordAnswer(books, gathered, judgement, decision), gathered, decision);
  if (options.ledgerFallback) chargeAllowance(books, gathered, judgement, decision);
  if (decision.allowed_by) useConfirmation(books, decision);
  books.draft.log(logKey(books.keys.tag), decision);
  return { decision, redelivered: false, contact: gathered.contact };
}

function balanceMinorOf({ account, context }: Books, { available_minor }: Decision): number | undefined {
  if (available_minor === undefined) return undefined;
  return context.settings.fundsSource === "ledger" ? account.balance?.postedMinor : available_minor;
}
