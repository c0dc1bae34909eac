import { Command } from "commander";
import { importStateCommand } from "./backup.ts";
import { importListCommand } from "./import-list.ts";
import { importRulesCommands } from "./import-rules.ts";
import { importBalancesCommand, importCardsCommand } from "./import-table.ts";

export function importCommand(): Command {
  const command = new Command("import")
    .summary("read in state, balances, cards, a list or a provider's controls")
    .addCommand(importStateCommand(), { isDefault: true });
  for (const child of [importBalancesCommand(), importCardsCommand(), importListCommand(), ...importRulesCommands()])
    command.addCommand(child);
  return command;
}
