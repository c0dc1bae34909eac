import type { History, Violation } from "../audit/history.ts";
import { isInWindow, usedAt } from "../audit/limit-use.ts";
import { dollars } from "../audit/money.ts";

/** No approval passes a limit that could be read. */
export function* limits(history: History): Iterable<Violation> {
  for (const limit of history.wire.terms.limits) {
    for (const approval of history.approvals) {
      const { transaction, request, decision } = approval;
      const moment = history.momentOf(approval);
      const wholeMinor = history.neededMinor(approval);
      const neededMinor = isInWindow(transaction, moment)
        ? wholeMinor
        : Math.min(wholeMinor, transaction.extraMinor(approval));
      if (!history.wasChecked(approval) || neededMinor === 0) continue;

      const owner = limit.per === "card" ? request.card : decision.account;
      const usedMinor = usedAt(history, limit, owner, moment, transaction).least;
      if (usedMinor + neededMinor <= limit.amountMinor) continue;
      const detail = `${request.id} needed ${dollars(neededMinor)}, and ${owner} had used ${dollars(usedMinor)} of ${dollars(limit.amountMinor)}`;
      const kind = decision.fallback ? "passed a limit while the ledger was down" : "passed a limit";
      yield { kind, atMs: approval.toMs, detail };
    }
  }
}
