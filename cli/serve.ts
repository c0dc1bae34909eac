import { existsSync } from "node:fs";
import { Command } from "commander";
import { loadConfig } from "../server/config-file.ts";
import { listen } from "../server/listen.ts";
import { createTollgate } from "../server/tollgate.ts";
import { configOption } from "./configured.ts";
import { initialize, whatToTry } from "./init.ts";

export function serveCommand(): Command {
  return new Command("serve")
    .summary("answer providers' requests")
    .description(
      "Answers providers' requests. SIGHUP reloads the rules; SIGTERM finishes the requests in flight and stops.",
    )
    .addOption(configOption())
    .option("--init", "first run init if there is no configuration, and print what to try")
    .action(serve);
}

async function serve(options: { config: string; init?: boolean }): Promise<void> {
  if (options.init && !existsSync(options.config)) await initialize(options.config);
  const tollgate = await createTollgate(loadConfig(options.config));
  const { log, metrics, rules, engine, config } = tollgate;
  metrics.includeProcess();
  const { url, adminUrl, close } = await listen(tollgate);

  process.on("SIGHUP", () => void rules.reload());
  const stopped = new Promise((resolve) => process.once("SIGTERM", resolve).once("SIGINT", resolve));
  const store = config.store ? "redis" : "embedded";
  log.write("info", "listening", { url, admin_url: adminUrl, store, rules_version: engine.rules.version });
  if (options.init)
    console.error(`\nTollgate is answering on ${url}, with its admin API on ${adminUrl}.\n${whatToTry()}`);

  await stopped;
  log.write("info", "stopping");
  await close();
}
