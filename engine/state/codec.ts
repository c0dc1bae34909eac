import { uniqueToken } from "./ids.ts";

/** The version of the stored format. Every stored value and every journal line carries it. */
export const FORMAT_VERSION = 1;

/** A record is stored as `[format, record]`. */
export function encode(record: unknown): string {
  return `[${FORMAT_VERSION},${JSON.stringify(record)}]`;
}

/**
 * A head is stored as `[format, stamp, record]`. The stamp is new on every commit. It is random rather than a
 * count, so that a failover or a restore cannot bring an old stamp back over different data.
 */
export function encodeHead(record: unknown): string {
  return `[${FORMAT_VERSION},"${uniqueToken()}",${JSON.stringify(record)}]`;
}

/** A stored value that this release cannot use. Only the work that needs that value fails. */
export class UnreadableRecord extends Error {
  override readonly name: string = "UnreadableRecord";
}

/** @param key names the value in an error, which never quotes the value itself */
export function decode<T>(stored: string, key = "a stored value"): T {
  let parts: unknown;
  try {
    parts = JSON.parse(stored);
  } catch {}
  const record: unknown = Array.isArray(parts) && typeof parts[0] === "number" ? parts.at(-1) : undefined;
  if (record === undefined || record === null) throw new UnreadableRecord(`${key} is damaged`);
  const format = (parts as unknown[])[0];
  if (format === FORMAT_VERSION) return record as T;
  throw new UnreadableRecord(
    `${key} has format ${format}, and this release reads format ${FORMAT_VERSION}. Upgrade it`,
  );
}

/** Reads the record at a key, which is always an object. */
export function decodeIfStored<T>(stored: string | undefined, key = "a stored value"): T | undefined {
  const record = stored === undefined ? undefined : decode<T>(stored, key);
  if (record !== undefined && typeof record !== "object") throw new UnreadableRecord(`${key} is damaged`);
  return record;
}

/** Reads a file with a record on each line. A last line with no line end was cut short by a crash, and is left out. */
export function decodeLines<Entry>(contents: Buffer): { entries: Entry[]; unreadable: number } {
  const lines = contents.toString().split("\n").slice(0, -1).filter(Boolean);
  const entries = lines.flatMap((line) => {
    try {
      return [decode<Entry>(line)];
    } catch {
      return [];
    }
  });
  return { entries, unreadable: lines.length - entries.length };
}
