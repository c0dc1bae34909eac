import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe } from "vitest";

export { describeWith, findProgram };

function findProgram(name: string) {
  return (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
}

/** `describe`, skipped where one of these programs is missing. The global set-up says so, and fails under CI. */
function describeWith(...programs: string[]) {
  return describe.skipIf(!programs.every(findProgram));
}
