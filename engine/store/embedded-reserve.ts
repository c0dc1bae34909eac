/**
 * LMDB copies each page that it changes, so a file with no free pages cannot even be trimmed. The embedded store
 * therefore keeps spare room in its file, and counts as full while that room is still there for trims and purges.
 */
import { appendFileSync, statSync } from "node:fs";
import type { RootDatabase } from "lmdb";

export const RESERVE_BYTES = 256 * 1024;

interface TreeStats {
  treeBranchPageCount: number;
  treeLeafPageCount: number;
  overflowPages: number;
}

function pagesOf({ treeBranchPageCount, treeLeafPageCount, overflowPages }: TreeStats): number {
  return treeBranchPageCount + treeLeafPageCount + overflowPages;
}

/**
 * Lengthens the file until `bytes` of it are unused. Appending overwrites nothing, so it is safe beside other writers.
 *
 * @throws the system's error if the file cannot grow
 */
export function keepSpare(db: RootDatabase<string, Buffer>, file: string, bytes: number): void {
  const stats = db.getStats() as TreeStats & { pageSize: number; free: TreeStats };
  const missingBytes = (pagesOf(stats) + pagesOf(stats.free)) * stats.pageSize + bytes - statSync(file).size;
  if (missingBytes > 0) appendFileSync(file, Buffer.alloc(missingBytes));
}
