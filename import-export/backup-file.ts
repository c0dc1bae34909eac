import { createReadStream, createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { createInterface } from "node:readline";
import { pipeline as chain } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import type { Engine } from "../engine/engine.ts";
import { MAX_PAGE } from "../engine/program/decision-log.ts";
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

/** The file takes its name only once it is whole, so a failed export never replaces the last good one. */
export async function writeLines(lines: AsyncIterable<string>, file: string | undefined): Promise<number> {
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
  const partial = file === undefined ? undefined : `${file}.partial`;
  try {
    if (partial === undefined) return await pipeline(chunks, process.stdout, { end: false }).then(() => count);
    const output = createWriteStream(partial, { mode: 0o600, flush: true });
    await (partial.endsWith(".gz.partial") ? pipeline(chunks, createGzip(), output) : pipeline(chunks, output));
    await rename(partial, file as string);
    return count;
  } catch (error) {
    if (partial !== undefined) await rm(partial, { force: true });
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
