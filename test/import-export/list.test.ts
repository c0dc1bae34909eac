import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { importList } from "../../import-export/list.ts";
import { engineWith } from "../support/engine.ts";
import { folderWith, tollgateIn } from "../support/files.ts";
import { startServer } from "../support/server.ts";

async function imported(fact: string, text: string, options = {}) {
  const rules = `- { id: blocked, when: { ${fact}: $blocked }, then: decline }`;
  const { engine } = await engineWith({ rules, header: "managed_lists: [blocked]\ntimezone: America/New_York" });
  const file = join(folderWith({ rows: text }), "rows");
  const report = await importList(engine, "blocked", file, { by: "import", ...options });
  const { entries } = await engine.lists.page("blocked", 1000);
  return { ...report, entries, values: entries.map(({ value }) => value) };
}

test.each([
  ["merchant.id", "m1\nm2\n", ["m1", "m2"], true],
  ["merchant.id", "00123", ["00123"], true],
  ["merchant.id", "m1;;\r\nm2;;\r\n", ["m1", "m2"], true],
  ["merchant.id", "# from the desk\n\nm1\n", ["m1"], true],
  ["merchant.id", "value\nm1\n", ["m1"], false],
  ["merchant.id", "Blocked shops\n\nMerchant ID\nm1\n", ["m1"], false],
  ["merchant.id", '{"merchant":{"id":"m1"}}\n{"value":"m2"}\n', ["m1", "m2"], false],
  ["merchant.country", "DE\nID\nFR\n", ["DE", "FR", "ID"], true],
  [
    "merchant.name",
    'Acme\n"Bob, Inc"\nTotal\nNote\nC\nName\n',
    ["Acme", "Bob, Inc", "C", "Name", "Note", "Total"],
    true,
  ],
  ["mcc", "MCC\n742\n0742\n7800-7802\n", ["742", "7800", "7801", "7802"], false],
])("one column of %s: %j", async (fact, text, values, isWarned) => {
  const report = await imported(fact, text);
  expect(report).toMatchObject({ values, refused: 0 });
  expect(report.warnings).toEqual(isWarned ? [expect.stringContaining("has no header")] : []);
});

test("a header of the file's own is named with --map, and is never guessed among several columns", async () => {
  expect(await imported("merchant.id", "Shop\nm1\n", { map: ["value=Shop"] })).toMatchObject({ values: ["m1"] });
  await expect(imported("merchant.id", "Shop;Town\nm1;Bonn\n")).rejects.toThrow("--map value=COLUMN");
  await expect(imported("merchant.id", "m1,2031-01-01\nm2,2031-01-01\n")).rejects.toThrow("--map value=COLUMN");
});

test("a name with a damaged letter is refused, since it would match nothing", async () => {
  const report = await imported("merchant.name", "name\nZo\ufffd Shop\nZoë Café\n");
  expect(report).toMatchObject({ values: ["Zoë Café"], skipped_rows: [{ reason: "unreadable value", lines: [2] }] });
});

test("until and note are read, a value's last row stands, and a dry run foretells the result", async () => {
  const text = [
    "country;Expires;Reason",
    "DEU;31.12.2030;first",
    "FR;never;",
    "DE;31.01.2031 17:00;second",
    "IT;01.01.2020;over",
    "UK;;",
    "ES;soon;",
  ].join("\n");
  const { entries, values, ...report } = await imported("merchant.country", text, { note: "from the desk" });
  expect(entries).toMatchObject([
    { value: "DEU", until: "2031-01-31T22:00:00.000Z", note: "second", added_by: "import" },
    { value: "FR", until: undefined, note: "from the desk" },
  ]);
  expect(report).toMatchObject({ applied: 3, stale: 1, refused: 2, skipped_rows: [{ lines: [6] }, { lines: [7] }] });
  const rehearsed = await imported("merchant.country", text, { dryRun: true });
  expect(rehearsed).toEqual({ ...report, dry_run: true, entries: [], values: [] });
});

test("the command adds to a running server's list, and is audited", async () => {
  const { admin, configFile } = await startServer({ rules: "version: 1\nmanaged_lists: [blocked]\nrules: []\n" });
  const folder = dirname(configFile);
  writeFileSync(join(folder, "rows.csv"), "value,note\nm1,\n4.1E+15,\n");
  const misspelt = await tollgateIn(folder, "import", "list", "blockd", "rows.csv");
  expect(misspelt.stderr).toContain('Did you mean "blocked"?');

  const { code, stdout } = await tollgateIn(
    folder,
    "import",
    "list",
    "blocked",
    "rows.csv",
    "--by",
    "ana",
    "--note",
    "why",
  );
  expect(code).toBe(1);
  expect(stdout).toMatch(/1 applied.*has lost digits/s);
  expect((await admin("GET", "/v1/lists/blocked/m1")).body).toMatchObject({ added_by: "ana", note: "why" });
  expect((await admin("GET", "/v1/audit")).body.entries).toMatchObject([
    { by: "ana", action: "tollgate import list", target: { name: "blocked" } },
  ]);
});
