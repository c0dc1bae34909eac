import type { TransactionEvent } from "../model.ts";
import { holdLifeMs } from "../settings.ts";
import { partsOfMember, sortableTime } from "../state/keys.ts";
import type { Books } from "./books.ts";
import { isCreditTransaction } from "./entries.ts";
import { positionOf } from "./position.ts";

/** How many of an account's latest holds are searched. */
export const MAX_HOLDS_SEARCHED = 256;

/**
 * The last resort for linking two halves of a transaction: the open hold on the same card, for the same amount
 * and kind of merchant, that was placed nearest in time.
 */
export function findMatchingHold(books: Books, event: TransactionEvent, self: string): string | undefined {
  const { like, provider } = event;
  if (!like) return undefined;
  const { nowMs, settings } = books.context;
  const mcc = event.facts?.mcc;
  // Holds are indexed by expiry, so the latest at this kind of merchant are those that expire just before a new one would.
  const before = mcc === undefined ? undefined : sortableTime(nowMs + holdLifeMs(settings, mcc) + like.withinMs);
  const ids = books.draft
    .range(books.keys.holds, { before, reverse: true, limit: MAX_HOLDS_SEARCHED })
    .map(partsOfMember)
    .flatMap(([owner, id = ""]) => (owner === provider && id !== self && id.startsWith(like.idPrefix) ? id : []));
  books.draft.need(ids.map((id) => books.keys.transaction(provider, id)));

  const candidates = ids.flatMap((id) => {
    const other = books.transaction(provider, id);
    if (!other || other.replaces || (event.card !== undefined && other.card !== event.card)) return [];
    if (isCreditTransaction(other.entries) !== (event.credit === true || event.type === "refund")) return [];
    if (mcc !== undefined && other.mcc !== undefined && other.mcc !== mcc) return [];
    if (!like.amountsMinor.includes(positionOf(other).openMinor)) return [];
    const [opening] = other.entries;
    const openedMs =
      (opening?.type === "answer" && event.timeMs !== undefined ? opening.sentMs : undefined) ?? opening?.at ?? 0;
    const apartMs = Math.abs(openedMs - (event.timeMs ?? nowMs));
    return apartMs <= like.withinMs ? { id, apartMs } : [];
  });
  return candidates.sort((a, b) => a.apartMs - b.apartMs)[0]?.id;
}
