import { defineConfig } from "vitest/config";

/** These hold real servers to real deadlines, so they run last and with the machine to themselves. */
const TIMED = [
  "test/bench/chaos/chaos.test.ts",
  "test/engine/store/cluster.test.ts",
  "test/engine/stand-in/stand-in.test.ts",
  "test/cli/first-run.test.ts",
];

const PATIENCE = { testTimeout: 30_000, hookTimeout: 30_000 };

export default defineConfig({
  test: {
    globalSetup: "test/support/global-setup.ts",
    projects: [
      // Many suites start servers of their own, so more workers than this would starve a small machine.
      { test: { name: "main", include: ["test/**/*.test.ts"], exclude: TIMED, maxWorkers: 2, ...PATIENCE } },
      { test: { name: "timed", include: TIMED, maxWorkers: 1, sequence: { groupOrder: 1 }, ...PATIENCE } },
    ],
  },
});
