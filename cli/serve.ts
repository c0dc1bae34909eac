import { existsSync } from "node:fs";
import { Command } from "commander";
import type { Config } from "../server/config/config.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { tuneCollector } from "../server/garbage-collector.ts";
import { listen } from "../server/listen.ts";
import { Log } from "../server/telemetry/log.ts";
import { createTollgate } from "../server/tollgate.ts";
import { isWorker, leave, reportReady, type Supervised, shareMetrics, supervise } from "../server/workers.ts";
import { configOption } from "./configured.ts";
import { EXIT } from "./exit.ts";
import { initialize, whatToTry } from "./init.ts";

interface ServeOptions {
  config: string;
  init?: boolean;
}

export function serveCommand(): Command {
  return new Command("serve")
    .summary("answer providers' requests")
    .description(
      "Answers providers' requests. SIGHUP reloads the rules; SIGTERM finishes the requests in flight and stops.",
    )
    .addOption(configOption())
    .option("--init", "first run init if there is no configuration, and print what to try")
    .action((options: ServeOptions) => serve(options).finally(leave));
}

async function serve(options: ServeOptions): Promise<void> {
  let running: Supervised | undefined;
  // These come first: a signal during start-up would otherwise kill the process.
  process.on("SIGHUP", () => running?.reload());
  const stopped = new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve));

  if (options.init && !existsSync(options.config)) await initialize(options.config);
  const config = loadConfig(options.config);
  const log = new Log(config.log.level);
  running = config.workers > 1 && !isWorker ? await supervise(config.workers, log) : await serveHere(config, log);
  if (!running) {
    process.exitCode = EXIT.failed;
    return;
  }
  const { ready } = running;
  if (isWorker) reportReady(ready);
  else log.write("info", "listening", { ...ready, workers: config.workers });
  if (options.init && !isWorker) {
    console.error(
      `\nTollgate is answering on ${ready.url}. The console is at ${ready.admin_url}/console, and its token is in .env.\n${whatToTry()}`,
    );
  }

  await stopped;
  if (!isWorker) log.write("info", "stopping");
  await running.stop();
}

async function serveHere(config: Config, log: Log): Promise<Supervised> {
  tuneCollector();
  const tollgate = await createTollgate(config, { log });
  tollgate.metrics.includeProcess();
  if (isWorker) shareMetrics(tollgate.metrics);
  const { url, adminUrl, close } = await listen(tollgate);
  return {
    ready: {
      url,
      admin_url: adminUrl,
      store: config.store ? "redis" : "embedded",
      rules_version: tollgate.engine.rules.version,
    },
    reload: () => void tollgate.reload(),
    stop: close,
  };
}
