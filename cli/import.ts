import { Command } from "commander";
import { importBalancesCommand } from "./import-balances.ts";
import { importCardsCommand } from "./import-cards.ts";
import { importLithicRulesCommand } from "./import-lithic-rules.ts";
import { importStateCommand } from "./import-state.ts";

export function importCommand(): Command {
  return new Command("import")
    .summary("read in state, balances, cards or Lithic's rules")
    .addCommand(importStateCommand(), { isDefault: true })
    .addCommand(importBalancesCommand())
    .addCommand(importCardsCommand())
    .addCommand(importLithicRulesCommand());
}
