import { mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { appendFile, readdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { decode, encode } from "./codec.ts";
import { uniqueToken } from "./ids.ts";
import { sortableTime, timeOfMember } from "./keys.ts";

export const DEFAULT_JOURNAL_BYTES = 1024 ** 3;

/** How much may wait in memory, for a slow disk or instead of a broken one. */
export const MAX_UNWRITTEN_BYTES = 32 * 1024 ** 2;

/** A file is written to for this long at most. */
const SEGMENT_MS = 1000;

/** By this age a file is finished whoever wrote it, so instances can share a folder and outlive one another. */
const ADOPT_AFTER_MS = 3000;

export interface JournalOptions {
  /** Without one, entries wait in memory and do not survive the process. */
  folder?: string;
  maxBytes?: number;
  onError(error: unknown): void;
}

/** A queue on local disk: files of JSON lines, appended in groups, and deleted once every line has been dealt with. */
export class Journal<Entry> {
  /** Entries and bytes in each file that this process wrote or found at start. */
  readonly #files = new Map<string, { entries: number; bytes: number; isOwn: boolean }>();
  #unwritten: string[] = [];
  #unwrittenBytes = 0;
  #fileBytes = 0;
  #current?: string;
  #writing: Promise<void> = Promise.resolve();
  #next?: Promise<void>;
  #isBroken = false;

  constructor(private readonly options: JournalOptions) {
    if (options.folder !== undefined) mkdirSync(options.folder, { recursive: true, mode: 0o700 });
  }

  /** Takes stock of what an earlier run left, and shows each entry to `each`. */
  recover(each: (entry: Entry) => void): void {
    const { folder } = this.options;
    for (const name of folder === undefined ? [] : segmentsAmong(readdirSync(folder))) {
      const file = join(folder as string, name);
      // Another process that shares the folder may have finished with it since the listing.
      if (!statSync(file, { throwIfNoEntry: false })) continue;
      const text = readFileSync(file, "utf8");
      const { entries } = parse<Entry>(text);
      for (const entry of entries) each(entry);
      this.#note(name, entries.length, text.length, false);
    }
  }

  get backlog(): number {
    let entries = this.#unwritten.length;
    for (const file of this.#files.values()) entries += file.entries;
    return entries;
  }

  /** False when the disk is failing or the journal is full: what is appended now might be lost. */
  get isDependable(): boolean {
    const { maxBytes = DEFAULT_JOURNAL_BYTES } = this.options;
    return !this.#isBroken && this.#fileBytes < maxBytes && this.#unwrittenBytes < MAX_UNWRITTEN_BYTES / 2;
  }

  /** Resolves once the entry is on disk, or the attempt has failed and it waits in memory. Past the limits it is dropped. */
  append(entry: Entry): Promise<void> {
    if (this.#unwrittenBytes >= MAX_UNWRITTEN_BYTES) {
      this.options.onError(new Error("the stand-in journal is full, and an entry was dropped"));
      return Promise.resolve();
    }
    const line = `${encode(entry)}\n`;
    this.#unwritten.push(line);
    this.#unwrittenBytes += line.length;
    return this.flush();
  }

  flush(): Promise<void> {
    this.#next ??= this.#writing.then(() => {
      this.#next = undefined;
      this.#writing = this.#write();
      return this.#writing;
    });
    return this.#next;
  }

  /**
   * Hands the waiting entries to `handle`, a file at a time and oldest first, until it says to stop.
   * @param handle returns the entries it could not deal with yet, or undefined to stop and keep them all
   */
  async drain(handle: (entries: Entry[]) => Promise<Entry[] | undefined>): Promise<void> {
    const { folder } = this.options;
    const startedMs = Date.now();
    this.#current = undefined;
    await this.#writing;
    const names = folder === undefined ? [] : segmentsAmong(await readdir(folder).catch(() => []));
    for (const name of this.#files.keys())
      if (!names.includes(name) && timeOfMember(name) < startedMs) this.#forget(name);

    for (const name of names) {
      const isFinished = timeOfMember(name) < startedMs - (this.#files.get(name)?.isOwn ? 0 : ADOPT_AFTER_MS);
      if (isFinished && name !== this.#current && !(await this.#drainFile(join(folder as string, name), name, handle)))
        return;
    }
    if (folder === undefined || !this.isDependable) await this.#drainMemory(handle);
    if (this.#isBroken) await this.flush();
  }

  async #drainFile(
    file: string,
    name: string,
    handle: (entries: Entry[]) => Promise<Entry[] | undefined>,
  ): Promise<boolean> {
    const { entries, unreadable } = parse<Entry>(await readFile(file, "utf8").catch(ignoreMissing));
    const left = await handle(entries);
    if (!left) return false;
    // What cannot go in yet moves to the back, so that one dead server does not hold up the others' entries.
    if (left.length > 0 && left.length === entries.length) return true;
    await Promise.all(left.map((entry) => this.append(entry)));
    if (left.length > 0 && !this.isDependable) return false;
    if (unreadable > 0) {
      this.options.onError(
        new Error(`${unreadable} lines of the journal cannot be read, and are kept in ${name}.kept`),
      );
      await rename(file, `${file}.kept`).catch(ignoreMissing);
    } else await rm(file, { force: true });
    this.#forget(name);
    return true;
  }

  async #drainMemory(handle: (entries: Entry[]) => Promise<Entry[] | undefined>): Promise<void> {
    const lines = [...this.#unwritten];
    const entries = lines.map((line) => decode<Entry>(line));
    const left = new Set((await handle(entries)) ?? entries);
    const done = new Set(lines.filter((_, at) => !left.has(entries[at] as Entry)));
    this.#setUnwritten(this.#unwritten.filter((line) => !done.has(line)));
  }

  async #write(): Promise<void> {
    const { folder, maxBytes = DEFAULT_JOURNAL_BYTES } = this.options;
    if (folder === undefined || this.#fileBytes >= maxBytes) return;
    if (this.#unwritten.length === 0 && !this.#isBroken) return;
    const nowMs = Date.now();
    if (this.#current === undefined || nowMs - timeOfMember(this.#current) > SEGMENT_MS) {
      this.#current = `${sortableTime(nowMs)}-${uniqueToken()}.jsonl`;
    }
    const name = this.#current;
    const lines = [...this.#unwritten];
    try {
      const text = lines.join("");
      await appendFile(join(folder, name), text, { mode: 0o600, flush: true });
      const written = new Set(lines);
      this.#setUnwritten(this.#unwritten.filter((line) => !written.has(line)));
      this.#note(name, lines.length, text.length, true);
      this.#isBroken = false;
    } catch (error) {
      if (!this.#isBroken) this.options.onError(error);
      this.#isBroken = true;
      // The file may end in half a line, which would spoil the next one.
      this.#current = undefined;
    }
  }

  #setUnwritten(lines: string[]): void {
    this.#unwritten = lines;
    this.#unwrittenBytes = lines.reduce((sum, { length }) => sum + length, 0);
  }

  #note(name: string, entries: number, bytes: number, isOwn: boolean): void {
    const known = this.#files.get(name);
    this.#files.set(name, { entries: entries + (known?.entries ?? 0), bytes: bytes + (known?.bytes ?? 0), isOwn });
    this.#fileBytes += bytes;
  }

  #forget(name: string): void {
    this.#fileBytes -= this.#files.get(name)?.bytes ?? 0;
    this.#files.delete(name);
  }
}

function segmentsAmong(names: string[]): string[] {
  return names.filter((name) => name.endsWith(".jsonl")).sort();
}

function ignoreMissing(error: NodeJS.ErrnoException): string {
  if (error.code !== "ENOENT") throw error;
  return "";
}

/** A last line with no line end was cut short by a crash, before its answer was sent. */
function parse<Entry>(text: string): { entries: Entry[]; unreadable: number } {
  const lines = text.split("\n").slice(0, -1);
  const entries = lines.flatMap((line) => {
    try {
      return [decode<Entry>(line)];
    } catch {
      return [];
    }
  });
  return { entries, unreadable: lines.length - entries.length };
}
