/** Slips that are valid YAML with a meaning that nobody intended: curly quotes, and commas inside numbers. */
import { type Document, isMap, isScalar, isSeq, type Scalar, visit, type YAMLMap } from "yaml";

/** Two neighbours in a `[list]` with a bare comma between their digits, such as `1,000`. */
export interface TightPair {
  index: number;
  text: string;
}

const TIGHT_PAIRS = new WeakMap<readonly unknown[], TightPair[]>();

/** `[1,500]` may be two values or one amount. Only code that knows the list's type can tell, so it asks here. */
export function tightPairsIn(list: readonly unknown[]): readonly TightPair[] {
  return TIGHT_PAIRS.get(list) ?? [];
}

/** Notes the tight pairs of each list in `value`, which was made from `node`. */
export function noteTightPairs(node: unknown, value: unknown): void {
  if (isMap(node) && typeof value === "object" && value !== null) {
    for (const pair of node.items) {
      if (isScalar(pair.key)) noteTightPairs(pair.value, (value as Record<string, unknown>)[String(pair.key.value)]);
    }
  } else if (isSeq(node) && Array.isArray(value)) {
    const pairs: TightPair[] = [];
    for (const [index, item] of node.items.entries()) {
      if (isTight(item, node.items[index + 1])) pairs.push({ index, text: `${value[index]},${value[index + 1]}` });
      noteTightPairs(item, value[index]);
    }
    if (pairs.length > 0) TIGHT_PAIRS.set(value, pairs);
  }
}

/**
 * Mends in place what can have only one meaning, and calls `refuse` for the rest.
 * Returns the offsets of the keys that turned out to be the ends of numbers.
 */
export function mendSlips(document: Document, refuse: (offset: number, message: string) => void): Set<number> {
  const rejoined = new Set<number>();
  visit(document, {
    Map: (_, map) => rejoinNumbers(map, rejoined),
    Scalar(_, node) {
      if (!isPlain(node) || !/^[“”„‘’‚«]/.test(node.value)) return;
      // Between straight quotes a backslash would be an escape, or not, by the kind of quote.
      const inner = /^(?:[“”„«]([^“”\\]*)[“”»]|[‘’‚]([^\\]*)[‘’])$/.exec(node.value);
      if (inner) node.value = inner[1] ?? inner[2] ?? "";
      else refuse(node.range?.[0] ?? 0, `this value begins with a curly quote. YAML needs straight ones: " or '`);
    },
  });
  return rejoined;
}

/** YAML reads `{ amount: 1,000.00 }` as the amount 1, and a key `000.00` that has no value. */
function rejoinNumbers(map: YAMLMap, rejoined: Set<number>): void {
  if (!map.flow) return;
  let previous: unknown;
  map.items = map.items.filter(({ key, value }) => {
    if (value === null && isPlain(previous) && isPlain(key) && isTight(previous, key)) {
      previous.value += `,${key.value}`;
      previous.range = [previous.range?.[0] ?? 0, key.range?.[1] ?? 0, key.range?.[2] ?? 0];
      rejoined.add(key.range?.[0] ?? 0);
      return false;
    }
    previous = value;
    return true;
  });
}

function isPlain(node: unknown): node is Scalar<string> {
  return isScalar(node) && node.type === "PLAIN" && typeof node.value === "string";
}

function isTight(left: unknown, right: unknown): boolean {
  if (!isPlain(left) || !isPlain(right) || (left.range?.[1] ?? 0) + 1 !== right.range?.[0]) return false;
  return /\d$/.test(left.value) && /^\d/.test(right.value);
}
