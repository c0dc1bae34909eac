import { describe, expect, test } from "vitest";
import { PROVIDERS } from "../../adapters/index.ts";
import { runConformance } from "../../conformance/index.ts";
import { starterSettings } from "../support/starter.ts";

const NO_SIGNATURE = "no header signs the body";

/** Why an adapter may skip a check. Any other skip fails here. */
const EXCUSES: Record<string, string[]> = {
  alviere: ["the adapter has no decision route"],
  marqeta: [NO_SIGNATURE],
};

describe.each(PROVIDERS.map((provider) => [provider.name, provider] as const))("%s", (name, provider) => {
  test("passes the conformance suite, with the settings that init writes", { timeout: 60_000 }, async () => {
    const results = await runConformance(provider, starterSettings(name));
    const isExcused = ({ status, detail }) => status === "skipped" && EXCUSES[name]?.includes(detail);
    expect(results.filter((result) => result.status !== "passed" && !isExcused(result))).toEqual([]);
    expect(results.length).toBeGreaterThan(20);
  });
});
