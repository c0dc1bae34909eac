import { expect, test } from "vitest";
import { folderWith, tollgateIn } from "../support/files.ts";

const RULES = "version: 1\nrules:\n  - { id: abroad, when: { merchant.country: { ne: US } }, then: decline }\n";
const CONFIG = `admin: { token: "\${UNSET_TOKEN}" }
store: \${UNSET_REDIS_URL}
providers:
  mansar: { secret: "\${UNSET_SECRET}", fallback: decline }
`;
const WARNING = 'rules.yaml:3:1 warning: rule "abroad" tests "merchant.country", which mansar never sends';

test.each([[[]], [["rules.yaml"]], [["tollgate.yaml"]]])("check %j warns, with no secret set", async (args) => {
  const { code, stdout } = await tollgateIn(
    folderWith({ "rules.yaml": RULES, "tollgate.yaml": CONFIG }),
    "check",
    ...args,
  );
  expect(code).toBe(0);
  expect(stdout).toContain(WARNING);
  expect(stdout).toContain("note: UNSET_SECRET is not set");
});

test("--strict fails on a warning, and only on a warning", async () => {
  const folder = folderWith({ "rules.yaml": RULES, "none.yaml": "version: 1\nrules: []", "live.yaml": CONFIG });
  const [warned, clean, alone] = await Promise.all([
    tollgateIn(folder, "check", "--strict", "--json", "--config", "live.yaml"),
    tollgateIn(folder, "check", "--strict", "live.yaml", "--rules", "none.yaml"),
    tollgateIn(folder, "check", "--strict", "rules.yaml"),
  ]);
  expect([warned.code, clean.code, alone.code]).toEqual([1, 0, 0]);
  expect(JSON.parse(warned.stdout)).toMatchObject({
    ok: false,
    rules: 1,
    errors: [],
    warnings: [{ file: "rules.yaml", line: 3 }],
  });
});

test("a provider's own warnings are printed at its line", async () => {
  const lithic = `  lithic: { authorization: { secret: "\${UNSET_LITHIC_SECRET}", fallback: decline } }\n`;
  const folder = folderWith({ "rules.yaml": "version: 1\nrules: []", "tollgate.yaml": CONFIG + lithic });
  expect((await tollgateIn(folder, "check")).stdout).toMatch(/tollgate.yaml:5\S* warning: .*events/);
});

test("mistakes in both files are reported in one run", async () => {
  const files = { "rules.yaml": RULES.replace("country", "contry"), "tollgate.yaml": `${CONFIG}lisen: 80\n` };
  const { code, stderr } = await tollgateIn(folderWith(files), "check");
  expect(code).toBe(1);
  expect(stderr).toMatch(/tollgate.yaml:5:1 .*"listen"\?\nrules.yaml:3:27 .*"merchant.country"\?/);
});

test("a configuration that is named must exist", async () => {
  const { code, stderr } = await tollgateIn(
    folderWith({ "rules.yaml": RULES }),
    "check",
    "rules.yaml",
    "-c",
    "no.yaml",
  );
  expect([code, stderr]).toEqual([1, expect.stringContaining("there is no no.yaml")]);
});

test("a missing key file is a mistake in the configuration, and no bar to checking named rules", async () => {
  const helix =
    "  helix: { public_key: helix.pem, signature_header: X-Signature, algorithm: RS256, deadline_ms: 1500 }\n";
  const folder = folderWith({ "rules.yaml": RULES, "tollgate.yaml": CONFIG + helix });
  const [whole, named] = await Promise.all([tollgateIn(folder, "check"), tollgateIn(folder, "check", "rules.yaml")]);
  expect([whole.code, named.code]).toEqual([1, 0]);
  expect(named.stdout).toContain("not checked against helix");
});
