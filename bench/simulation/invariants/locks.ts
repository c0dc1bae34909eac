import { type History, isAllowedPast, type Violation } from "../audit/history.ts";
import type { Transaction } from "../audit/transaction.ts";

const merchantOf = ({ first }: Transaction): string | undefined => first.facts?.["merchant.id"];

const mayHaveBought = ({ answers, reports, isContested }: Transaction): boolean =>
  isContested ||
  answers.some(({ approvedMinor, decision }) => approvedMinor > 0 || decision?.fallback !== false) ||
  reports.some(({ event }) => event.type === "advice" || event.type === "clearing");

/** A purchase that stands locks its card, whether or not we were asked. One that the provider declined does not. */
export function* locks(history: History): Iterable<Violation> {
  const { terms, readings, losses } = history.wire;
  if (!terms.lock) return;
  const { card, kind } = terms.lock;
  const cards = history.settings.lineOf(card, { fromMs: 0, toMs: Infinity }).possible;
  const purchases = history.transactions.filter(
    (t) => (cards.includes(t.first.card) || t.isContested) && !t.isCredit && mayHaveBought(t),
  );

  for (const approval of history.approvals) {
    const { transaction: own, request, toMs: atMs } = approval;
    const isNew = request === own.first && own.extraMinor(approval) === approval.approvedMinor && !own.isContested;
    if (!cards.includes(request.card) || !isNew || !history.wasChecked(approval) || isAllowedPast(approval, "lock"))
      continue;
    const line = history.settings.lineOf(request.card, approval).sure;
    const others = purchases.filter((other) => other !== own && other.firstSentMs < atMs);
    const isFree = kind === "lock_merchant" && others.some((o) => o.isContested || merchantOf(o) === merchantOf(own));
    const moment = history.momentOf(approval);
    const holder = others.find(
      (other) =>
        !other.isContested &&
        line.includes(other.first.card) &&
        (kind === "single_use" || merchantOf(other)) &&
        other.at(moment).used.least > 0,
    );
    if (!holder || isFree) continue;
    const detail = `${request.id} was approved though ${holder.first.transaction} had locked ${card} (${kind})`;
    yield { kind: "approved despite a lock", atMs, detail };
  }

  const [reading] = readings;
  const wasDeclined = ({ reports, accounts, isContested }: Transaction): boolean =>
    !isContested &&
    accounts.length === 1 &&
    reports.some(({ event }) => event.type === "decline") &&
    reports.every(({ event }) => event.type !== "advice");
  if (reading?.lockedCards.includes(card) && losses.length === 0 && purchases.every(wasDeclined)) {
    yield { kind: "locked by no purchase", atMs: reading.atMs, detail: `${card} is locked (${kind})` };
  }
}
