#!/usr/bin/env node
/**
 * The `tollgate` command. Each file in this folder parses one command's flags, calls the folder that does the work, and
 * prints the result. This file picks the command and turns its errors into exit codes.
 */
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { StoreError } from "../engine/store/store.ts";
import { InputError } from "../formats/input-error.ts";
import { EXIT, Unreachable } from "./exit.ts";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };

/** Loaded on demand: checking a rule file should not wait for Redis's client to load. */
const COMMANDS: Readonly<Record<string, () => Promise<Command>>> = {
  init: async () => (await import("./init.ts")).initCommand(),
  serve: async () => (await import("./serve.ts")).serveCommand(),
  send: async () => (await import("./send.ts")).sendCommand(),
  check: async () => (await import("./check.ts")).checkCommand(),
  test: async () => (await import("./test.ts")).testCommand(),
  backtest: async () => (await import("./backtest.ts")).backtestCommand(),
  import: async () => (await import("./import.ts")).importCommand(),
  export: async () => (await import("./backup.ts")).exportCommand(),
  sync: async () => (await import("./sync.ts")).syncCommand(),
  demo: async () => (await import("./demo.ts")).demoCommand(),
  load: async () => (await import("./load.ts")).loadCommand(),
};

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

const named = Object.entries(COMMANDS).find(([name]) => name === process.argv[2])?.[1];
for (const load of named ? [named] : Object.values(COMMANDS)) program.addCommand(await load());

try {
  await withUsageErrors(program).parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.usage;
  else if (error instanceof InputError || error instanceof StoreError) {
    console.error(error.message);
    process.exitCode = error instanceof StoreError || error instanceof Unreachable ? EXIT.unreachable : EXIT.failed;
  } else throw error;
}
