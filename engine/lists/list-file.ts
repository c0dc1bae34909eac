/** This instance's copy of a list on its own disk, so that it knows the list when it starts without the store. */
import { readFileSync } from "node:fs";
import { appendFile, mkdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { DAY_MS } from "../../formats/time.ts";
import { fingerprint } from "../../rules/facts/fingerprint.ts";
import type { FeedPosition } from "../state/change-feed.ts";
import { decode, encode, UnreadableRecord } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { OneAtATime } from "../state/one-at-a-time.ts";
import { REMOVAL_LIFE_MS } from "./entries.ts";
import type { PackedMap } from "./packed-map.ts";

/** The file is written afresh once it has this much more than twice what it needs. */
const SPARE_BYTES = 256 * 1024;

/** Past this many changes, writing the file afresh is as quick as keeping track of them. */
const MAX_UNSAVED = 100_000;

/** Node writes this much in one call, so another process's lines cannot land in the middle of it. */
const CHARACTERS_AT_ONCE = 64 * 1024;

/** Follows a whole copy of the list. A file without it was cut short. */
const WHOLE = "whole";

/** Says how far the file goes, and when it was last brought up to date. It is in a small file of its own. */
interface Bookmark extends FeedPosition {
  atMs: number;
}

const isMissing = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === "ENOENT";

/** A line for each change to the entries under a search key. They merge in any order, so processes can share a file. */
export class ListFile {
  readonly #path: string;
  readonly #writes = new OneAtATime();
  readonly #unsaved = new Set<string>();
  #bookmark?: Bookmark;
  #needsRewrite = true;

  constructor(
    folder: string,
    name: string,
    private readonly lines: PackedMap,
  ) {
    // Two names may differ only in case, which some file systems ignore.
    this.#path = join(folder, `${name}-${fingerprint(name)}`);
    try {
      this.#bookmark = decode<Bookmark>(readFileSync(`${this.#path}.json`, "utf8"));
    } catch {}
  }

  /** Where the store's feed stood when the file was last saved. */
  get position(): FeedPosition | undefined {
    return this.#bookmark;
  }

  /**
   * Shows `each` every line, a slice at a time, and resolves to whether they were the whole list. A file so old that the
   * store may have forgotten a removal since is not read.
   */
  async load(each: (line: string) => void, nowMs: number, isStopped: () => boolean): Promise<boolean> {
    if (this.#bookmark && nowMs - this.#bookmark.atMs >= REMOVAL_LIFE_MS) return false;
    const contents = await readFile(`${this.#path}.jsonl`).catch((error: unknown) => {
      if (isMissing(error)) return Buffer.alloc(0);
      throw error;
    });
    let [isWhole, isDamaged] = [false, false];
    for (let from = 0; from < contents.length; await nextTurn()) {
      if (isStopped()) return false;
      const to = contents.indexOf("\n", from + CHARACTERS_AT_ONCE) + 1 || contents.length;
      for (const line of contents.toString("utf8", from, to).split("\n")) {
        try {
          if (line === WHOLE) isWhole = true;
          else if (line !== "") each(line);
        } catch (error) {
          if (!(error instanceof UnreadableRecord)) throw error;
          isDamaged = true;
        }
      }
      from = to;
    }
    this.#needsRewrite = !isWhole || isDamaged;
    return !this.#needsRewrite;
  }

  markUnsaved(searchKey: string): void {
    if (this.#unsaved.size < MAX_UNSAVED) this.#unsaved.add(searchKey);
    else this.#needsRewrite = true;
  }

  /** Makes the next save leave out what is no longer in memory. */
  markOutdated(): void {
    this.#needsRewrite = true;
  }

  /** Writes what has changed. Memory must have the whole list. If that fails, the next call writes it all again. */
  save(position: FeedPosition, nowMs: number): Promise<void> {
    return this.#writes.run(async () => {
      const last = this.#bookmark;
      const isMarked = last?.epoch === position.epoch && last.revision === position.revision;
      if (!this.#needsRewrite && this.#unsaved.size === 0 && isMarked && nowMs - last.atMs < DAY_MS) return;
      try {
        await mkdir(dirname(this.#path), { recursive: true, mode: 0o700 });
        // While the disk is full, this fails before a large file has been written in vain.
        const bookmark = { ...position, atMs: last?.atMs ?? nowMs };
        if (this.#needsRewrite) await this.#mark(bookmark);
        await this.#saveLines();
        await this.#mark({ ...bookmark, atMs: nowMs });
      } catch (error) {
        this.#needsRewrite = true;
        throw error;
      }
    });
  }

  async #saveLines(): Promise<void> {
    const path = `${this.#path}.jsonl`;
    const { size } = await stat(path).catch(() => ({ size: 0 }));
    const isRewrite = this.#needsRewrite || size === 0 || size > 2 * this.lines.valueBytes + SPARE_BYTES;
    const changed = [...this.#unsaved];
    this.#unsaved.clear();
    this.#needsRewrite = false;
    if (!isRewrite) return append(path, changed, (searchKey) => this.lines.get(searchKey) ?? "");
    await replace(path, async (next) => {
      for (const lines of this.lines.values()) await appendFile(next, `${lines.join("\n")}\n`, { mode: 0o600 });
      await appendFile(next, `${WHOLE}\n`, { mode: 0o600, flush: true });
    });
  }

  async #mark(bookmark: Bookmark): Promise<void> {
    await replace(`${this.#path}.json`, (next) => writeFile(next, encode(bookmark), { mode: 0o600 }));
    this.#bookmark = bookmark;
  }
}

async function append(path: string, keys: readonly string[], lineOf: (key: string) => string): Promise<void> {
  let text = "";
  for (const [at, key] of keys.entries()) {
    // Each line starts with a line end, which closes any line that a crash or a full disk cut short.
    text += `\n${lineOf(key)}`;
    if (text.length < CHARACTERS_AT_ONCE && at < keys.length - 1) continue;
    await appendFile(path, `${text}\n`, { mode: 0o600 });
    text = "";
  }
}

async function replace(path: string, write: (next: string) => Promise<void>): Promise<void> {
  const next = `${path}.${uniqueToken()}`;
  try {
    await write(next);
    await rename(next, path);
  } finally {
    await rm(next, { force: true });
  }
}
