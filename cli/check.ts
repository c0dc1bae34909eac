import { Command } from "commander";
import { loadRules } from "../rules/load.ts";
import { loadConfig } from "../server/config-file.ts";
import { configOption } from "./configured.ts";

export function checkCommand(): Command {
  return new Command("check")
    .summary("report every mistake in the rules and the configuration")
    .argument("[rules]", "a rule file or folder. Default: the configuration's")
    .addOption(configOption())
    .action((path: string | undefined, options: { config: string }) => {
      const { rules, version } = loadRules(path ?? loadConfig(options.config).rules);
      console.log(`${rules.length} rules, version ${version}. No mistakes.`);
    });
}
