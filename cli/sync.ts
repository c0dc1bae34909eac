import { Command } from "commander";
import { PROVIDERS } from "../adapters/index.ts";
import { ApiError } from "../adapters/kit/api-client.ts";
import type { Period } from "../adapters/kit/listing.ts";
import type { Sync } from "../adapters/kit/sync.ts";
import { fieldsOf } from "../adapters/kit/wire.ts";
import { InputError, quote } from "../formats/input-error.ts";
import { unknownName } from "../formats/suggest.ts";
import { formatInstant, parseInstantMs, parseSpanMs, SECOND_MS } from "../formats/time.ts";
import type { Config } from "../server/config/config.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { ownProviders, settingsOf } from "../server/config/providers.ts";
import { type SyncedItem, syncProvider } from "../server/providers/sync.ts";
import { configOption, withEngine } from "./configured.ts";
import { EXIT, Unreachable } from "./exit.ts";

interface Options {
  config: string;
  dryRun?: boolean;
  from?: string;
  to?: string;
}

const FROM = ["--from <when>", "the start: a span ago such as 7d, a UTC date, or an RFC 3339 time"] as const;
const TO = ["--to <when>", "the end, which is left out (default: now)"] as const;

export function syncCommand(): Command {
  const command = new Command("sync")
    .summary("catch up with a provider's own records")
    .description("Reads a provider's list through its API and applies what was missed. It is safe to run again.");
  for (const { name, sync } of PROVIDERS) {
    if (sync) command.addCommand(providerCommand(name, sync));
  }
  return command
    .addCommand(ownProviderCommand(), { isDefault: true, hidden: true })
    .addHelpText("after", "\nThe name of an adapter of your own works too, if it has a sync.");
}

function providerCommand(name: string, sync: Sync<unknown>): Command {
  const command = withSyncOptions(new Command(name).description(sync.about));
  if (sync.hasPeriod) command.requiredOption(...FROM).option(...TO);
  return command.action((options: Options) => run(name, sync, loadConfig(options.config), options));
}

/** Takes any other name, because a program's own adapters are known only once its configuration is read. */
function ownProviderCommand(): Command {
  return withSyncOptions(new Command("own").argument("<provider>"))
    .option(...FROM)
    .option(...TO)
    .action((name: string, options: Options, command: Command) => {
      const config = loadConfig(options.config);
      const all = [...PROVIDERS, ...ownProviders(config).map(({ provider }) => provider)];
      const provider = all.find((one) => one.name === name);
      if (!provider)
        return command.error(
          `error: ${unknownName(
            "provider",
            name,
            all.map((one) => one.name),
          )}`,
        );
      const { sync } = provider;
      if (!sync) return command.error(`error: ${name} has no sync`);
      if (sync.hasPeriod && options.from === undefined)
        command.error(`error: required option '${FROM[0]}' not specified`);
      if (!sync.hasPeriod && (options.from ?? options.to)) command.error(`error: ${name}'s sync takes no period`);
      return run(name, sync, config, options);
    });
}

function withSyncOptions(command: Command): Command {
  return command
    .addOption(configOption())
    .option("--dry-run", "show the differences and change nothing")
    .addHelpText("after", "\nExit codes: 0 done, 1 refused or some items unreadable, 2 bad usage, 3 unreachable.");
}

async function run(provider: string, sync: Sync<unknown>, config: Config, options: Options): Promise<void> {
  const settings = settingsOf(config, provider);
  if (!fieldsOf(settings).api) {
    throw new InputError(`sync needs providers.${provider}.api in the configuration, with a base_url and credentials`);
  }
  const [period, isDryRun] = [periodOf(options, config), options.dryRun];
  for (const warning of sync.warnings?.(settings) ?? []) console.error(`warning: ${warning}`);
  const onRetry = (error: ApiError, waitMs: number): void =>
    console.error(`${error.message}. Trying again in ${waitMs / SECOND_MS} s.`);
  await withEngine(config, (engine) =>
    print(syncProvider(engine, { provider, sync, settings, period, isDryRun, onRetry }), isDryRun),
  );
}

async function print(items: AsyncIterable<SyncedItem>, isDryRun: boolean | undefined): Promise<void> {
  const counts = { listed: 0, changed: 0, same: 0, outside: 0, unreadable: 0 };
  try {
    for await (const { id, result, changes, problems } of items) {
      counts.listed++;
      counts[result]++;
      for (const change of changes) console.log(change);
      if (problems.length > 0)
        console.error(`item ${counts.listed}${id ? ` (${quote(id)})` : ""}: ${problems.join("; ")}`);
    }
  } catch (error) {
    console.error("Stopped before the end of the list. It is safe to run again.");
    throw error instanceof ApiError && error.mayPass ? new Unreachable(error.message) : error;
  } finally {
    const { listed, changed, same, outside, unreadable } = counts;
    const parts = [
      `${changed} ${isDryRun ? "would change" : "changed"}`,
      `${same} unchanged`,
      `${unreadable} unreadable`,
    ];
    if (outside > 0) parts.push(`${outside} outside the period`);
    console.log(`${listed} listed: ${parts.join(", ")}.${isDryRun ? " Dry run: nothing was written." : ""}`);
  }
  if (counts.unreadable > 0) process.exitCode = EXIT.failed;
}

function periodOf({ from, to }: Options, { retention }: Config): Period {
  const nowMs = Date.now();
  if (from === undefined) return { fromMs: 0, toMs: nowMs };
  const period = {
    fromMs: momentOf("--from", from, nowMs),
    toMs: to === undefined ? nowMs : momentOf("--to", to, nowMs),
  };
  if (period.fromMs >= period.toMs) throw new InputError("--from must be before --to, which is now by default");
  const oldestMs = nowMs - retention.transactions;
  if (period.fromMs >= oldestMs) return period;
  throw new InputError(
    `--from is before ${formatInstant(oldestMs)}. Older transactions are forgotten (retention.transactions), ` +
      "so one that was booked then would be counted again",
  );
}

function momentOf(option: string, text: string, nowMs: number): number {
  try {
    if (!text.includes("-")) return nowMs - parseSpanMs(text);
    return parseInstantMs(/^[\d-]+$/.test(text) ? `${text}T00:00:00Z` : text);
  } catch {
    throw new InputError(
      `${option}: ${quote(text)} is not a span or a time, such as 7d, 2030-03-04 or 2030-03-04T17:20:11Z`,
    );
  }
}
