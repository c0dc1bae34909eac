import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { decisionFromSummary } from "../../../engine/decision/redelivery.ts";
import type { Answer, DecisionRequest } from "../../../engine/model.ts";
import { JsonRing, ROWS_PER_PAGE } from "../../../engine/stand-in/json-ring.ts";
import { MAX_RECENT_ANSWERS, RecentAnswers } from "../../../engine/stand-in/recent-answers.ts";
import { ShortLivedMap } from "../../../engine/state/short-lived-map.ts";
import { requestOf } from "../../support/engine.ts";

function answerTo(request: DecisionRequest, fallback = false): Answer {
  const gist = { id: `d-${request.id}`, time: "", outcome: "approve", reason: null, approved_minor: 0 } as const;
  const more = { fallback, account: "a1", available_minor: 0, rules: [], rules_version: "v" };
  return { decision: decisionFromSummary(request, { ...gist, ...more }), redelivered: false };
}

const again = (answer: Answer) => ({ ...answer, redelivered: true });
const never = () => Promise.reject(new Error("decided afresh"));

test("a stored answer is recalled as it was given, until it is no longer among the latest", async () => {
  const deliveries = new RecentAnswers();
  const requests = Array.from({ length: MAX_RECENT_ANSWERS + ROWS_PER_PAGE + 1 }, (_, n) => requestOf(`é${n}`, 1));
  const answerOf = (request: DecisionRequest) => ({ ...answerTo(request), contact: { email: "a@example.com" } });
  for (const request of requests) await deliveries.answerOnce(request, async () => answerOf(request));
  for (const request of [requests[ROWS_PER_PAGE], requests.at(-1)] as DecisionRequest[]) {
    expect(deliveries.recall(request)).toEqual(again(answerOf(request)));
    for (const other of [{ card: "other" }, { account: "other" }, { provider: "other" }])
      expect(deliveries.recall({ ...request, ...other })).toBeUndefined();
  }
  expect(deliveries.recall(requests[0] as DecisionRequest)).toBeUndefined();
});

test("a stand-in's answer is repeated until it is replayed, and then the store is asked", async () => {
  const [deliveries, request] = [new RecentAnswers(), requestOf("t1", 1)];
  const told = answerTo(request, true);
  const both = [deliveries.answerOnce(request, async () => told), deliveries.answerOnce(request, never)];
  expect([...(await Promise.all(both)), await deliveries.answerOnce(request, never)]).toEqual([
    told,
    again(told),
    again(told),
  ]);
  await deliveries.noteReplayed(request);
  await expect(deliveries.answerOnce(request, never)).rejects.toThrow("decided afresh");
  expect(deliveries.recall(request)).toEqual(again(told));
});

test("a replay may come before its answer has been given", async () => {
  const [deliveries, request] = [new RecentAnswers(), requestOf("t1", 1)];
  const told = answerTo(request, true);
  await Promise.all([deliveries.answerOnce(request, () => nextTurn(told)), deliveries.noteReplayed(request)]);
  await expect(deliveries.answerOnce(request, never)).rejects.toThrow("decided afresh");
  expect(deliveries.recall(request)).toEqual(again(told));
});

test("the ring gives its latest rows once and in order, as they grow and shrink", () => {
  const ring = new JsonRing<string>(2 * ROWS_PER_PAGE);
  for (const [count, width] of [
    [0, 1],
    [3, 1],
    [ROWS_PER_PAGE, 9],
    [5 * ROWS_PER_PAGE + 7, 200],
    [2 * ROWS_PER_PAGE, 2],
  ] as const) {
    const rows = Array.from({ length: count }, (_, n) => `${n}${"🙂".repeat(width)}`);
    for (const row of rows) ring.add(row);
    expect(ring.take()).toEqual(rows.slice(-(2 * ROWS_PER_PAGE + (count % ROWS_PER_PAGE))));
    expect(ring.take()).toEqual([]);
  }
});

test("a brief map keeps its entries when it starts afresh", () => {
  const map = new ShortLivedMap<number>();
  for (let n = 0; n < 5000; n++) {
    map.set(`${n}`, n);
    if (n % 1000 !== 0) map.delete(`${n}`);
  }
  expect(["0", "1000", "4000", "4001"].map((key) => map.get(key))).toEqual([0, 1000, 4000, undefined]);
});
