import { Command } from "commander";
import { importStateCommand } from "./import-state.ts";

export function importCommand(): Command {
  return new Command("import")
    .summary("read in state, balances, cards or Lithic's rules")
    .addCommand(importStateCommand(), { isDefault: true });
}
