/** Nothing that a release offered may go missing. CONTRIBUTING.md says how to add a release to the record. */
import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { inCheckout, textOf } from "../support/checkout.ts";
import { surfaceOf } from "./surface.ts";

const RECORD = "test/packaging/released-surface.txt";

/** The record has a line for each group, with all of its names after the colon. */
const partsOf = (line: string) => line.split(": ") as [group: string, names: string];

test("every released export, route, command, flag, setting, rule key and metric is still there", async () => {
  const groups = textOf(RECORD).split("\n").filter(Boolean).map(partsOf);
  const released = groups.flatMap(([group, names]) => names.split(" ").map((name) => `${group}: ${name}`));
  const release = process.env.RECORD_RELEASE;
  const current = await surfaceOf(
    resolve(release ?? inCheckout("")),
    groups.map(([group]) => group),
  );
  expect(released.filter((item) => !current.has(item))).toEqual([]);

  if (release === undefined) expect(released.length).toBeGreaterThan(0);
  else {
    const lines = new Map<string, string>();
    for (const [group, name] of [...current].sort().map(partsOf))
      lines.set(group, `${lines.get(group) ?? `${group}:`} ${name}`);
    writeFileSync(inCheckout(RECORD), `${[...lines.values()].join("\n")}\n`);
  }
}, 240_000);
