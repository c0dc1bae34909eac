/** Finds the blocks in a store that was written before the list of blocks existed, or that was filled from a backup. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { messageOf } from "../../formats/input-error.ts";
import { HOUR_MS } from "../../formats/time.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { decode, encode, UnreadableRecord } from "../state/codec.ts";
import { cardKey, partsOfKey, partsOfMember, programKey, sortableTime } from "../state/keys.ts";
import type { CardUsage } from "../state/records.ts";
import type { Write } from "../store/store.ts";
import type { Blocks } from "./blocks.ts";

/** Says that every block in the store is on the list, or with `isDue` that the store must be looked through again. */
export const BLOCKS_LISTED = programKey("blocks", "listed");

interface Mark {
  isDue?: true;
}

export const LISTING_DUE: Write = { op: "put", key: BLOCKS_LISTED, value: encode({ isDue: true } satisfies Mark) };

/** Where the last 30 days of blocks were announced before there was a list. It can be read without `SCAN`. */
const RECENT_BLOCKS = programKey("states");

const AT_ONCE = 200;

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

/**
 * @param isNewStore whether this instance was the first ever to start on the store
 * @returns a function that looks through the whole store, unless that has been done or the store has refused it
 */
export function listEarlierBlocks(
  queues: AccountQueues,
  blocks: Blocks,
  isNewStore: () => boolean,
  isStopped: () => boolean,
): () => Promise<void> {
  let isRefused = false;
  return async () => {
    const mark = await queues.get<Mark>(BLOCKS_LISTED);
    if (isRefused || (mark && !mark.isDue)) return;
    // A new store needs no look, so the smallest ACL is enough for it.
    const isEmpty = !mark && isNewStore() && (await queues.range(RECENT_BLOCKS, { limit: 1 })).length === 0;
    try {
      let seen = 0;
      for await (const write of isEmpty ? [] : queues.store.dump()) {
        if (isStopped()) return;
        if (++seen % AT_ONCE === 0) await nextTurn();
        const mayBlock = write.op === "put" && /"(frozen|closed)"/.test(write.value);
        if (mayBlock) await list(blocks, write.key, write.value).catch(skipIfDamaged);
      }
    } catch (error) {
      isRefused = messageOf(error).includes("NOPERM");
      throw isRefused
        ? new Error("stand-in may not know older blocks. Let the Redis user run SCAN, GET and PTTL, and restart")
        : error;
    }
    await queues.store.commit({ writes: [{ op: "put", key: BLOCKS_LISTED, value: encode({}) }] });
  };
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
