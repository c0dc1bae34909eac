import { DAY_MS } from "../../formats/time.ts";

/** Past this many cards with some of their allowance used, a fallback with a `card_total` approves no new card. */
export const MAX_ALLOWANCES = 500_000;

/** A used allowance is renewed after this long without a fallback, if nothing has renewed it sooner. */
export const ALLOWANCE_LIFE_MS = DAY_MS;

interface Allowance {
  usedMinor: number;
  /** How many of its approvals the store has not yet heard of. */
  unbooked: number;
  /** The latest was given because the store was down. */
  isOutage: boolean;
  /** The funds or a limit had no room for one of its approvals. */
  isOverspent?: boolean;
  lastMs: number;
}

/**
 * How much of `card_total` each card has used on this instance. The count lasts until the cause of the fallback has
 * ended. An outage has ended once the store has taken the card's approvals. That proves nothing after a slow store, an
 * overload or an error, since those can spare a replay and still fail every request. They have ended for a card when it
 * next gets a real approval. A card that has overspent waits for that too, or a store that comes and goes would let it
 * overspend again each time.
 */
export class Allowances {
  readonly #byCard = new Map<string, Allowance>();

  usedMinor(card: string): number {
    return this.#byCard.get(card)?.usedMinor ?? (this.#byCard.size >= MAX_ALLOWANCES ? Number.MAX_SAFE_INTEGER : 0);
  }

  get isEmpty(): boolean {
    return this.#byCard.size === 0;
  }

  charge(card: string, amountMinor: number, isOutage: boolean, nowMs: number): void {
    const known = this.#byCard.get(card);
    if (amountMinor === 0 || (!known && this.#byCard.size >= MAX_ALLOWANCES)) return;
    const { usedMinor = 0, unbooked = 0, isOverspent } = known ?? {};
    this.#byCard.set(card, {
      usedMinor: usedMinor + amountMinor,
      unbooked: unbooked + 1,
      isOutage,
      isOverspent,
      lastMs: nowMs,
    });
  }

  /** Takes back a charge whose approval was not given after all. */
  refund(card: string, amountMinor: number): void {
    const allowance = this.#byCard.get(card);
    if (!allowance || amountMinor === 0) return;
    allowance.usedMinor -= amountMinor;
    allowance.unbooked--;
  }

  noteBooked(card: string, wasCovered: boolean): void {
    const allowance = this.#byCard.get(card);
    if (!allowance) return;
    allowance.unbooked--;
    allowance.isOverspent ||= !wasCovered;
  }

  noteRealApproval(card: string): void {
    if ((this.#byCard.get(card)?.unbooked ?? 1) <= 0) this.#byCard.delete(card);
  }

  /** @param isAllBooked the journal is empty, also of what another process that shares it has booked */
  renew(isAllBooked: boolean, nowMs: number): void {
    for (const [card, allowance] of this.#byCard) {
      if (isAllBooked) allowance.unbooked = 0;
      const hasEnded = (allowance.isOutage && !allowance.isOverspent) || nowMs - allowance.lastMs > ALLOWANCE_LIFE_MS;
      if (hasEnded && allowance.unbooked <= 0) this.#byCard.delete(card);
    }
  }
}
