import { Command } from "commander";
import { hasBooks, importLines } from "../engine/upkeep/backup.ts";
import { InputError } from "../formats/input-error.ts";
import { linesOf } from "../import-export/backup-file.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withStore } from "./configured.ts";

const PROGRESS_EVERY = 100_000;

export function importStateCommand(): Command {
  return new Command("state")
    .summary("restore what export wrote (the default)")
    .description(
      "Restores what export wrote into the configured store. The whole file is checked before anything is written.",
    )
    .argument("<file>", "the export; gzipped if it ends in .gz")
    .addOption(configOption())
    .option("--force", "write into a store that is not empty, such as after an import that was interrupted")
    .action((file: string, options: { config: string; force?: boolean }) =>
      withStore(loadConfig(options.config), async (store) => {
        if (!options.force && (await hasBooks(store))) {
          throw new InputError(
            "the store is not empty, and two sets of books cannot be merged. Use an empty store or another prefix",
          );
        }
        const progress = (written: number): void => {
          if (written > 0 && written % PROGRESS_EVERY === 0) console.error(`${written} entries…`);
        };
        console.error(`Imported ${await importLines(store, () => linesOf(file), Date.now, progress)} entries.`);
      }),
    );
}
