/** Keeps a card's history in step with what becomes of each purchase. */
import type { RuleSet } from "../../../rules/compile/rule-set.ts";
import type { CardUsage, TransactionRecord } from "../../state/records.ts";
import { standingEntries } from "../entries.ts";
import { type Position, purchasedMinorOf } from "../position.ts";

/** How far a transaction counts as a purchase. */
interface Progress {
  /** It was authorized or cleared, even if it has since been reversed. */
  happened: boolean;
  spentMinor: number;
}

function progressOf(transaction: TransactionRecord, position: Position): Progress {
  const { purchase, entries, replacedBy } = transaction;
  if (!purchase) return { happened: false, spentMinor: 0 };
  const usedMinor = purchasedMinorOf(transaction, position);
  const isAuthorized = (): boolean =>
    standingEntries(entries).some(({ type }) => type === "answer" || type === "advice");
  return { happened: usedMinor > 0 || (replacedBy === undefined && isAuthorized()), spentMinor: usedMinor };
}

/** @param openUsage gives the card's usage to change, and is called only if there is a change */
export function updateHistory(
  openUsage: () => CardUsage,
  trackers: RuleSet["trackers"],
  before: [TransactionRecord, Position],
  after: [TransactionRecord, Position],
): void {
  const [was, is] = [progressOf(...before), progressOf(...after)];
  const [old, current] = [before[0].purchase, after[0].purchase];
  if (was.happened === is.happened && was.spentMinor === is.spentMinor && (old === current || !is.happened)) return;

  const usage = openUsage();
  usage.history ??= {};
  for (const [key, tracker] of trackers) {
    if (!tracker.purchased) continue;
    const isIn = ({ happened, spentMinor }: Progress): boolean => (tracker.keepsReversed ? happened : spentMinor > 0);
    if (old && isIn(was)) usage.history[key] = tracker.purchased(usage.history[key], old, -1, was.spentMinor);
    if (current && isIn(is)) usage.history[key] = tracker.purchased(usage.history[key], current, 1, is.spentMinor);
  }
}
