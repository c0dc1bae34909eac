import { Command } from "commander";
import { importStateCommand } from "./backup.ts";
import { importLithicRulesCommand } from "./import-lithic-rules.ts";
import { importBalancesCommand, importCardsCommand } from "./import-table.ts";

export function importCommand(): Command {
  return new Command("import")
    .summary("read in state, balances, cards or Lithic's rules")
    .addCommand(importStateCommand(), { isDefault: true })
    .addCommand(importBalancesCommand())
    .addCommand(importCardsCommand())
    .addCommand(importLithicRulesCommand());
}
