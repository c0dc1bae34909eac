import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { appendFile, mkdir, open, readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { decode, decodeLines, encode } from "../state/codec.ts";
import { ageMsOf, ignoreMissing, journalFilesAmong, newFileName } from "./journal-file.ts";

export const DEFAULT_JOURNAL_BYTES = 1024 ** 3;

/** How much may wait in memory, for a slow disk or instead of a broken one. */
export const MAX_UNWRITTEN_BYTES = 32 * 1024 ** 2;

/** A file is written to for this long at most. A failing disk is tried again as often. */
const FILE_MS = 1000;

/** By this age a file is finished whoever wrote it, so instances can share a folder and outlive one another. */
const ADOPT_AFTER_MS = 3000;

/** A disk that has sat on one write for this long counts as failing. */
const HUNG_AFTER_MS = 2000;

const LINES_PER_MEMORY_DRAIN = 2000;

export interface JournalOptions {
  /** Without one, entries wait in memory and do not survive the process. */
  folder?: string;
  maxBytes?: number;
  onError(error: unknown): void;
}

/** Says of each entry whether it is dealt with. The others are offered again, as are all of them after a crash. */
export type Handler<Entry> = (entries: Entry[]) => Promise<boolean[]>;

interface FileState {
  entries: number;
  bytes: number;
  isOwn: boolean;
  /** The positions of the entries dealt with. Absent until the file is first offered. */
  done?: Set<number>;
}

interface Line {
  text: string;
  bytes: number;
}

/** A queue on local disk: files of JSON lines, appended in groups, and deleted once every line has been dealt with. */
export class Journal<Entry> {
  readonly #files = new Map<string, FileState>();
  readonly #unwritten = new Set<Line>();
  readonly #unsynced = new Set<string>();
  // Writes do not queue behind a sync. A written line outlives the process; only a power cut needs the sync.
  readonly #write = inTurns(() => this.#writeWaiting());
  readonly #sync = inTurns(() => this.#syncWritten());
  #unwrittenBytes = 0;
  #fileBytes = 0;
  #current?: string;
  #writing?: { name: string; sinceMs: number };
  #failedAtMs?: number;

  constructor(private readonly options: JournalOptions) {
    if (options.folder !== undefined) mkdirSync(options.folder, { recursive: true, mode: 0o700 });
  }

  /** Takes stock of what an earlier run left, and shows each entry to `each`. */
  recover(each: (entry: Entry) => void): void {
    const { folder } = this.options;
    for (const name of folder === undefined ? [] : journalFilesAmong(readdirSync(folder))) {
      try {
        const contents = readFileSync(this.#pathOf(name));
        const { entries } = decodeLines<Entry>(contents);
        for (const entry of entries) each(entry);
        this.#note(name, entries.length, contents.length, false);
      } catch (error) {
        ignoreMissing(error);
      }
    }
  }

  get backlog(): number {
    let count = this.#unwritten.size;
    for (const { entries, done } of this.#files.values()) count += entries - (done?.size ?? 0);
    return count;
  }

  /** False when the disk is failing or the journal is full: what is appended now might be lost. */
  get isDependable(): boolean {
    const isHung = this.#writing !== undefined && performance.now() - this.#writing.sinceMs > HUNG_AFTER_MS;
    return this.#failedAtMs === undefined && !isHung && !this.#isFull && this.#unwrittenBytes < MAX_UNWRITTEN_BYTES / 2;
  }

  get #isFull(): boolean {
    return this.#fileBytes >= (this.options.maxBytes ?? DEFAULT_JOURNAL_BYTES);
  }

  /** Resolves once the entry is on disk, or cannot be and waits in memory. Past the limits it is dropped. */
  append(entry: Entry): Promise<void> {
    if (this.#unwrittenBytes >= MAX_UNWRITTEN_BYTES) {
      this.options.onError(new Error("the stand-in journal is full, and an entry was dropped"));
      return Promise.resolve();
    }
    const text = `${encode(entry)}\n`;
    const bytes = Buffer.byteLength(text);
    this.#unwritten.add({ text, bytes });
    this.#unwrittenBytes += bytes;
    return this.#failedAtMs === undefined ? this.flush() : Promise.resolve();
  }

  /** Takes an entry out again if the disk has refused it, and says whether it did. */
  withdrawIfFailed(entry: Entry): boolean {
    if (this.#failedAtMs === undefined) return false;
    const text = `${encode(entry)}\n`;
    const line = [...this.#unwritten].findLast((waiting) => waiting.text === text);
    if (line) this.#drop(line);
    return line !== undefined;
  }

  flush(): Promise<void> {
    return this.#write().then(this.#sync);
  }

  /** Resolves once what has been appended would outlive the process, or the attempt has failed. */
  written(): Promise<void> {
    return this.#failedAtMs === undefined ? this.#write() : Promise.resolve();
  }

  /** Tries the disk again if it was failing or full. It does not wait for one that hangs. */
  mend(): void {
    const isDue =
      this.#failedAtMs === undefined ? this.#unwritten.size > 0 : performance.now() - this.#failedAtMs > FILE_MS;
    if (isDue && !this.#writing) void this.flush();
  }

  /**
   * Offers every new file to `handle`, then goes round those with entries left for as long as that gets anywhere.
   * So entries that wait for one dead server hold up no others, and are not all read again on each call.
   */
  async drain(handle: Handler<Entry>): Promise<void> {
    if (this.options.folder === undefined || !this.isDependable) await this.#drainMemory(handle);
    if (this.options.folder === undefined) return;
    await this.#survey(this.options.folder);
    // With nothing else waiting, the file is closed early so that its answers are booked at once.
    if (this.#current && (this.#files.size === 1 || ageMsOf(this.#current) > FILE_MS)) this.#current = undefined;

    const finished = [...this.#files].filter(([name, { isOwn }]) =>
      isOwn ? name !== this.#current && name !== this.#writing?.name : ageMsOf(name) > ADOPT_AFTER_MS,
    );
    const [fresh, stuck] = [finished.filter(([, { done }]) => !done), finished.filter(([, { done }]) => done)];
    for (const [name, state] of stuck) if (!(await this.#drainFile(name, state, handle))) break;
    for (const [name, state] of fresh) await this.#drainFile(name, state, handle);
  }

  /** Other processes that share the folder leave files in it, and finish with ours. */
  async #survey(folder: string): Promise<void> {
    const known = [...this.#files.keys()];
    const names = new Set(journalFilesAmong((await readdir(folder).catch(ignoreMissing)) ?? []));
    for (const name of known) if (!names.has(name)) this.#forget(name);
    for (const name of names)
      if (ageMsOf(name) > ADOPT_AFTER_MS && !this.#files.has(name)) this.#note(name, 0, 0, false);
  }

  /** Whether it got anywhere. */
  async #drainFile(name: string, state: FileState, handle: Handler<Entry>): Promise<boolean> {
    const done = state.done ?? new Set<number>();
    const doneBefore = done.size;
    // It goes to the back first, so that not even a file that cannot be read stays in the others' way.
    this.#files.delete(name);
    this.#files.set(name, Object.assign(state, { done }));
    const path = this.#pathOf(name);
    const contents = (await readFile(path).catch(ignoreMissing)) ?? Buffer.alloc(0);
    const { entries, unreadable } = decodeLines<Entry>(contents);
    state.entries = Math.max(entries.length, done.size);
    const waiting = [...entries.entries()].filter(([at]) => !done.has(at));
    const results = await handle(waiting.map(([, entry]) => entry));
    for (const [index, [at]] of waiting.entries()) if (results[index]) done.add(at);

    // A writer that was held up may have added to the file since it was read.
    const isGrown = ((await stat(path).catch(ignoreMissing))?.size ?? 0) > contents.length;
    if (done.size < entries.length || isGrown) return done.size > doneBefore;
    if (unreadable > 0) {
      this.options.onError(
        new Error(`${unreadable} lines of the journal cannot be read, and are kept in ${name}.kept`),
      );
      await rename(path, `${path}.kept`).catch(ignoreMissing);
    } else await rm(path, { force: true });
    this.#forget(name);
    return true;
  }

  async #drainMemory(handle: Handler<Entry>): Promise<void> {
    const lines = [...this.#unwritten].slice(0, LINES_PER_MEMORY_DRAIN);
    const results = await handle(lines.map(({ text }) => decode<Entry>(text)));
    for (const [at, line] of lines.entries()) {
      if (results[at]) this.#drop(line);
      else if (this.#unwritten.delete(line)) this.#unwritten.add(line);
    }
  }

  async #writeWaiting(): Promise<void> {
    const { folder } = this.options;
    const wasFailing = this.#failedAtMs !== undefined;
    if (folder === undefined || this.#isFull || (this.#unwritten.size === 0 && !wasFailing)) return;
    if (this.#current === undefined || ageMsOf(this.#current) > FILE_MS) this.#current = newFileName();
    const name = this.#current;
    const lines = [...this.#unwritten];
    // A full disk still takes an empty file, so the test of a failing one writes a blank line.
    const contents = Buffer.from(lines.map(({ text }) => text).join("") || "\n");
    this.#writing = { name, sinceMs: performance.now() };
    try {
      if (wasFailing) await mkdir(folder, { recursive: true, mode: 0o700 });
      await appendFile(this.#pathOf(name), contents, { mode: 0o600 });
      // After so slow a write, another process may have adopted the file and deleted it without these lines.
      if (ageMsOf(name) > ADOPT_AFTER_MS) await stat(this.#pathOf(name));
      for (const line of lines) this.#drop(line);
      this.#note(name, lines.length, contents.length, true);
      this.#unsynced.add(name);
      this.#failedAtMs = undefined;
      if (this.#isFull) this.options.onError(new Error("the stand-in journal is full, so fallbacks no longer approve"));
    } catch (error) {
      this.#fail(error);
    } finally {
      this.#writing = undefined;
    }
  }

  async #syncWritten(): Promise<void> {
    const names = [...this.#unsynced];
    this.#unsynced.clear();
    try {
      for (const name of names) {
        const file = await open(this.#pathOf(name), "r+").catch(ignoreMissing);
        await file?.datasync().finally(() => file.close());
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    if (this.#failedAtMs === undefined) this.options.onError(error);
    this.#failedAtMs = performance.now();
    // The file may end in half a line, which would spoil the next one.
    this.#current = undefined;
  }

  #pathOf(name: string): string {
    return join(this.options.folder as string, name);
  }

  #drop(line: Line): void {
    if (this.#unwritten.delete(line)) this.#unwrittenBytes -= line.bytes;
  }

  #note(name: string, entries: number, bytes: number, isOwn: boolean): void {
    const state = this.#files.get(name) ?? { entries: 0, bytes: 0, isOwn };
    state.entries += entries;
    state.bytes += bytes;
    this.#files.set(name, state);
    this.#fileBytes += bytes;
  }

  #forget(name: string): void {
    this.#fileBytes -= this.#files.get(name)?.bytes ?? 0;
    this.#files.delete(name);
  }
}

/** Runs `work` one at a time. All the calls made during one run share the next. */
function inTurns(work: () => Promise<void>): () => Promise<void> {
  let running = Promise.resolve();
  let next: Promise<void> | undefined;
  return () => {
    next ??= running.then(() => {
      next = undefined;
      running = work();
      return running;
    });
    return next;
  };
}
