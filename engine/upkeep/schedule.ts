/** Everything that an engine does in the background, and how often. */
import type { BooksLoader } from "../accounts/books-loader.ts";
import type { Blocks } from "../blocks/blocks.ts";
import { followAnnouncements, listEarlierBlocks } from "../blocks/list-earlier-blocks.ts";
import type { Budgets } from "../controls/budgets.ts";
import type { Lists } from "../lists/lists.ts";
import type { StandIn } from "../stand-in/stand-in.ts";
import type { Upkeep } from "./upkeep.ts";

interface Parts {
  upkeep: Upkeep;
  loader: BooksLoader;
  blocks: Blocks;
  lists: Lists;
  budgets: Budgets;
  standIn: StandIn;
}

export function startBackgroundWork({ upkeep, loader, blocks, lists, budgets, standIn }: Parts): void {
  const { queues, clocks } = loader;
  const isStopped = (): boolean => upkeep.isStopped;
  const checkedIn = upkeep.checkIn().catch(() => {});
  const listBlocks = listEarlierBlocks(queues, blocks, () => upkeep.isNewStore, isStopped);

  /** Work that destroys something waits until the store's clock is known, and goes by the earlier of the two clocks. */
  const whenDue = (work: (byMs: number) => unknown) => async (): Promise<unknown> => {
    await checkedIn;
    const isClockKnown = !queues.store.clockMs || queues.store.clockMs() !== undefined;
    return isClockKnown && work(clocks.passedMs());
  };

  const schedule: [task: string, everyMs: number, work: () => Promise<unknown>][] = [
    ["replay", 100, () => standIn.replay()],
    ["check-in", 500, () => checkedIn.then(() => upkeep.checkIn())],
    ["blocks", 250, async () => (await blocks.catchUp()) && upkeep.noteLoss()],
    ["budgets", 2000, () => budgets.sweep()],
    ["blocks-repair", 250, () => blocks.repair(isStopped)],
    ["blocks-announced", 500, followAnnouncements(queues, blocks, clocks.passedMs)],
    ["blocks-listing", 2000, () => checkedIn.then(listBlocks)],
    // A long list loads for many seconds, so these are not waited for. Each list runs one of each at a time.
    ["lists", 250, async () => void [lists.catchUp(), lists.repair(), lists.save()]],
    ["expiry", 2000, whenDue((byMs) => upkeep.expireHolds(byMs))],
    ["log-trim", 10_000, whenDue((byMs) => upkeep.trimLog(byMs))],
    ["lists-expiry", 2000, whenDue((byMs) => void lists.expire(byMs))],
  ];
  for (const task of schedule) upkeep.repeat(...task);
}
