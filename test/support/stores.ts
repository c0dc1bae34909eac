import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, onTestFinished } from "vitest";
import { RedisServer } from "../../bench/rig/redis-server.ts";
import { EmbeddedStore } from "../../engine/store/embedded.ts";
import { RedisStore } from "../../engine/store/redis.ts";
import type { Store } from "../../engine/store/store.ts";
import { folderWith } from "./files.ts";
import { describeWith } from "./programs.ts";

/** One Redis for the enclosing suite. */
export function suiteRedis(settings: string[] = []) {
  let server: RedisServer;
  beforeAll(async () => {
    server = await RedisServer.start(settings);
  });
  afterAll(() => server.stop());
  return {
    get server() {
      return server;
    },
    /** A `store` setting with a key prefix of its own, so that tests do not see one another's data. */
    fresh: () => ({ url: server.url, prefix: `${randomUUID().slice(0, 8)}:` }),
  };
}

/** A Redis for this test alone, to break as it likes. */
export async function testRedis(settings: string[] = []) {
  const server = await RedisServer.start(settings);
  onTestFinished(() => server.stop());
  return server;
}

/** Declares a suite once for each real store. `open` gives an empty one, closed when the test ends. */
export function onEachStore(title: string, suite: (open: () => Promise<Store>) => void) {
  describe(`${title}, embedded`, () => {
    suite(async () => closedLater(new EmbeddedStore(folderWith())));
  });
  describeWith("redis-server")(`${title}, Redis`, () => {
    const redis = suiteRedis();
    suite(async () => {
      const store = closedLater(new RedisStore({ ...redis.fresh(), stallMs: 5000 }));
      await store.connected(10_000);
      return store;
    });
  });
}

export function closedLater<T extends Store>(store: T) {
  onTestFinished(() => store.close());
  return store;
}
