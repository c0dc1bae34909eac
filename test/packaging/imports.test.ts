/** The linter's import rules, tried on a small project that has the checkout's configuration. */
import { spawnSync } from "node:child_process";
import { dirname, relative } from "node:path";
import { expect, test } from "vitest";
import { inCheckout, textOf } from "../support/checkout.ts";
import { folderWith } from "../support/files.ts";

// The folder that imports, and what it imports.
const REFUSED = [
  ["formats/table", "rules/vocabulary.ts"],
  ["rules", "engine/model.ts"],
  ["rules/facts", "rules/language/spec.ts"],
  ["rules/language", "rules/compile/rule-set.ts"],
  ["rules/language", "formats/text.ts"],
  ["rules/compile", "node:fs/promises"],
  ["rules/importers", "adapters/index.ts"],
  ["engine", "engine/store/store.ts"],
  ["engine/store", "engine/state/keys.ts"],
  ["engine/books", "engine/store/store.ts"],
  ["engine/books", "engine/decision/decide.ts"],
  ["engine/books", "ioredis"],
  ["engine/decision", "node:fs"],
  ["engine/decision", "engine/state/account-queues.ts"],
  ["engine/accounts", "engine/stand-in/journal.ts"],
  ["engine/upkeep", "engine/engine.ts"],
  ["engine/upkeep", "server/config/config.ts"],
  ["engine/unplaced", "engine/books/books.ts"],
  ["adapters/kit/mapping", "server/http/body.ts"],
  ["server/telemetry", "server/http/body.ts"],
  ["server/config", "server/services/services.ts"],
  ["server/providers", "server/admin/app.ts"],
  ["server/admin/routes", "server/tollgate.ts"],
  ["server/admin/routes", "cli/exit.ts"],
  ["backtest", "server/config/config.ts"],
  ["cli", "bench/main.ts"],
];
const ALLOWED = [
  ["rules/compile", "rules/language/spec.ts"],
  ["engine/decision", "engine/books/books.ts"],
  ["engine/stand-in", "node:fs"],
  ["server/admin/routes", "server/services/services.ts"],
];

test("lint refuses an import that points up, I/O in a pure room, and a cycle, even of types alone", () => {
  const probes = [...REFUSED, ...ALLOWED].map(([folder, target], index) => {
    const file = `${folder}/probe-${index}.ts`;
    const path = target.endsWith(".ts") ? relative(dirname(file), target).replace(/^(?!\.)/, "./") : target;
    return [file, `import type { A } from "${path}";\nexport type B = A;\n`];
  });
  const cwd = folderWith({
    ...Object.fromEntries([...probes, ...["biome.json", "biome.imports.jsonc"].map((name) => [name, textOf(name)])]),
    "cli/a.ts": 'import type { B } from "./b.ts";\nexport type A = B[];\n',
    "cli/b.ts": 'import type { A } from "./a.ts";\nexport type B = A[];\n',
  });
  const flags = ["lint", "--vcs-enabled=false", "--reporter=github", "--max-diagnostics=none"];
  const { stdout } = spawnSync(inCheckout("node_modules/.bin/biome"), flags, { cwd, encoding: "utf8" });
  const isRefused = (file: string, rule: string) => new RegExp(`${rule},file=[^,]*${file}`).test(stdout);

  expect([...REFUSED, ...ALLOWED].filter((_, at) => isRefused(probes[at][0], "noRestrictedImports"))).toEqual(REFUSED);
  expect(isRefused("cli/a.ts", "noImportCycles")).toBe(true);
});
