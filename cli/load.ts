import { randomInt } from "node:crypto";
import { Command } from "commander";
import { parseReply } from "../adapters/kit/reply.ts";
import { sampleOf } from "../adapters/kit/sample.ts";
import { InputError, messageOf } from "../formats/input-error.ts";
import { EXIT, Unreachable } from "./exit.ts";
import { type MessageOptions, sampleFrom, targetOf, withMessageOptions } from "./provider-message.ts";
import { percentilesOf, steadily, wireOf } from "./steady.ts";

const MAX_LOAD_REQUESTS = 1_000_000;

interface LoadOptions extends MessageOptions {
  rate: number;
  seconds: number;
  cards: number;
  connections: number;
}

function countUpTo(flag: string, max: number): (text: string) => number {
  return (text) => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text);
    throw new InputError(`${flag}: expected a whole number from 1 to ${max}`);
  };
}

export function loadCommand(): Command {
  return withMessageOptions(new Command("load"))
    .summary("load-test your own deployment as a provider")
    .description(
      "Sends unique signed requests at a steady rate, and reports outcomes and latency from when each was due. Approvals place real holds, so use test cards.",
    )
    .option("--rate <n>", "requests a second", countUpTo("--rate", 100_000), 200)
    .option("--seconds <n>", "for how long", countUpTo("--seconds", 3600), 10)
    .option(
      "--cards <n>",
      "spread over this many cards and accounts, numbered from --card and --account",
      countUpTo("--cards", 1_000_000),
      1,
    )
    .option("--connections <n>", "kept open", countUpTo("--connections", 4000), 64)
    .action(load);
}

function nth(first: string, n: number): string {
  return n === 0 ? first : /^[1-9]\d{0,14}$/.test(first) ? String(Number(first) + n) : `${first}-${n}`;
}

async function load(name: string, message: string | undefined, options: LoadOptions): Promise<void> {
  const { simulator, settings, type, url, tls } = targetOf(name, message, options);
  const count = options.rate * options.seconds;
  if (count > MAX_LOAD_REQUESTS)
    throw new InputError(`--rate times --seconds is ${count}, and at most ${MAX_LOAD_REQUESTS} requests are prepared`);
  const [template, firstId] = [sampleFrom(type, options), randomInt(1e8, 2e9)];

  console.error(`Signing ${count} requests, then sending them to ${url} over ${options.seconds} s`);
  const wire: Buffer[] = [];
  for (let n = 0; n < count; n++) {
    const [id, owner] = [String(firstId + n), n % options.cards];
    // Signatures that carry a time are dated for when the request will be sent, as near as can be told.
    const nowMs = Date.now() + Math.round((n * 1000) / options.rate);
    const sample = sampleOf({
      ...template,
      id,
      transaction: id,
      card: nth(template.card, owner),
      account: nth(template.account, owner),
      nowMs,
    });
    wire.push(wireOf(url, await simulator.compose(settings, sample)));
  }

  const tally = new Map<string, number>();
  const latenciesMs: number[] = [];
  let failed = 0;
  const { unanswered } = await steadily({
    ...{ url, tls, count, perSecond: options.rate, connections: options.connections, whenBusy: "wait" },
    bytesOf: (n) => wire[n] as Buffer,
    onReply(_, { status, body, isDecision, isFallback, latencyMs }) {
      const isReadable = isDecision || status < 300;
      const result = isReadable
        ? `${simulator.outcomeOf(parseReply(body), status, template)}${isFallback ? " (fallback)" : ""}`
        : `HTTP ${status}`;
      tally.set(result, (tally.get(result) ?? 0) + 1);
      if (!isReadable || isFallback) failed++;
      latenciesMs.push(latencyMs);
    },
  }).catch((error: unknown) => {
    throw new Unreachable(`cannot connect to ${url}: ${messageOf(error)}`);
  });

  const { p50Ms, p99Ms, p999Ms, maxMs } = percentilesOf(latenciesMs);
  for (const [result, times] of [...tally, ["unanswered", unanswered] as const])
    console.log(`${result.padEnd(20)}${times}`);
  console.log(
    `latency             p50 ${p50Ms.toFixed(1)} ms, p99 ${p99Ms.toFixed(1)} ms, p99.9 ${p999Ms.toFixed(1)} ms, slowest ${maxMs.toFixed(1)} ms`,
  );
  if (failed + unanswered > 0) process.exitCode = EXIT.failed;
}
