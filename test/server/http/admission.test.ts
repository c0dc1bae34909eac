import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { AdmissionQueue, REQUESTS_PER_TURN, REQUESTS_WHILE_ACCEPTING } from "../../../server/http/admission-queue.ts";
import { FREE_REFUSALS_PER_SECOND, RefusalDelay } from "../../../server/http/refusal-delay.ts";
import { engineWith, requestOf } from "../../support/engine.ts";

test("the admission queue begins requests together when their turn ends, a turn's worth at a time and in order", async () => {
  const admission = new AdmissionQueue();
  const begun: number[] = [];
  const arrive = (n: number) => admission.enter().then(() => begun.push(n));
  const first = Array.from({ length: 2 * REQUESTS_PER_TURN }, (_, n) => arrive(n));
  await Promise.resolve();
  expect(begun).toHaveLength(0);
  await nextTurn();
  expect(begun).toHaveLength(REQUESTS_PER_TURN);
  await Promise.all([...first, arrive(2 * REQUESTS_PER_TURN)]);
  expect(begun).toEqual([...Array(2 * REQUESTS_PER_TURN + 1).keys()]);
});

test("the admission queue says how long a request waited", async () => {
  const waiting = new AdmissionQueue().enter();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  expect(await waiting).toBeGreaterThan(15);
});

test.each([
  [REQUESTS_PER_TURN, REQUESTS_PER_TURN],
  [REQUESTS_PER_TURN + 1, REQUESTS_WHILE_ACCEPTING],
])("after a new connection, with %i requests waiting, %i begin", async (length, expected) => {
  const admission = new AdmissionQueue();
  let begun = 0;
  const all = Array.from({ length }, () => admission.enter().then(() => begun++));
  admission.noteConnection();
  await nextTurn();
  expect(begun).toBe(expected);
  await Promise.all(all);
});

test("a shed request gets its fallback, and the rules that need no state still apply", async () => {
  const { engine } = await engineWith({ rules: "  - { id: no-gambling, when: { mcc: 7995 }, then: decline }" });
  const shed = async (mcc: string) =>
    (
      await engine.decide(requestOf(mcc, 1_00, { facts: { mcc } }), {
        budgetMs: 1000,
        fallback: "approve",
        isShed: true,
      })
    ).decision;
  expect([await shed("5411"), await shed("7995")]).toMatchObject([
    { outcome: "approve", fallback_cause: "overload" },
    { outcome: "decline" },
  ]);
});

test("refusals are held back only once they come thick and fast", async () => {
  const refusalDelay = new RefusalDelay();
  let released = 0;
  const all = Array.from({ length: FREE_REFUSALS_PER_SECOND + 5 }, () => refusalDelay.wait().then(() => released++));
  await Promise.all(all.slice(0, FREE_REFUSALS_PER_SECOND));
  expect(released).toBe(FREE_REFUSALS_PER_SECOND);
  await Promise.all(all);
});
