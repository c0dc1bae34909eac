/**
 * A shared budget: a limit per group or per program, which any number of accounts draw on. This is its pure logic.
 *
 * Each account counts its own share in its own books, so every event gives back just as it does for other limits. The
 * budget is the sum of the shares that it has heard of, plus the room that is reserved for decisions in progress. A
 * decision reserves room before it approves, and the reservation ends only together with a report of the account's
 * share. So the budget may count a purchase twice for a moment, but never misses one.
 */
import { addToTally, NEVER_MS, type Tally, usageOf } from "../../../rules/facts/tally.ts";
import type { LimitSpec, RuleSpec } from "../../../rules/language/spec.ts";
import type { BudgetRecord, Ceiling, Reservation, Share } from "../../state/records.ts";

/** The name is the rule's counter and the group, on separate lines. No id holds a line end. */
export function budgetName(counter: string, { per }: LimitSpec, group = ""): string {
  return `${counter}\n${per}\n${group}`;
}

export function isShared({ per }: LimitSpec): boolean {
  return per !== "card" && per !== "account";
}

/** The kind of group that a limit is per, if it is per group. */
export function groupKindOf({ per }: LimitSpec): string | undefined {
  return per.startsWith("group.") ? per.slice("group.".length) : undefined;
}

/** The kind and id of a budget's group, as the one entry of a list, or no entry for the program's budget. */
export function groupsOfBudget(name: string): [kind: string, id: string][] {
  const [, per = "", id = ""] = name.split("\n");
  return per === "program" ? [] : [[per.slice("group.".length), id]];
}

export interface Amounts {
  amountMinor: number;
  count: number;
}

/** What a decision asks of a budget. With nothing to reserve, it only reads it. */
export interface BudgetNeed extends Amounts {
  name: string;
  rule: RuleSpec;
  /** It would take what is left, if not all of it fits. */
  isDivisible: boolean;
  /** The answer goes past the budget, as a confirmed retry may, so all of it is reserved whether or not it fits. */
  isForced?: boolean;
  /** The answer does not depend on it, so it can be given even if the budget cannot be read. */
  isOptional?: boolean;
}

/** A budget as one decision sees it. */
export interface BudgetReading {
  /** All that it counts, apart from this decision's own reservation. */
  tally: Tally;
  ceiling?: Ceiling;
  reserved: Amounts;
  /** It could not be read, and was not needed. */
  isUnread?: true;
}

/** The amount and count that a limit allows its owner now. An own ceiling never passes the rule's `max`. */
export function ceilingOf(
  { limit, currency }: RuleSpec,
  own: Ceiling | undefined,
  nowMs: number,
): Partial<Amounts> & { own?: Ceiling } {
  const spec = limit as LimitSpec;
  if (!own || own.currency !== currency || (own.untilMs ?? NEVER_MS) <= nowMs) return spec;
  const chosen = (usual?: number, wanted?: number, max = Number.POSITIVE_INFINITY): number | undefined =>
    usual === undefined || wanted === undefined ? usual : Math.min(wanted, max);
  return {
    amountMinor: chosen(spec.amountMinor, own.amountMinor, spec.maxMinor),
    count: chosen(spec.count, own.count, spec.maxCount),
    own,
  };
}

/** A reservation counts whatever the time, because its decision may yet fall in the next window. */
export function tallyOfBudget({ tally = [], reservations = [] }: BudgetRecord): Tally {
  let [amountMinor, count] = [0, 0];
  for (const reservation of reservations) [amountMinor, count] = [amountMinor + reservation[2], count + reservation[3]];
  return reservations.length === 0 ? tally : [...tally, NEVER_MS, amountMinor, count];
}

export function roomOf({ tally, ceiling }: Omit<BudgetReading, "reserved">, rule: RuleSpec, nowMs: number): Amounts {
  const used = usageOf(tally, nowMs);
  const { amountMinor = Number.POSITIVE_INFINITY, count = Number.POSITIVE_INFINITY } = ceilingOf(rule, ceiling, nowMs);
  return { amountMinor: Math.max(0, amountMinor - used.amountMinor), count: Math.max(0, count - used.count) };
}

export function fitsIn(room: Amounts, wanted: Amounts): boolean {
  return wanted.amountMinor <= room.amountMinor && wanted.count <= room.count;
}

/** Reserves what fits of `need`, in place of any earlier reservation for the same decision. It changes `budget`. */
export function reserve(
  budget: BudgetRecord,
  need: BudgetNeed,
  ceiling: Ceiling | undefined,
  by: { decision: string; account: string; request?: string; nowMs: number; checkMs: number },
): BudgetReading {
  release(budget, by.decision);
  // Two deliveries of one request are booked once, so neither is in the other's way.
  const others = budget.reservations?.filter((other) => other[1] !== by.account || other[5] !== by.request);
  const tally = tallyOfBudget({ tally: budget.tally, reservations: others });
  const room = roomOf({ tally, ceiling }, need.rule, by.nowMs);
  const wanted = {
    amountMinor: need.isDivisible ? Math.min(need.amountMinor, room.amountMinor) : need.amountMinor,
    count: need.count,
  };
  const reserved = need.isForced
    ? { amountMinor: need.amountMinor, count: need.count }
    : fitsIn(room, wanted)
      ? wanted
      : { amountMinor: 0, count: 0 };
  if (reserved.amountMinor + reserved.count > 0) {
    const reservation: Reservation = [
      by.decision,
      by.account,
      reserved.amountMinor,
      reserved.count,
      by.checkMs,
      by.request ?? by.decision,
    ];
    budget.reservations = [...(budget.reservations ?? []), reservation];
  }
  return { tally, ceiling, reserved };
}

export function release(budget: BudgetRecord, decision: string): void {
  const others = budget.reservations?.filter(([id]) => id !== decision);
  budget.reservations = others?.length ? others : undefined;
}

/** Puts an account's newer share in the place of the one that the budget has. False if it is not newer. */
export function replaceShare(budget: BudgetRecord, old: Share | undefined, share: Share, nowMs: number): boolean {
  if (share.version <= (old?.version ?? 0)) return false;
  const changes = new Map<number, Amounts>();
  for (const [tally = [], sign] of [
    [share.tally, 1],
    [old?.tally, -1],
  ] as const) {
    for (let at = 0; at < tally.length; at += 3) {
      const [endMs = 0, amountMinor = 0, count = 0] = tally.slice(at, at + 3);
      const sum = changes.get(endMs) ?? { amountMinor: 0, count: 0 };
      changes.set(endMs, { amountMinor: sum.amountMinor + sign * amountMinor, count: sum.count + sign * count });
    }
  }
  for (const [endMs, { amountMinor, count }] of changes) {
    if (amountMinor !== 0 || count !== 0) budget.tally = addToTally(budget.tally, endMs, amountMinor, count, nowMs);
  }
  return true;
}
