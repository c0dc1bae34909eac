import { messageOf } from "./input-error.ts";
import { ProblemsError } from "./problems.ts";
import { readTextFile } from "./text.ts";

/** @throws InputError when the file is unreadable or is not JSON, with the line and column where they are known */
export function readJsonFile(file: string, maxBytes: number): unknown {
  const text = readTextFile(file, maxBytes);
  try {
    return JSON.parse(text);
  } catch (error) {
    const curly = text.search(/[“”]\s*:/);
    const offset = curly >= 0 ? curly : Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? Number.NaN);
    const lines = Number.isNaN(offset) ? undefined : text.slice(0, offset).split("\n");
    const cause = curly >= 0 ? 'it has curly quotes. Replace them with "' : messageOf(error).replace(/\s+/g, " ");
    const place = lines && { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
    throw new ProblemsError([{ file, ...place, message: `this is not JSON: ${cause}` }]);
  }
}
