import { afterEach, expect, test, vi } from "vitest";
import { RedisStore } from "../../../engine/store/redis.ts";
import { RedisClock } from "../../../engine/store/redis-clock.ts";
import { describeWith } from "../../support/programs.ts";
import { closedLater, testRedis } from "../../support/stores.ts";

afterEach(() => {
  vi.restoreAllMocks();
});

/** A clock, and a way to give it a reply and read it when that arrives. */
function clockWithReplies() {
  const clock = new RedisClock();
  const now = vi.spyOn(performance, "now");
  return (sentMs: number, receivedMs: number, serverMs: number) => {
    now.mockReturnValue(receivedMs);
    clock.note(serverMs, sentMs);
    return clock.nowMs();
  };
}

test("slow replies do not move the clock, and a small correction makes it wait", () => {
  const reply = clockWithReplies();
  expect(reply(0, 1, 50_001)).toBe(50_001);
  expect(reply(100, 400, 50_101)).toBe(50_400);
  expect(reply(400, 401, 50_380)).toBe(50_400);
  expect(reply(500, 501, 50_480)).toBe(50_482);
});

test.each([60_000, -60_000])("a failover to a clock that is %i ms off is followed at once", (stepMs) => {
  const reply = clockWithReplies();
  reply(0, 1, 500_001);
  expect(reply(100, 101, 500_101 + stepMs)).toBeCloseTo(500_101 + stepMs, -1);
});

describeWith("redis-server")("the store's clock", () => {
  test("is known once connected, and ignores this machine's date", async () => {
    const trueNow = Date.now;
    const store = closedLater(new RedisStore({ url: (await testRedis()).url }));
    expect(store.clockMs()).toBeUndefined();
    vi.spyOn(Date, "now").mockImplementation(() => trueNow() + 3_600_000);
    await store.connected(10_000);
    expect(store.clockMs()).toBeCloseTo(trueNow(), -4);
  });
});
