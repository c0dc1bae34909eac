import { Command } from "commander";
import { importList } from "../import-export/list.ts";
import { type ImportFlags, runImport, withImportOptions } from "./import-table.ts";

export function importListCommand(): Command {
  return withImportOptions(new Command("list").argument("<name>", "one of the rules' managed_lists"))
    .summary("add entries to a managed list from a file")
    .option("--by <name>", "who is recorded as adding them", "import")
    .option("--note <text>", "why they are added, for rows that do not say")
    .action((name: string, file: string, flags: ImportFlags & { by: string }) =>
      runImport(
        file,
        flags,
        (engine, _, options) => importList(engine, name, file, { ...options, by: flags.by }),
        "A stale row's until has passed, so it was not added.",
      ),
    );
}
