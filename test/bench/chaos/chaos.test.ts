import { expect, test } from "vitest";
import { audit } from "../../../bench/chaos/auditor.ts";
import { reportOf } from "../../../bench/chaos/report.ts";
import { runChaos } from "../../../bench/chaos/run.ts";
import { describeWith } from "../../support/programs.ts";

describeWith("redis-server")("a short chaos run", () => {
  test("breaks no promise", { timeout: 180_000 }, async () => {
    const { history, books } = await runChaos({
      seed: 1,
      rounds: 1,
      beatsPerSecond: 40,
      waitsForReplica: true,
      say() {},
    });
    const { text, exitCode } = reportOf(history, audit(history, books));
    expect(exitCode, text).toBe(0);

    // A run in which nothing was approved, or no fault was felt, would be clean too.
    const answers = history.purchases.flatMap(({ deliveries }) => deliveries.flatMap(({ answer }) => answer ?? []));
    const kinds = answers.map(({ approvedMinor, isStandIn }) => `${approvedMinor > 0} ${isStandIn}`);
    expect(new Set(kinds).size).toBe(4);
    const [held] = [...books.transactions].find(([, { heldMinor }]) => heldMinor > 0) ?? [""];
    books.transactions.delete(held);
    expect(audit(history, books)["lost approvals"]).toEqual([expect.stringContaining(held)]);
  });
});
