/** A merchant lock or a single use follows the money: it holds for as long as a purchase stands behind it. */
import type { Subject } from "../../../rules/facts/subject.ts";
import { merchantOf } from "../../../rules/facts/trackers.ts";
import type { CardUsage, Lock, LockClaim, TransactionRecord } from "../../state/records.ts";
import { type Position, purchasedMinorOf } from "../position.ts";
import type { Finding } from "./charges.ts";

const MAX_LATER_PURCHASES = 8;

/** The locks that a purchase places. */
export function lockClaimsFor(
  findings: readonly Finding[],
  subject: Subject,
  unlocks: number,
): LockClaim[] | undefined {
  let claims: LockClaim[] | undefined;
  for (const { rule } of findings) {
    const { then, counter } = rule.spec;
    if (!then.lock) continue;
    const merchant = merchantOf(subject);
    if (merchant !== undefined) claims = [...(claims ?? []), [counter, unlocks, merchant]];
    else if (then.lock === "use") claims = [...(claims ?? []), [counter, unlocks]];
  }
  return claims;
}

export function locksInForce(transaction: TransactionRecord, position: Position): LockClaim[] | undefined {
  return transaction.locks && purchasedMinorOf(transaction, position) > 0 ? transaction.locks : undefined;
}

export function placeLocks(usage: CardUsage, transaction: string, claims: readonly LockClaim[]): void {
  usage.locks ??= {};
  for (const [counter, unlocks, merchant] of claims) {
    const lock = usage.locks[counter];
    if (!lock || lock.unlocks < unlocks) usage.locks[counter] = { transaction, merchant, unlocks };
    else if (lock.unlocks === unlocks && !lock.permanent) addLater(lock, transaction, merchant);
  }
}

function addLater(lock: Lock, transaction: string, merchant: string | undefined): void {
  lock.later = [...(lock.later ?? []), merchant === undefined ? [transaction] : [transaction, merchant]];
  if (lock.later.length > MAX_LATER_PURCHASES) [lock.later, lock.permanent] = [undefined, true];
}

export function liftLocks({ locks = {} }: CardUsage, transaction: string, claims: readonly LockClaim[]): void {
  for (const [counter] of claims) {
    const lock = locks[counter];
    if (!lock || lock.permanent) continue;
    const purchases = [[lock.transaction, lock.merchant] as const, ...(lock.later ?? [])];
    const [first, ...later] = purchases.filter(([id]) => id !== transaction) as NonNullable<Lock["later"]>;
    if (!first) delete locks[counter];
    else locks[counter] = { transaction: first[0], merchant: first[1], unlocks: lock.unlocks, later };
  }
}
