import { expect, test, vi } from "vitest";
import { loadConfig } from "../../server/config/config-file.ts";
import { configFileOf, spawnServer } from "../support/server.ts";

test("for drain_delay after SIGTERM, /readyz fails while requests are still decided", async () => {
  const providers = { mansar: { secret: "s", deadline_ms: 20_000 } };
  const { url, send, child } = await spawnServer({
    config: { drain_delay: "3s", funds: { source: "none" }, providers },
  });
  child.signal("SIGTERM");
  await vi.waitFor(async () => expect((await fetch(`${url}/readyz`)).status).toBe(503), 2000);
  expect((await send("mansar")).outcome).toBe("approve");
  expect(await child.exited).toBe(0);
});

test("there is no delay by default, and a long one is refused", () => {
  expect(loadConfig(configFileOf({})).drain_delay).toBe(0);
  expect(() => loadConfig(configFileOf({ config: { drain_delay: "1h" } }))).toThrow("at most 10m");
});
