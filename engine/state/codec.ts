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

export function decode<T>(stored: string): T {
  const parts = JSON.parse(stored) as unknown[];
  if (parts[0] !== FORMAT_VERSION) {
    throw new Error(`stored data has format ${parts[0]}, and this release reads format ${FORMAT_VERSION}. Upgrade it`);
  }
  return parts[parts.length - 1] as T;
}

export function decodeIfStored<T>(stored: string | undefined): T | undefined {
  return stored === undefined ? undefined : decode<T>(stored);
}
