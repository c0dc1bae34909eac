import { Command } from "commander";
import type { Inventory } from "../engine/upkeep/backup-entries.ts";
import { importLines } from "../engine/upkeep/restore.ts";
import { parseInstantMs } from "../formats/time.ts";
import { decisionLines, exportState, linesOf, writeLines } from "../import-export/backup-file.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withEngine, withStore } from "./configured.ts";
import { EXIT } from "./exit.ts";

interface Flags {
  config: string;
  force?: boolean;
  since?: number;
  until?: number;
}

const PROGRESS_EVERY = 100_000;
const FILE_HELP = "where to write it; gzipped if it ends in .gz. Default: standard output";

export function exportCommand(): Command {
  const state = new Command("state")
    .description(
      "Writes everything in the store as JSON lines, for a backup or a move to another store. This is the default.",
    )
    .argument("[file]", FILE_HELP)
    .addOption(configOption())
    .option("--force", "replace the file even if the store seems to have been emptied since it was written")
    .action(async (given: string | undefined, options: Flags) => {
      const file = fileOf(given);
      const { lines, inventory, keptAs } = await withStore(loadConfig(options.config), (store) =>
        exportState(store, file, options.force),
      );
      printWritten(lines, file);
      printDamage(inventory, "An import restores everything else.");
      if (keptAs) console.error(`The earlier backup, which has no damage, is now ${keptAs}`);
    });
  const decisions = new Command("decisions")
    .description("Writes the decision log as JSON lines, newest first. A backtest reads them.")
    .argument("[file]", FILE_HELP)
    .addOption(configOption())
    .option("--since <time>", "from this RFC 3339 time", parseInstantMs)
    .option("--until <time>", "up to this one", parseInstantMs)
    .action((given: string | undefined, { config, since, until }: Flags) =>
      withEngine(loadConfig(config), async (engine) => {
        const file = fileOf(given);
        printWritten(await writeLines(decisionLines(engine, since, until), file), file);
      }),
    );
  return new Command("export")
    .summary("write all state, or the decision log, to a file")
    .addCommand(state, { isDefault: true })
    .addCommand(decisions);
}

export function importStateCommand(): Command {
  return new Command("state")
    .summary("restore what export wrote (the default)")
    .description(
      "Restores what export wrote into the configured store. The whole file is checked before anything is written.",
    )
    .argument("<file>", "the export; gzipped if it ends in .gz")
    .addOption(configOption())
    .option("--force", "write into a store that has balances, links or approved transactions")
    .action(async (file: string, { config, force }: Flags) => {
      const onProgress = (written: number): void => {
        if (written > 0 && written % PROGRESS_EVERY === 0) console.error(`${written} entries…`);
      };
      const { written, inventory, frozen } = await withStore(loadConfig(config), (store) =>
        importLines(store, () => linesOf(file), Date.now, { force, onProgress }),
      );
      console.error(`Imported ${written} entries.`);
      printDamage(inventory, "They were left out, and everything else was restored.");
      for (const name of frozen) console.error(`frozen until you have checked it and set it to active: ${name}`);
    });
}

function fileOf(argument: string | undefined): string | undefined {
  return argument === "-" ? undefined : argument;
}

function printWritten(lines: number, file: string | undefined): void {
  if (file !== undefined) console.error(`Wrote ${lines} lines to ${file}`);
}

function printDamage({ damaged, damagedNames }: Inventory, consequence: string): void {
  if (damaged === 0) return;
  for (const name of damagedNames) console.error(`damaged: ${name}`);
  console.error(`Damaged entries: ${damaged}. ${consequence}`);
  process.exitCode = EXIT.failed;
}
