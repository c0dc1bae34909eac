import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { Batcher } from "../../../engine/store/batcher.ts";

const nextTick = () => new Promise((resolve) => process.nextTick(resolve));

/** Its batches are answered when the test ends them. */
function batcherOf(maxItems = 10) {
  const sent: number[][] = [];
  const ends: (() => void)[] = [];
  const batcher = new Batcher((items: number[]) => {
    sent.push(items);
    return new Promise<number[]>((resolve) => ends.push(() => resolve(items.map((item) => -item))));
  }, maxItems);
  return { batcher, sent, end: () => ends.splice(0).map((end) => end()) };
}

test("calls made together leave at once, by group and within the limit, and each gets its own result", async () => {
  const { batcher, sent, end } = batcherOf(2);
  const results = Promise.all([1, 2, 3, 4].map((n) => batcher.add(n === 2 ? "b" : "a", n)));
  await nextTick();
  expect(sent).toEqual([[1, 3], [4], [2]]);
  end();
  expect(await results).toEqual([-1, -2, -3, -4]);
});

test("a lone call leaves at once on an idle line, and waits for company on a busy one", async () => {
  const { batcher, sent, end } = batcherOf();
  for (const n of [1, 2, 3]) {
    void batcher.add("", n);
    await nextTick();
  }
  expect(sent).toEqual([[1]]);
  await nextTurn();
  expect(sent).toEqual([[1], [2, 3]]);

  end();
  await nextTurn();
  void batcher.add("", 4);
  await nextTick();
  expect(sent.at(-1)).toEqual([4]);
});
