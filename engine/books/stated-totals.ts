/** Compares a transaction with the totals that its provider last stated for it. */
import type { ReportEntry, TransactionRecord } from "../state/records.ts";
import { isAnswer } from "./entries.ts";
import { positionOf } from "./position.ts";
import { sumOf } from "./postings.ts";

export interface Comparison {
  report: ReportEntry;
  /** The provider's figure less what its events and our answers come to. Absent where it stated no figure. */
  postedDifferenceMinor?: number;
  pendingDifferenceMinor?: number;
}

/**
 * Undefined if the provider has stated nothing, or if the transaction has moved on since it did.
 * @param links the transaction and those that took over from it
 */
export function compareWithStated(links: readonly TransactionRecord[]): Comparison | undefined {
  const entries = links.flatMap((link) => link.entries).sort((a, b) => a.at - b.at || (a.id < b.id ? -1 : 1));
  const report = entries.findLast((entry): entry is ReportEntry => !isAnswer(entry) && entry.stated !== undefined);
  if (!report?.stated || links.some((link) => link.fundedBy !== undefined)) return undefined;
  if (entries.some((entry) => entry.at > report.at && (!isAnswer(entry) || entry.raise))) return undefined;

  const positions = links.map(positionOf);
  const postings = positions.flatMap((position) => position.postings).filter(({ isAdjustment }) => !isAdjustment);
  const openMinor = positions.reduce((sum, position) => sum + position.openMinor, 0);
  const { postedMinor, pendingMinor } = report.stated;
  return {
    report,
    postedDifferenceMinor: postedMinor === undefined ? undefined : postedMinor - sumOf(postings),
    pendingDifferenceMinor: pendingMinor === undefined ? undefined : pendingMinor - openMinor,
  };
}
