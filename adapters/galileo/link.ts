/**
 * Galileo gives every message about a purchase a new `auth_id`, and names the one before it, so the messages form a
 * chain. Both APIs report each link of it. Both build their events here, so the second report is seen as a duplicate.
 */
import type { TransactionEvent } from "../../engine/model.ts";
import type { Facts } from "../../rules/facts/request-facts.ts";

export interface Link {
  prn: string;
  card: string | undefined;
  authId: string;
  originalId: string | undefined;
  isCredit: boolean;
  /** A card load. Galileo posts it as a separate payment, and its reversal as a separate adjustment. */
  isLoad: boolean;
  currency: string;
  timeMs: number | undefined;
  facts: Facts;
}

export const accountOf = (prn: string): string => `galileo:${prn}`;

/**
 * An `auth_id` is unique only within a subnetwork, which the two APIs name differently, so that cannot be in the key.
 * The account number can. It keeps ids apart when thousands of cards are linked to one balance.
 */
export const transactionOf = (prn: string, authId: string): string => `${prn}:${authId}`;

/** The link whose hold this one takes over. A credit may name the purchase it refunds, and takes nothing from it. */
export function predecessorOf({ prn, originalId, isCredit }: Link): string | undefined {
  return originalId === undefined || isCredit ? undefined : transactionOf(prn, originalId);
}

export function eventOf(
  { prn, card, authId, isLoad, currency, timeMs, facts }: Link,
  details: Pick<TransactionEvent, "type"> & Partial<TransactionEvent>,
): TransactionEvent {
  return {
    about: "transaction",
    provider: "galileo",
    id: `${details.type}:${authId}`,
    transaction: transactionOf(prn, authId),
    card,
    account: accountOf(prn),
    currency,
    timeMs,
    facts,
    postedElsewhere: isLoad,
    ...details,
  };
}

/** An approval, an increment or a completion. The amount is the new total. */
export function authorized(link: Link, amountMinor: number): TransactionEvent {
  const replaces = predecessorOf(link);
  return eventOf(link, { type: "advice", id: link.authId, amountMinor, credit: link.isCredit, replaces });
}

export function reversed(link: Link, amountMinor: number | undefined): TransactionEvent {
  const { prn, authId, originalId = authId } = link;
  return eventOf(link, {
    type: "reversal",
    id: authId,
    transaction: transactionOf(prn, originalId),
    alias: transactionOf(prn, authId),
    amountMinor,
    // With a time, this release would be undone by a report of the original amount that happens to be dated later.
    timeMs: undefined,
  });
}
