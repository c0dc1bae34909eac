import { expect, test } from "vitest";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";

const RAISE = { transaction: "t1", amountIs: "increase" } as const;
const reportOf = (type: "advice" | "decline", request: string, amountMinor?: number) =>
  eventOf(type, "t1", amountMinor, {
    id: `${type}-${request}`,
    request,
    timeMs: NOON + 5000,
    amountIs: request === "t1" ? "total" : "increase",
  });

test.each(["request", "report"])("an increase counts once when its %s comes first", async (first) => {
  const { engine, ask, account } = await engineWith();
  await ask(100_00, { id: "t1" });
  const steps = [() => ask(20_00, { ...RAISE, id: "i1" }), () => engine.apply(reportOf("advice", "i1", 20_00))];
  for (const step of first === "request" ? steps : steps.toReversed()) await step();
  expect((await account()).held_minor).toBe(120_00);
});

test("a report of the first request leaves a raise standing, though it is dated after it", async () => {
  const { engine, ask, account } = await engineWith();
  await ask(100_00, { id: "t1" });
  await ask(20_00, { ...RAISE, id: "i1" });
  await engine.apply(reportOf("advice", "t1", 90_00));
  expect((await account()).held_minor).toBe(110_00);
});

test("a decline that names its request undoes that answer, and no other of the same amount", async () => {
  const { engine, ask, account } = await engineWith();
  await ask(50_00, { id: "t1" });
  await ask(50_00, { ...RAISE, id: "i1" });
  await engine.apply(reportOf("decline", "never-asked", 50_00));
  expect((await account()).held_minor).toBe(100_00);
  await engine.apply(reportOf("decline", "i1", 50_00));
  expect((await account()).held_minor).toBe(50_00);
});

test.each([
  ["t1", "decline"],
  ["i1", "decline"],
  ["i1", "advice"],
] as const)("the request %s is checked against funds though its %s came first", async (id, type) => {
  const { engine, ask } = await engineWith({ balance: 120_00 });
  if (id !== "t1") await ask(100_00, { id: "t1" });
  await engine.apply(reportOf(type, id, 1_00));
  expect((await ask(5000_00, { id, ...(id !== "t1" && RAISE) })).reason).toBe("insufficient_funds");
});

test("an alias of an alias names the transaction, whichever was learnt first", async () => {
  const { engine, ask, account } = await engineWith();
  await ask(100_00, { id: "t1" });
  await engine.apply(eventOf("reversal", "r1", 10_00, { alias: "r2" }));
  await engine.apply(eventOf("reversal", "t1", 20_00, { alias: "r1" }));
  await engine.apply(eventOf("clearing", "r2", 70_00));
  expect(await account()).toMatchObject({ held_minor: 0, balance_minor: 10_000_00 - 70_00 });
});
