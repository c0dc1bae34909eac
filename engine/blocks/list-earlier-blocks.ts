/** Finds the blocks in a store that was written before the list of blocks existed, or that was filled from a backup. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { HOUR_MS } from "../../formats/time.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { decode, encode, UnreadableRecord } from "../state/codec.ts";
import { cardKey, partsOfKey, partsOfMember, programKey, sortableTime } from "../state/keys.ts";
import type { CardUsage } from "../state/records.ts";
import type { Store } from "../store/store.ts";
import type { Blocks } from "./blocks.ts";

/** Present once every block in the store is on the list. */
export const BLOCKS_LISTED = programKey("blocks", "listed");

/** Where the last 30 days of blocks were announced before there was a list. It can be read without `SCAN`. */
const RECENT_BLOCKS = programKey("states");

const AT_ONCE = 200;

export async function markBlocksListed(store: Store): Promise<void> {
  await store.commit({ writes: [{ op: "put", key: BLOCKS_LISTED, value: encode({}) }] });
}

/**
 * Follows what instances of the earlier release announce, so that their blocks are known while both releases run.
 * @returns a function that takes in what is new since it was last called
 */
export function followAnnouncements(queues: AccountQueues, blocks: Blocks, clock: () => number): () => Promise<void> {
  let after: string | undefined;
  return async () => {
    after ??= sortableTime((await queues.get(BLOCKS_LISTED)) ? clock() - HOUR_MS : 0);
    const page = await queues.range(RECENT_BLOCKS, { after, limit: 5 * AT_ONCE });
    await Promise.all(page.map((line) => blocks.check(partsOfMember(line)[1] ?? "").catch(skipIfDamaged)));
    after = page.at(-1) ?? after;
  };
}

export async function listEarlierBlocks(
  queues: AccountQueues,
  blocks: Blocks,
  isStopped: () => boolean,
): Promise<void> {
  if (await queues.get(BLOCKS_LISTED)) return;
  let seen = 0;
  for await (const write of queues.store.dump()) {
    if (isStopped()) return;
    if (++seen % AT_ONCE === 0) await nextTurn();
    if (write.op === "put" && write.value.match(/"(frozen|closed)"/))
      await list(blocks, write.key, write.value).catch(skipIfDamaged);
  }
  await markBlocksListed(queues.store);
}

async function list(blocks: Blocks, key: string, stored: string): Promise<void> {
  const [type, , provider = "", card = ""] = partsOfKey(key);
  if (type === "card" || type === "account") return blocks.check(key);
  const frozen = type === "usage" ? decode<CardUsage>(stored).frozen : undefined;
  if (frozen) await blocks.freezeByRule(cardKey(provider, card), frozen.rule, frozen.thaws);
}

/** A damaged record is reported by whatever needs it, and must not keep the other blocks off the list. */
function skipIfDamaged(error: unknown): void {
  if (!(error instanceof UnreadableRecord)) throw error;
}
