import { readFileSync } from "node:fs";
import { Command } from "commander";
import type { Provider, Sample } from "../adapters/adapter.ts";
import { PROVIDERS } from "../adapters/index.ts";
import { DEMO_ACCOUNT, DEMO_CARD, sampleOf } from "../adapters/sample.ts";
import type { Decision } from "../engine/model.ts";
import { InputError, messageOf, quote } from "../formats/input-error.ts";
import { countryCode, merchantCategoryCode } from "../formats/iso.ts";
import { parseMinor } from "../formats/money.ts";
import { parseChoice, parseCurrency } from "../formats/schema.ts";
import type { Config } from "../server/config.ts";
import { loadConfig } from "../server/config-file.ts";
import { urlOf } from "../server/listen.ts";
import { configOption } from "./configured.ts";
import { describeDecision } from "./describe-decision.ts";
import { EXIT } from "./exit.ts";
import { call, type Reply } from "./http-client.ts";

interface SendOptions {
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
  json?: boolean;
}

export function sendCommand(): Command {
  const messages = PROVIDERS.flatMap(({ name, simulator }) => [
    `\nMessages for ${name}:`,
    ...Object.entries(simulator.messages).map(([type, about]) => `  ${type.padEnd(22)}${about}`),
  ]);
  return new Command("send")
    .summary("send a signed request or event as a provider would")
    .description(
      "Signs and sends a request or event as a provider would, and shows the answer, the time taken and why.",
    )
    .argument("<provider>", PROVIDERS.map(({ name }) => name).join(", "))
    .argument("[message]", "what to send. Default: the provider's first, below")
    .addOption(configOption())
    .option("--amount <amount>", "in major units", "12.50")
    .option("--currency <code>", "where the provider sends one", "USD")
    .option("--mcc <code>", "merchant category code", "5814")
    .option("--merchant <name>", "the merchant's name")
    .option("--country <code>", "the merchant's country", "US")
    .option("--card <id>", "the provider's id of the card", DEMO_CARD)
    .option("--account <id>", "the provider's id of the account", DEMO_ACCOUNT)
    .option("--id <id>", "this message's id. Repeat one to see a redelivery")
    .option("--transaction <id>", "for an event or a raise: the id of the first request")
    .option("--partial", "the terminal takes a partial approval")
    .option("--url <url>", "the server, if not the configuration's own listener")
    .option("--cert <file>", "a client certificate, for mutual TLS")
    .option("--key <file>", "its key")
    .option("--ca <file>", "the authority to trust the server by. Default: the configuration's certificate")
    .option("--json", "print the result as JSON")
    .addHelpText("after", messages.join("\n"))
    .action(send);
}

async function send(name: string, message: string | undefined, options: SendOptions): Promise<void> {
  const known = parseChoice(
    "provider",
    name,
    PROVIDERS.map((provider) => provider.name),
  );
  const { simulator } = PROVIDERS.find((provider) => provider.name === known) as Provider;
  const config = loadConfig(options.config);
  const settings = config.providers[known];
  if (!settings) throw new InputError(`${options.config} has no "${known}" under "providers"`);

  const types = Object.keys(simulator.messages);
  const sample = sampleFrom(parseChoice("message", message ?? types[0] ?? "", types), options);
  const { path, headers, body } = await simulator.compose(settings, sample);
  const base = options.url?.replace(/\/$/, "") ?? urlOf(config.listen, config.tls ? "https" : "http");
  if (!/^https?:\/\//.test(base) || !URL.canParse(base)) throw new InputError(`--url: ${quote(base)} is not a URL`);
  const reply = await call(base + path, { method: "POST", headers, ...tlsOf(options, config) }, body);
  const decision = await decisionOf(reply, config);
  if (reply.status !== 200) process.exitCode = EXIT.failed;

  if (options.json) {
    const { status, text, elapsedMs } = reply;
    console.log(
      JSON.stringify({ id: sample.id, path, status, elapsed_ms: elapsedMs, answer: text, decision }, null, 2),
    );
    return;
  }
  console.log(`sent    POST ${path}, id ${sample.id}`);
  console.log(`answer  ${reply.status} in ${reply.elapsedMs.toFixed(1)} ms  ${reply.text}`);
  const fallback = reply.header("tollgate-fallback");
  const why = decision ? describeDecision(decision) : fallback ? [`the fallback answered (${fallback})`] : [];
  if (why.length > 0) console.log(`why     ${why.join("\n        ")}`);
}

function sampleFrom(type: string, options: SendOptions): Sample {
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

function tlsOf({ cert, key, ca, url }: SendOptions, config: Config): object {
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

/** The reply says only what its provider needs to know. The admin API has the explanation. */
async function decisionOf(reply: Reply, { admin }: Config): Promise<Decision | undefined> {
  const id = reply.header("tollgate-decision");
  if (id === undefined || reply.header("tollgate-fallback")) return undefined;
  const headers = { authorization: `Bearer ${(admin.token ?? admin.tokens?.[0]?.token)?.[0]}` };
  const logged = await call(`${urlOf(admin.listen)}/v1/decisions/${id}`, { headers }).catch(() => undefined);
  return logged?.status === 200 ? (JSON.parse(logged.text) as Decision) : undefined;
}
