import { Balances } from "../audit/balances.ts";
import type { History, Violation } from "../audit/history.ts";
import { dollars } from "../audit/money.ts";

/** No account is promised more than it has. What a fallback approves beyond that is bounded by its allowance. */
export function* funds(history: History): Iterable<Violation> {
  const balances = new Balances(history);
  for (const approval of history.approvals) {
    const { transaction: own, decision, request, toMs: atMs } = approval;
    const neededMinor = history.neededMinor(approval);
    if (decision.fallback || neededMinor === 0) continue;

    const { account } = decision;
    const moment = history.momentOf(approval);
    const posted = balances.postedAt(account, moment, own);
    if (!posted) {
      yield { kind: "approved on an unknown account", atMs, detail: `${request.id}: ${account} has no balance` };
      continue;
    }
    let availableMinor = posted.most;
    for (const other of history.transactions) {
      const isHere = other.accounts.length === 1 && other.accounts[0] === account && !other.isContested;
      if (isHere && other !== own && other.firstSentMs < atMs) availableMinor -= other.at(moment).held.least;
    }
    if (neededMinor <= availableMinor) continue;
    const detail = `${request.id} needed ${dollars(neededMinor)}, and ${account} had ${dollars(availableMinor)} at most`;
    yield { kind: "approved beyond the funds", atMs, detail };
  }
}
