import { createReadStream, createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { pipeline as chain } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import type { Engine } from "../engine/engine.ts";
import { MAX_PAGE } from "../engine/program/decision-log.ts";
import type { Store } from "../engine/store/store.ts";
import { entriesOf, exportLines } from "../engine/upkeep/backup.ts";
import { CONTENTS, Inventory } from "../engine/upkeep/backup-entries.ts";
import { InputError, messageOf } from "../formats/input-error.ts";
import { decisionLine } from "../server/telemetry/decision-file.ts";

const CHUNK_CHARACTERS = 256 * 1024;

export async function* decisionLines(engine: Engine, sinceMs?: number, untilMs?: number): AsyncIterable<string> {
  for (let cursor: string | undefined; ; ) {
    const page = await engine.decisions.list({ sinceMs, untilMs, cursor, limit: MAX_PAGE });
    yield* page.decisions.map(decisionLine);
    if (page.next === null) return;
    cursor = page.next;
  }
}

interface Exported {
  lines: number;
  inventory: Inventory;
  /** Where the earlier backup went, if it was sound and the new one has damaged entries. */
  keptAs?: string;
}

/**
 * Writes the whole store to `file`, or to standard output. It never destroys a better backup of the same name.
 * @throws InputError when the store has been emptied since that backup, and `force` is not set
 */
export async function exportState(store: Store, file: string | undefined, force = false): Promise<Exported> {
  const inventory = new Inventory();
  let keptAs: string | undefined;
  const lines = await writeLines(exportLines(store, Date.now, inventory), file, async (file) => {
    if (force || (inventory.contents === CONTENTS.books && inventory.damaged === 0)) return;
    const earlier = await inventoryOf(file);
    if (earlier.contents > inventory.contents) {
      throw new InputError(
        `${file} was left as it is: it has accounts or cards, and the store seems to have been emptied. ` +
          `Restore it with "tollgate import ${file}", or add --force to replace it`,
      );
    }
    if (inventory.damaged === 0 || earlier.damaged > 0 || earlier.contents === CONTENTS.nothing) return;
    keptAs = join(dirname(file), `undamaged-${basename(file)}`);
    await rename(file, keptAs);
  });
  return { lines, inventory, keptAs };
}

/** As much as can be read. A file that is missing, or is not a backup, has nothing. */
async function inventoryOf(file: string): Promise<Inventory> {
  const inventory = new Inventory();
  try {
    for await (const entry of entriesOf(linesOf(file))) inventory.add(entry);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
  return inventory;
}

/**
 * Returns how many lines it wrote. The file takes its name only once it is whole, so a failed export replaces nothing.
 * @param beforeReplacing may throw to keep the earlier file
 */
export async function writeLines(
  lines: AsyncIterable<string>,
  file: string | undefined,
  beforeReplacing?: (file: string) => Promise<void>,
): Promise<number> {
  let count = 0;
  async function* chunks(): AsyncIterable<string> {
    let chunk = "";
    for await (const line of lines) {
      count++;
      chunk += `${line}\n`;
      if (chunk.length < CHUNK_CHARACTERS) continue;
      yield chunk;
      chunk = "";
    }
    yield chunk;
  }
  const partial = `${file}.partial`;
  try {
    if (file === undefined) await pipeline(chunks, process.stdout, { end: false });
    else {
      const output = createWriteStream(partial, { mode: 0o600, flush: true });
      await (file.endsWith(".gz") ? pipeline(chunks, createGzip(), output) : pipeline(chunks, output));
      await beforeReplacing?.(file);
      await rename(partial, file);
    }
    return count;
  } catch (error) {
    if (file !== undefined) await rm(partial, { force: true });
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    throw new InputError(`cannot write ${file ?? "the output"}: ${messageOf(error)}`);
  }
}

export async function* linesOf(file: string): AsyncIterable<string> {
  const stored = createReadStream(file);
  const input = file.endsWith(".gz") ? chain(stored, createGunzip(), () => {}) : stored;
  try {
    for await (const line of createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY }))
      yield line.replace(/^\uFEFF/, "");
  } catch (error) {
    throw new InputError(`cannot read ${file}: ${messageOf(error)}`);
  }
}
