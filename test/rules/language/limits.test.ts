import fc from "fast-check";
import { expect, test } from "vitest";
import { DAY_MS, HOUR_MS } from "../../../formats/time.ts";
import { addToTally, usageOf } from "../../../rules/facts/tally.ts";
import { slidingBucketEnd } from "../../../rules/facts/windows.ts";
import { engineWith, eventOf, NOON, rulesOf } from "../../support/engine.ts";

const NEW_YORK = "America/New_York";
const limited = (limit: string, more = "") => `- { id: cap, limit: { ${limit} }, ${more} }`;

test.each([
  ["a day of 23 hours", "America/New_York", "day", "2030-03-10T05:00:00Z", "2030-03-11T04:00:00Z"],
  ["a day of 25 hours", "America/New_York", "day", "2030-11-03T04:00:00Z", "2030-11-04T05:00:00Z"],
  ["a day whose midnight is skipped", "America/Havana", "day", "2030-03-09T12:00:00Z", "2030-03-10T05:00:00Z"],
  ["a week across the change", "America/New_York", "week", "2030-03-06T12:00:00Z", "2030-03-11T04:00:00Z"],
  ["a week from Friday", "UTC", "week, starts_on: friday", "2030-03-08T00:00:00Z", "2030-03-15T00:00:00Z"],
  ["a month across the change", "Europe/London", "month", "2030-03-06T12:00:00Z", "2030-03-31T23:00:00Z"],
  ["a month from the 31st", "UTC", "month, starts_on: 31", "2031-01-31T00:00:00Z", "2031-02-28T00:00:00Z"],
  ["a year from 6 April", "Europe/London", "year, starts_on: 04-06", "2030-05-01T00:00:00Z", "2031-04-05T23:00:00Z"],
  ["a quarter", "UTC", "quarter", "2030-11-15T00:00:00Z", "2031-01-01T00:00:00Z"],
  ["a fiscal quarter", "UTC", "quarter, starts_on: 11-30", "2030-12-01T00:00:00Z", "2031-02-28T00:00:00Z"],
  ["a quarter from last year", "UTC", "quarter, starts_on: 03-15", "2031-01-10T00:00:00Z", "2031-03-15T00:00:00Z"],
  ["a day from 06:30", NEW_YORK, "day, starts_at: 06:30", "2030-03-09T11:30:00Z", "2030-03-10T10:30:00Z"],
  ["a day whose start is skipped", NEW_YORK, "day, starts_at: 02:30", "2030-03-10T07:10:00Z", "2030-03-10T07:30:00Z"],
  ["a day whose start comes twice", NEW_YORK, "day, starts_at: 01:30", "2030-11-03T06:15:00Z", "2030-11-04T06:30:00Z"],
  ["a week before its hour", "UTC", "week, starts_at: 09:00", "2030-03-11T08:00:00Z", "2030-03-11T09:00:00Z"],
  ["a year from noon", "UTC", "year, starts_at: 12:00", "2031-01-01T11:00:00Z", "2031-01-01T12:00:00Z"],
])("%s", async (_, timezone, window, spent, renewed) => {
  const { ask, time } = await engineWith({
    rules: limited(`count: 1, window: ${window}`),
    header: `timezone: ${timezone}`,
  });
  const outcomes = [];
  for (time.nowMs of [Date.parse(spent), Date.parse(renewed) - 1, Date.parse(renewed)])
    outcomes.push((await ask(1)).outcome);
  expect(outcomes).toEqual(["approve", "decline", "approve"]);
});

test("a sliding window is never too short, at most a sixtieth too long, and of bounded size", () => {
  const gaps = fc.array(fc.double({ min: 0, max: 0.1, noNaN: true }), { minLength: 30, maxLength: 150 });
  const property = fc.property(fc.integer({ min: 1, max: 90 * 86_400 }), gaps, (seconds, shares) => {
    const spanMs = seconds * 1000;
    const spent: number[] = [];
    let [tally, nowMs] = [[] as number[], NOON];
    for (const share of shares) {
      nowMs += Math.round(share * spanMs);
      const within = (ms: number) => spent.filter((atMs) => nowMs - atMs < ms).length;
      const { count } = usageOf(tally, nowMs);
      if (count < within(spanMs) || count > within(spanMs + spanMs / 60) || tally.length > 3 * 65) return false;
      tally = addToTally(tally, slidingBucketEnd(spanMs)(nowMs), 1, 1, nowMs);
      spent.push(nowMs);
    }
    return true;
  });
  fc.assert(property, { seed: 6, numRuns: 200 });
});

test("a new ceiling keeps the count, and a new window counts from when it was loaded", async () => {
  const { engine, ask, account, time } = await engineWith({ rules: limited("window: day, amount: 100") });
  const limitUnder = async (limit: string) => {
    engine.rules = rulesOf(limited(limit));
    await engine.upkeep.checkIn();
    time.nowMs += HOUR_MS;
    return (await account()).limits[0];
  };
  await limitUnder("window: day, amount: 100");
  await ask(80_00);
  const kept = { used_minor: 80_00, remaining_minor: 10_00, counting_since: "2030-03-06T12:00:00.000Z" };
  expect(await limitUnder("window: day, amount: 90")).toMatchObject(kept);
  expect((await ask(10_01)).outcome).toBe("decline");
  expect(await limitUnder("window: week, amount: 90")).toMatchObject({
    used_minor: 0,
    counting_since: "2030-03-06T14:00:00.000Z",
  });
});

test.each([
  [false, 100_00],
  [true, 50_00],
])("with refunds: %s, %i is used after a refund event and a credit", async (refunds, usedMinor) => {
  const { engine, ask, account } = await engineWith({
    rules: limited(`window: day, amount: 100, refunds: ${refunds}`),
  });
  await ask(100_00, { id: "t" });
  await engine.apply(eventOf("clearing", "t", 100_00));
  await engine.apply(eventOf("refund", "t", 30_00));
  await ask(20_00, { direction: "credit", singleMessage: true });
  expect((await account()).limits[0]?.used_minor).toBe(usedMinor);
});

test("another currency is no way round an amount limit, and makes a test of the amount unknown", async () => {
  const rules = `${limited("window: day, amount: 100")}\n- { id: big, when: { amount: { gt: 0.50 } }, then: decline }`;
  const { ask } = await engineWith({ rules, settings: { fundsSource: "none" } });
  const refusal = { reason: "currency_mismatch", rules: [{ id: "cap" }], unknown: [{ id: "big" }] };
  expect(await ask(1_00, { currency: "EUR" })).toMatchObject(refusal);
});

test("a shadow limit keeps its own count, as if it were live, and says what it would change", async () => {
  const { ask, account } = await engineWith({ rules: limited("window: day, amount: 100", "mode: shadow") });
  expect((await ask(60_00)).shadow).toBeUndefined();
  expect(await ask(60_00)).toMatchObject({ outcome: "approve", shadow: { outcome: "decline", changed_by: ["cap"] } });
  expect((await ask(40_00)).shadow).toBeUndefined();
  expect(await account()).toMatchObject({ held_minor: 160_00, limits: [{ mode: "shadow", used_minor: 100_00 }] });
});

test("a lifetime limit never renews", async () => {
  const { engine, ask, time } = await engineWith({ rules: limited("window: lifetime, amount: 5") });
  await ask(5_00, { singleMessage: true });
  time.nowMs += 4000 * DAY_MS;
  await engine.upkeep.expireHolds();
  expect((await ask(1)).reason).toBe("limit_exceeded");
});
