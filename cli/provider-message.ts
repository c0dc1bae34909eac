/** What the commands that play a provider share: which message to make up, and where to send it. */
import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";
import type { Command } from "commander";
import { PROVIDERS } from "../adapters/index.ts";
import type { Sample, Simulator } from "../adapters/kit/adapter.ts";
import { DEMO_ACCOUNT, DEMO_CARD, sampleOf } from "../adapters/kit/sample.ts";
import { InputError, messageOf, quote } from "../formats/input-error.ts";
import { countryCode, merchantCategoryCode } from "../formats/iso.ts";
import { parseMinor } from "../formats/money.ts";
import { parseChoice, parseCurrency } from "../formats/schema.ts";
import type { Config } from "../server/config/config.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configuredProviders, ownProviders } from "../server/config/providers.ts";
import { urlOf } from "../server/listen.ts";
import { configOption } from "./configured.ts";

export interface MessageOptions {
  config: string;
  amount: string;
  currency: string;
  mcc: string;
  merchant?: string;
  country: string;
  card: string;
  account: string;
  id?: string;
  transaction?: string;
  partial?: boolean;
  url?: string;
  cert?: string;
  key?: string;
  ca?: string;
}

interface Target {
  config: Config;
  simulator: Simulator<unknown>;
  /** The provider's own section of the configuration. */
  settings: unknown;
  type: string;
  url: string;
  tls: ConnectionOptions;
}

const NAMES = PROVIDERS.map(({ name }) => name);

export function withMessageOptions(command: Command): Command {
  return command
    .argument("<provider>", `${NAMES.join(", ")}, or an adapter of your own`)
    .argument("[message]", 'what to send, from those that "send --help" lists. Default: the first')
    .addOption(configOption())
    .option("--amount <amount>", "in major units", "12.50")
    .option("--currency <code>", "where the provider sends one", "USD")
    .option("--mcc <code>", "merchant category code", "5814")
    .option("--merchant <name>", "the merchant's name")
    .option("--country <code>", "the merchant's country", "US")
    .option("--card <id>", "the provider's id of the card", DEMO_CARD)
    .option("--account <id>", "the provider's id of the account", DEMO_ACCOUNT)
    .option("--partial", "the terminal takes a partial approval")
    .option("--url <url>", "the server, if not the configuration's own listener")
    .option("--cert <file>", "a client certificate, for mutual TLS")
    .option("--key <file>", "its key")
    .option("--ca <file>", "the authority to trust the server by. Default: the configuration's certificate");
}

export function targetOf(name: string, message: string | undefined, options: MessageOptions): Target {
  const config = loadConfig(options.config);
  const known = parseChoice("provider", name, [...NAMES, ...ownProviders(config).map(({ provider }) => provider.name)]);
  const configured = configuredProviders(config).find(({ provider }) => provider.name === known);
  if (!configured) throw new InputError(`${options.config} has no "${known}" under "providers"`);
  const {
    provider: { simulator },
    settings,
  } = configured;
  const types = Object.keys(simulator.messages);
  const url = options.url?.replace(/\/$/, "") ?? urlOf(config.listen, config.tls ? "https" : "http");
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new InputError(`--url: ${quote(url)} is not a URL`);
  return {
    config,
    simulator,
    settings,
    type: parseChoice("message", message ?? types[0] ?? "", types),
    url,
    tls: tlsOf(options, config),
  };
}

export function sampleFrom(type: string, options: MessageOptions): Sample {
  const { id, transaction, card, account, merchant: merchantName, partial: partialAllowed } = options;
  const currency = parseCurrency(options.currency);
  const [mcc, country] = [merchantCategoryCode(options.mcc), countryCode(options.country)];
  if (!mcc) throw new InputError(`--mcc: ${quote(options.mcc)} is not four digits`);
  if (!country) throw new InputError(`--country: ${quote(options.country)} is not an ISO 3166 code`);
  const amountMinor = parseMinor(options.amount, currency);
  const merchantId = merchantName?.replace(/\W/g, "").slice(0, 15);
  return sampleOf({
    type,
    id,
    transaction,
    card,
    account,
    amountMinor,
    currency,
    mcc,
    country,
    merchantName,
    merchantId,
    partialAllowed,
  });
}

function tlsOf({ cert, key, ca, url }: MessageOptions, config: Config): ConnectionOptions {
  try {
    const contentsOf = (file: string | undefined): Buffer | undefined =>
      file === undefined ? undefined : readFileSync(file);
    // Our own listener is reached by its address, not by the name on its certificate, so it is known by that certificate.
    const own = url === undefined && {
      ca: config.tls?.cert,
      allowPartialTrustChain: true,
      checkServerIdentity: () => undefined,
    };
    return { ...own, cert: contentsOf(cert), key: contentsOf(key), ...(ca !== undefined && { ca: contentsOf(ca) }) };
  } catch (error) {
    throw new InputError(messageOf(error));
  }
}
