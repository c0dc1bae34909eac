import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { Command } from "commander";
import { DEMO_CARD } from "../adapters/kit/sample.ts";
import { DEMO_LEDGER_ACCOUNT, fundDemoAccount, writeStarterFiles } from "../getting-started/starter.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withEngine } from "./configured.ts";

export function initCommand(): Command {
  return new Command("init")
    .summary("write a starter configuration, rules and secrets")
    .description(
      "Writes a starter configuration, rules, random secrets, a Helix key pair and a funded demo account. It overwrites nothing.",
    )
    .argument("[folder]", "where to write them, in place of the folder of --config")
    .addOption(configOption())
    .action(async (folder: string | undefined, options: { config: string }) => {
      await initialize(folder === undefined ? options.config : join(folder, basename(options.config)));
      console.error(
        `\nStart the server${folder === undefined ? "" : ` in ${folder}`} with: ${commandName()} serve\n${whatToTry()}`,
      );
    });
}

export async function initialize(configFile: string): Promise<void> {
  if (existsSync(configFile)) {
    console.error(`${configFile} is already there, so nothing was written.`);
    return;
  }
  for (const file of writeStarterFiles(configFile)) console.error(`Wrote ${file}`);
  await withEngine(loadConfig(configFile), async (engine) => {
    if (!(await fundDemoAccount(engine))) return;
    console.error(
      `Funded the account "${DEMO_LEDGER_ACCOUNT}" with 1000.00 USD, and linked card ${DEMO_CARD} to it at every provider.`,
    );
  });
}

/** Under an npm script or npx, the command is not on the user's own PATH. */
function commandName(): string {
  return process.env.npm_command ? "npx tollgate" : "tollgate";
}

export function whatToTry(): string {
  const command = commandName();
  return `
In another terminal, try:
  ${command} send mansar --amount 12.50              approved
  ${command} send mansar --amount 12.50 --mcc 7995   declined by the rule no-gambling
  ${command} send lithic tokenization                a wallet asks to add the card
Then edit rules.yaml. The server picks it up when you save.
`;
}
