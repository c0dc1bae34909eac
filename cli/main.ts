#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { StoreError } from "../engine/store/store.ts";
import { InputError } from "../formats/input-error.ts";
import { backtestCommand } from "./backtest.ts";
import { checkCommand } from "./check.ts";
import { demoCommand } from "./demo.ts";
import { EXIT } from "./exit.ts";
import { exportCommand } from "./export.ts";
import { importCommand } from "./import.ts";
import { initCommand } from "./init.ts";
import { loadCommand } from "./load.ts";
import { sendCommand } from "./send.ts";
import { serveCommand } from "./serve.ts";
import { testCommand } from "./test.ts";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };

const COMMANDS = [
  initCommand,
  serveCommand,
  sendCommand,
  loadCommand,
  checkCommand,
  testCommand,
  backtestCommand,
  importCommand,
  exportCommand,
  demoCommand,
];

const program = new Command("tollgate")
  .description("Decides card authorizations from YAML rules and cached balances, inside each processor's deadline.")
  .version(version)
  .addHelpText(
    "after",
    "\nExit codes: 0 done, 1 bad input or a failed check, 2 bad usage, 3 a server or store is unreachable.",
  );

function withUsageErrors(command: Command): Command {
  for (const child of command.commands) withUsageErrors(child);
  return command.exitOverride().showHelpAfterError("(add --help for usage)");
}

for (const command of COMMANDS) program.addCommand(command());

try {
  await withUsageErrors(program).parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.usage;
  else if (error instanceof InputError || error instanceof StoreError) {
    console.error(error.message);
    process.exitCode = error instanceof StoreError || error.name === "Unreachable" ? EXIT.unreachable : EXIT.failed;
  } else throw error;
}
