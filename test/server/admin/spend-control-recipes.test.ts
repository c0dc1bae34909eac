import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { outputOf, textOf } from "../../support/checkout.ts";
import { describeWith } from "../../support/programs.ts";
import { ADMIN_TOKEN, startServer } from "../../support/server.ts";
import { PATIENT } from "../../support/traffic.ts";

const PAGE = textOf("docs/spend-controls.md");
const DEFAULT_ADDRESS = "http://127.0.0.1:8081";

const blocksOf = (language: string) =>
  [...PAGE.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, code]) => code);

describeWith("bash", "curl")("the recipes in the manual", () => {
  test("give the replies that it shows", async () => {
    // The page's dates are those of the week that begins on this Monday.
    const aheadMs = Date.parse("2030-03-04T12:00:00Z") - Date.now();
    const { adminUrl, configFile } = await startServer(
      { rules: blocksOf("yaml")[0], config: { admin: PATIENT.admin } },
      { clock: () => Date.now() + aheadMs },
    );
    const cwd = dirname(configFile);
    writeFileSync(join(cwd, ".env"), `TOLLGATE_ADMIN_TOKEN=${ADMIN_TOKEN}\n`);
    const written = blocksOf("sh").join("");
    expect(written.match(/http:[^$"]*/g)).toEqual([DEFAULT_ADDRESS]);
    const shown = [...written.matchAll(/^# → (.*)$/gm)].map(([, json]) => JSON.parse(json));
    const script = written.replace(DEFAULT_ADDRESS, adminUrl).replace(/^# → .*$/gm, "echo shown");

    const lines = (await outputOf("bash", ["-e"], { cwd, input: script })).trim().split("\n");
    const replies = lines.filter((_, at) => lines[at + 1] === "shown").map((line) => JSON.parse(line));
    expect(shown.length).toBeGreaterThan(20);
    expect(replies).toMatchObject(shown);
    expect(lines.filter((line, at) => line.includes('"status":') && lines[at + 1] !== "shown")).toEqual([]);
  });
});
