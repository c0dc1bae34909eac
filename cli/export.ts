import { createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { Command } from "commander";
import type { Engine } from "../engine/engine.ts";
import { MAX_PAGE } from "../engine/program/decision-log.ts";
import { exportLines } from "../engine/upkeep/backup.ts";
import { InputError, messageOf } from "../formats/input-error.ts";
import { parseInstantMs } from "../formats/time.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { decisionLine } from "../server/telemetry/decision-file.ts";
import { configOption, withEngine, withStore } from "./configured.ts";

const CHUNK_CHARACTERS = 256 * 1024;
const FILE_HELP = "where to write it; gzipped if it ends in .gz. Default: standard output";

export function exportCommand(): Command {
  const state = new Command("state")
    .description(
      "Writes everything in the store as JSON lines, for a backup or a move to another store. This is the default.",
    )
    .argument("[file]", FILE_HELP)
    .addOption(configOption())
    .action((file: string | undefined, options: { config: string }) =>
      withStore(loadConfig(options.config), (store) => writeLines(exportLines(store, Date.now), file)),
    );
  const decisions = new Command("decisions")
    .description("Writes the decision log as JSON lines, newest first. A backtest reads them.")
    .argument("[file]", FILE_HELP)
    .addOption(configOption())
    .option("--since <time>", "from this RFC 3339 time", parseInstantMs)
    .option("--until <time>", "up to this one", parseInstantMs)
    .action((file: string | undefined, options: { config: string; since?: number; until?: number }) =>
      withEngine(loadConfig(options.config), (engine) =>
        writeLines(decisionLines(engine, options.since, options.until), file),
      ),
    );
  return new Command("export")
    .summary("write all state, or the decision log, to a file")
    .addCommand(state, { isDefault: true })
    .addCommand(decisions);
}

async function* decisionLines(engine: Engine, sinceMs?: number, untilMs?: number): AsyncIterable<string> {
  for (let cursor: string | undefined; ; ) {
    const page = await engine.decisions.list({ sinceMs, untilMs, cursor, limit: MAX_PAGE });
    yield* page.decisions.map(decisionLine);
    if (page.next === null) return;
    cursor = page.next;
  }
}

/** The file takes its name only once it is whole, so a failed export never replaces the last good one. */
async function writeLines(lines: AsyncIterable<string>, file: string | undefined): Promise<void> {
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
  const partial = file === undefined || file === "-" ? undefined : `${file}.partial`;
  try {
    if (partial === undefined) return await pipeline(chunks, process.stdout, { end: false });
    const output = createWriteStream(partial, { mode: 0o600, flush: true });
    await (partial.endsWith(".gz.partial") ? pipeline(chunks, createGzip(), output) : pipeline(chunks, output));
    await rename(partial, file as string);
    console.error(`Wrote ${count} lines to ${file}`);
  } catch (error) {
    if (partial !== undefined) await rm(partial, { force: true });
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    throw new InputError(`cannot write ${file ?? "the output"}: ${messageOf(error)}`);
  }
}
