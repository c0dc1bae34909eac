import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import { messageOf } from "./input-error.ts";
import { type Path, type Problem, ProblemsError, type Report } from "./problems.ts";
import { mendSlips, noteTightPairs } from "./yaml-slips.ts";

export const MAX_YAML_BYTES = 8 * 1024 * 1024;
const MAX_YAML_ALIASES = 1000;
export const MAX_YAML_DEPTH = 32;

const TAB_MESSAGE = "a tab is used to indent. YAML needs spaces";

/** A parsed file that can say where each of its values stands. */
export interface YamlFile {
  /** Mappings, lists and strings only: `0742`, `NO` and `500.00` stay as they were written. */
  value: unknown;
  /** A report function that adds to `problems`, with line and column. */
  reportTo(problems: Problem[]): Report;
  lineOf(path: Path): number;
}

/** @throws ProblemsError for bad syntax, and for a document past the limits above */
export function parseYaml(text: string, file: string): YamlFile {
  const lineCounter = new LineCounter();
  const options = { schema: "failsafe", merge: true, prettyErrors: false, logLevel: "error", lineCounter } as const;
  const document = parseDocument(withPlainSpaces(text), options);
  const problemAt = (offset: number, message: string): Problem => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line: Math.max(line, 1), column: Math.max(col, 1), message };
  };
  const fence = text.search(/^```/m);
  if (fence >= 0) throw new ProblemsError([problemAt(fence, "this is a Markdown fence. Remove the lines of ```")]);
  // The parser often blames a tab on the line before it, and then on every line after.
  const tab = document.errors.length > 0 ? text.search(/^ *\t[ \t]*[^\s#]/m) : -1;
  if (tab >= 0) throw new ProblemsError([problemAt(tab, TAB_MESSAGE)]);
  try {
    const slips: Problem[] = [];
    const rejoined = mendSlips(document, (offset, message) => slips.push(problemAt(offset, message)));
    const mistakes = document.errors
      // In `{ amount: 1,000,000 }` the parser saw the key `000` twice.
      .filter(({ code, pos }) => code !== "DUPLICATE_KEY" || !rejoined.has(pos[0]))
      .map(({ pos, code, message }) => problemAt(pos[0], plainly(code, message)))
      .concat(slips);
    if (mistakes.length > 0) throw new ProblemsError(mistakes);
    const value: unknown = document.toJS({ maxAliasCount: MAX_YAML_ALIASES });
    if (exceedsDepth(value, MAX_YAML_DEPTH)) throw new Error(`values nest more than ${MAX_YAML_DEPTH} deep`);
    noteTightPairs(document.contents, value);
    return {
      value,
      reportTo: (problems) => (path, message, at) => {
        problems.push(problemAt(offsetOf(document, path, at), message));
      },
      lineOf: (path) => problemAt(offsetOf(document, path), "").line ?? 1,
    };
  } catch (error) {
    if (error instanceof ProblemsError) throw error;
    const message = messageOf(error).replace(
      /^Excessive alias.*/,
      `aliases expand more than ${MAX_YAML_ALIASES} times`,
    );
    throw new ProblemsError([problemAt(0, message)]);
  }
}

/** Text pasted from a web page has no-break spaces where YAML needs spaces, and would become part of a key. */
function withPlainSpaces(text: string): string {
  if (!text.includes("\u00a0")) return text;
  return text.replace(/(?:^|[:,[{-])[ \u00a0]+/gm, (gap) => gap.replaceAll("\u00a0", " "));
}

function plainly(code: string, message: string): string {
  if (code === "MULTIPLE_DOCS") return 'a second document starts here. Remove the "---", or use a file for each';
  if (code === "DUPLICATE_KEY") return "this key is given twice. Remove one, or join them under one key";
  return code === "TAB_AS_INDENT" ? TAB_MESSAGE : message;
}

/** True when lists and mappings nest deeper than `depth`, which a value that contains itself also does. */
export function exceedsDepth(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (depth === 0) return true;
  for (const key in value) if (exceedsDepth((value as Record<string, unknown>)[key], depth - 1)) return true;
  return false;
}

/** Where the path ends, or where the deepest part of it that exists begins. */
function offsetOf(document: Document, path: Path, at?: "key" | "value"): number {
  let node: unknown = document.contents;
  let offset = startOf(node) ?? 0;
  for (const [depth, step] of path.entries()) {
    if (isAlias(node)) node = node.resolve(document);
    if (isMap(node)) {
      const pair = node.items.find(({ key }) => isScalar(key) && key.value === String(step));
      if (!pair) break;
      node = at === "key" && depth === path.length - 1 ? pair.key : (pair.value ?? pair.key);
    } else if (isSeq(node)) node = node.items[Number(step)];
    else break;
    offset = startOf(node) ?? offset;
  }
  return offset;
}

function startOf(node: unknown): number | undefined {
  return isNode(node) ? node.range?.[0] : undefined;
}
