import { Command } from "commander";
import { exportLines } from "../engine/upkeep/backup.ts";
import { parseInstantMs } from "../formats/time.ts";
import { decisionLines, writeLines } from "../import-export/backup-file.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withEngine, withStore } from "./configured.ts";

const FILE_HELP = "where to write it; gzipped if it ends in .gz. Default: standard output";

export function exportCommand(): Command {
  const state = new Command("state")
    .description(
      "Writes everything in the store as JSON lines, for a backup or a move to another store. This is the default.",
    )
    .argument("[file]", FILE_HELP)
    .addOption(configOption())
    .action((file: string | undefined, options: { config: string }) =>
      withStore(loadConfig(options.config), (store) => write(exportLines(store, Date.now), file)),
    );
  const decisions = new Command("decisions")
    .description("Writes the decision log as JSON lines, newest first. A backtest reads them.")
    .argument("[file]", FILE_HELP)
    .addOption(configOption())
    .option("--since <time>", "from this RFC 3339 time", parseInstantMs)
    .option("--until <time>", "up to this one", parseInstantMs)
    .action((file: string | undefined, options: { config: string; since?: number; until?: number }) =>
      withEngine(loadConfig(options.config), (engine) =>
        write(decisionLines(engine, options.since, options.until), file),
      ),
    );
  return new Command("export")
    .summary("write all state, or the decision log, to a file")
    .addCommand(state, { isDefault: true })
    .addCommand(decisions);
}

async function write(lines: AsyncIterable<string>, file: string | undefined): Promise<void> {
  const named = file === "-" ? undefined : file;
  const count = await writeLines(lines, named);
  if (named !== undefined) console.error(`Wrote ${count} lines to ${named}`);
}
