/** This instance's copy of the blocks on its own disk, so that it knows them when it starts without the store. */
import { mkdirSync, readFileSync } from "node:fs";
import { appendFile, mkdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { decodeLines, encode } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { OneAtATime } from "../state/one-at-a-time.ts";
import type { BlockCopy } from "./block-copy.ts";

/** The file is written afresh once it has this many lines more than twice what it needs. */
const SPARE_LINES = 1000;

/** In place of a key, this marks that the store's whole list is among the lines before it. */
export const WHOLE_LIST = "";

type Line = [key: string, copy: BlockCopy];

/** JSON lines that are only appended. Copies merge in any order, so several processes can share one file. */
export class BlockFile {
  readonly #writes = new OneAtATime();
  readonly #unsaved = new Set<string>();
  #lines = 0;

  constructor(
    private readonly path: string,
    private readonly copies: ReadonlyMap<string, BlockCopy>,
  ) {}

  /** A line that cannot be read is passed over, and the store's list makes it good. */
  load(): Line[] {
    mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
    try {
      const { entries } = decodeLines<Line>(readFileSync(this.path));
      this.#lines = entries.length;
      return entries;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
      throw error;
    }
  }

  markUnsaved(key: string): void {
    this.#unsaved.add(key);
  }

  /** Writes what has changed. If that fails, the next call tries it again. */
  save(): Promise<void> {
    return this.#writes.run(async () => {
      const keys = [...this.#unsaved];
      if (keys.length === 0) return;
      this.#unsaved.clear();
      try {
        await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
        this.#lines += keys.length;
        if (this.#lines > 2 * this.copies.size + SPARE_LINES) await this.#rewrite();
        // The first line end closes any line that a crash or a full disk cut short.
        else await appendFile(this.path, `\n${this.#textOf(keys)}`, { mode: 0o600 });
      } catch (error) {
        for (const key of keys) this.#unsaved.add(key);
        throw error;
      }
    });
  }

  async #rewrite(): Promise<void> {
    const next = `${this.path}.${uniqueToken()}`;
    try {
      await writeFile(next, this.#textOf([...this.copies.keys(), WHOLE_LIST]), { mode: 0o600, flush: true });
      await rename(next, this.path);
    } finally {
      await rm(next, { force: true });
    }
    this.#lines = this.copies.size;
  }

  #textOf(keys: readonly string[]): string {
    return keys.map((key) => `${encode([key, this.copies.get(key) ?? {}])}\n`).join("");
  }
}
