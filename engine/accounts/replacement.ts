/**
 * A replacement card. It gets a copy of the old card's profile. What the old card has used is not copied: the two cards
 * name each other, and each reads the other's usage. So the old card's open transactions still give back to both, and
 * two cards that are both still active do not get a limit each.
 */
import { InputError, quote } from "../../formats/input-error.ts";
import { Conflict } from "../model.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { AccountKeys, cardKey } from "../state/keys.ts";
import type { CardRecord } from "../state/records.ts";
import { assertId } from "../validate.ts";
import { currentAccountOf, noteMove } from "./directory.ts";

/** How many cards one line of replacements can have. A decision reads the usage of each. */
export const MAX_CARDS_IN_LINE = 16;

export interface Replaced {
  id: string;
  record: CardRecord;
  account: string;
  /** False for a card that was set up and never used. Its provider may yet name its account. */
  hasAccount: boolean;
}

/**
 * Tells the old card's line of the new card, before the new card can spend. Undefined if it has replaced it already.
 * @throws InputError if the old card is not known, and Conflict if the new one is in another line
 */
export async function prepareReplacement(
  queues: AccountQueues,
  provider: string,
  id: string,
  oldId: string,
): Promise<Replaced | undefined> {
  assertId("replaces", oldId);
  if (oldId === id) throw new InputError("replaces: a card cannot replace itself");
  const [own, found] = await Promise.all([id, oldId].map((card) => queues.get<CardRecord>(cardKey(provider, card))));
  const isRepeated = own?.replaces === oldId;
  const tell = (card: string): Promise<string[]> => {
    const key = cardKey(provider, card);
    return queues.run(key, {
      run(draft) {
        const record = draft.get<CardRecord>(key) ?? {};
        const related = [...new Set([id, ...(record.related ?? [])])];
        const replacedBy = card === oldId && !(isRepeated && record.replacedBy) ? id : record.replacedBy;
        draft.put(key, { ...record, related, replacedBy });
        return related.filter((other) => other !== id);
      },
    });
  };
  if (isRepeated) {
    // The store may have lost the old card's half of the first call.
    if (!found?.related?.includes(id)) await tell(oldId);
    return undefined;
  }
  if (own?.related) throw new Conflict("replaces: this card has already replaced another, or been replaced");
  const account = currentAccountOf(provider, oldId, found);
  if (!found && !(await queues.get(new AccountKeys(account).usage(provider, oldId)))) {
    throw new InputError(`replaces: ${provider} has no card ${quote(oldId)} that we know of`);
  }
  const line = [oldId, ...(found?.related ?? []).filter((card) => card !== id)];
  if (line.length >= MAX_CARDS_IN_LINE) {
    throw new Conflict(
      `replaces: a line of replacements has at most ${MAX_CARDS_IN_LINE} cards. Link this one to the account instead`,
    );
  }

  // The line is taken from the old card's own commit, since another card may be replacing it at the same moment.
  const others = await tell(oldId);
  await Promise.all(others.map(tell));
  const hasAccount =
    !found || (found.account ?? found.home ?? (await queues.get(new AccountKeys(account).head))) !== undefined;
  return { id: oldId, record: { ...found, related: [oldId, ...others] }, account, hasAccount };
}

/** Gives the new card's record all that it takes over. The old card's state and last four digits are not among that. */
export function inherit(record: CardRecord, old: Replaced, account: string, nowMs: number): void {
  const { tags, groups, custom, customTypes, ceilings, contact, unlocks, related, formerly = [] } = old.record;
  const inherited = Object.entries({ tags, groups, custom, customTypes, ceilings, contact });
  Object.assign(record, Object.fromEntries(inherited.filter(([, value]) => value !== undefined)));
  Object.assign(record, {
    unlocks,
    related: [...new Set([...(related ?? []), ...(record.related ?? [])])],
    replaces: old.id,
  });
  for (const left of [old.account, ...formerly].reverse()) if (left !== account) noteMove(record, left, nowMs);
}
