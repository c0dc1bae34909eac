import { Command } from "commander";
import type { Period } from "../adapters/kit/listing.ts";
import { listTransactions, readListedTransaction } from "../adapters/lithic/api.ts";
import type { LithicConfig } from "../adapters/lithic/config.ts";
import { listRequests, readListedRequest } from "../adapters/mansar/api.ts";
import type { MansarConfig } from "../adapters/mansar/config.ts";
import { listCardholders, readCardholder } from "../adapters/mcards/api.ts";
import type { McardsConfig } from "../adapters/mcards/config.ts";
import { Backfill, type Difference, type Listed } from "../engine/upkeep/backfill.ts";
import { InputError, quote } from "../formats/input-error.ts";
import { formatMinor } from "../formats/money.ts";
import { formatInstant, parseInstantMs, parseSpanMs } from "../formats/time.ts";
import type { Config } from "../server/config/config.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withEngine } from "./configured.ts";
import { syncCardholder } from "./sync-cardholder.ts";
import { noteRetry, runSync, type Synced } from "./sync-run.ts";

interface Options {
  config: string;
  dryRun?: boolean;
}

interface PeriodOptions extends Options {
  from: string;
  to?: string;
}

export function syncCommand(): Command {
  return new Command("sync")
    .summary("catch up with a provider's own records")
    .description("Reads a provider's list through its API and applies what was missed. It is safe to run again.")
    .addCommand(withPeriod(listCommand("lithic", "books the transactions created in a period")).action(syncLithic))
    .addCommand(withPeriod(listCommand("mansar", "books a period's authorization requests")).action(syncMansar))
    .addCommand(
      listCommand("mcards", "sets cards' states and contact details from the cardholders").action(syncMcards),
    );
}

function listCommand(provider: string, description: string): Command {
  return new Command(provider)
    .description(description)
    .addOption(configOption())
    .option("--dry-run", "show the differences and change nothing")
    .addHelpText("after", "\nExit codes: 0 done, 1 refused or some items unreadable, 2 bad usage, 3 unreachable.");
}

function withPeriod(command: Command): Command {
  return command
    .requiredOption("--from <when>", "the start: a span ago such as 7d, a UTC date, or an RFC 3339 time")
    .option("--to <when>", "the end, which is left out (default: now)");
}

async function syncLithic(options: PeriodOptions): Promise<void> {
  const config = loadConfig(options.config);
  const [lithic, period] = [sectionOf<LithicConfig>(config, "lithic"), periodOf(options, config)];
  const items = listTransactions(lithic.api, period, noteRetry);
  await syncBooks(config, options, items, (item) => readListedTransaction(item, period, lithic));
}

async function syncMansar(options: PeriodOptions): Promise<void> {
  const config = loadConfig(options.config);
  const [mansar, period] = [sectionOf<MansarConfig>(config, "mansar"), periodOf(options, config)];
  await syncBooks(config, options, listRequests(mansar.api, noteRetry), (item) =>
    readListedRequest(item, period, mansar),
  );
}

async function syncMcards({ config: file, dryRun: isDryRun }: Options): Promise<void> {
  const config = loadConfig(file);
  const mcards = sectionOf<McardsConfig>(config, "mcards");
  await withEngine(config, (engine) => {
    const run = { listedMs: engine.clock(), isDryRun };
    const take = async (item: unknown): Promise<Synced> => syncCardholder(readCardholder(item, mcards), engine, run);
    return runSync(listCardholders(mcards.api, noteRetry), take, isDryRun);
  });
}

function syncBooks(
  config: Config,
  { dryRun }: Options,
  items: AsyncIterable<unknown>,
  read: (item: unknown) => Listed | undefined,
): Promise<void> {
  return withEngine(config, (engine) => {
    const backfill = new Backfill(engine);
    const take = async (item: unknown): Promise<Synced | undefined> => {
      const listed = read(item);
      if (!listed) return undefined;
      const difference = await backfill.book(listed, { isDryRun: dryRun });
      return { changes: difference ? [describe(difference)] : [] };
    };
    return runSync(items, take, dryRun);
  });
}

function describe({ transaction, account, currency, heldMinor, balanceMinor, spentMinor }: Difference): string {
  const parts = Object.entries({ held: heldMinor, balance: balanceMinor, spent: spentMinor })
    .filter(([, minor]) => minor !== 0)
    .map(([name, minor]) => `${name} ${minor > 0 ? "+" : ""}${formatMinor(minor, currency)}`);
  return `${transaction} on ${account}: ${parts.join(", ")} ${currency}`;
}

type WithApi<Section extends { api?: unknown }> = Section & { api: NonNullable<Section["api"]> };

function sectionOf<Section extends { api?: unknown }>(config: Config, provider: string): WithApi<Section> {
  const section = config.providers[provider] as Section | undefined;
  if (section?.api) return section as WithApi<Section>;
  throw new InputError(`sync needs providers.${provider}.api in the configuration, with a base_url and credentials`);
}

function periodOf({ from, to }: PeriodOptions, { retention }: Config): Period {
  const nowMs = Date.now();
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
