/**
 * This folder reads `tollgate.yaml` and builds what it describes: the engine's settings, the store and the ledger's
 * client. This file is the schema, with every setting and its default. `config-file.ts` reads the file.
 */
import { readFileSync } from "node:fs";
import * as v from "valibot";
import type { ConfigContext } from "../../adapters/kit/adapter.ts";
import { secrets } from "../../adapters/kit/secrets.ts";
import { withTiming } from "../../adapters/kit/timing.ts";
import { DEFAULT_MAX_IN_FLIGHT } from "../../engine/engine.ts";
import type { Settings } from "../../engine/settings.ts";
import type { Address } from "../../engine/store/redis-connection.ts";
import { InputError, quote } from "../../formats/input-error.ts";
import {
  choice,
  flag,
  integer,
  isMapping,
  mapping,
  oneOrMore,
  parsedBy,
  type Schema,
  scalar,
  spanMs,
  text,
} from "../../formats/schema.ts";
import { MINUTE_MS, parseSpanMs } from "../../formats/time.ts";
import { expandMccRange, MCC_GROUPS } from "../../rules/facts/mcc-groups.ts";
import { providersSchema } from "./providers.ts";

const address: Schema<Address> = scalar((written) => {
  const parts = /^(?:(?:\[([\da-f:.]+)\]|([^:\s[\]]+)):)?(\d{1,5})$/i.exec(written);
  if (!parts || Number(parts[3]) > 65_535)
    throw new InputError(`${quote(written)} is not a host and port, such as 127.0.0.1:8080`);
  return { host: parts[1] ?? parts[2] ?? "127.0.0.1", port: Number(parts[3]) };
});

// A URL may hold a password, so these messages do not repeat it.
const redisUrl = scalar((url) => {
  if (/^rediss?:\/\//.test(url) && URL.canParse(url)) return url;
  throw new InputError("expected a URL such as redis://127.0.0.1:6379, or rediss:// for TLS");
});

const ledgerUrl = scalar((url) => {
  if (/^https?:\/\/[^/]+\/.*\{account\}/.test(url) && URL.canParse(url)) return url;
  throw new InputError(
    "expected a URL with {account} in its path or query, such as https://ledger.example/balances/{account}",
  );
});

/** The contents of a file that the configuration names. */
function fileContents({ resolve }: ConfigContext): Schema<Buffer> {
  return scalar((path) => {
    try {
      return readFileSync(resolve(path));
    } catch (error) {
      throw new InputError(`cannot read ${quote(path)}: ${(error as NodeJS.ErrnoException).code}`);
    }
  });
}

function storeSchema(context: ConfigContext) {
  const file = v.optional(fileContents(context));
  const tlsFiles = mapping({ ca: file, cert: file, key: file, servername: v.optional(text) });
  const settings = mapping({
    url: v.optional(redisUrl),
    sentinels: v.optional(oneOrMore(address)),
    name: v.optional(text),
    cluster: v.optional(oneOrMore(address)),
    username: v.optional(text),
    password: v.optional(text),
    sentinel_username: v.optional(text),
    sentinel_password: v.optional(text),
    db: v.optional(integer(0, 1000)),
    tls: v.optional(v.lazy((input) => (isMapping(input) ? tlsFiles : flag))),
    prefix: v.optional(
      scalar((prefix) => {
        if (/^[\w:./-]{1,64}$/.test(prefix)) return prefix;
        throw new InputError("a prefix is up to 64 letters, digits and the signs _ : . / -");
      }),
    ),
    stall_ms: v.optional(integer(50, 60_000)),
    wait_for_replicas: v.optional(integer(0, 10)),
  });
  const checked = v.pipe(
    settings,
    parsedBy((store) => {
      if ([store.url, store.sentinels, store.cluster].filter(Boolean).length !== 1) {
        throw new InputError('give exactly one of "url", "sentinels" and "cluster"');
      }
      if (store.sentinels && !store.name) throw new InputError('Sentinel needs the "name" of the primary it watches');
      return store;
    }),
  );
  const urlAlone = v.pipe(
    redisUrl,
    v.transform((url): v.InferOutput<typeof settings> => ({ url })),
  );
  return v.lazy((input) => (isMapping(input) ? checked : urlAlone));
}

const adminSchema = v.pipe(
  withTiming(
    { deadlineMs: 2000, canAbstain: true },
    {
      listen: v.optional(address, "127.0.0.1:8081"),
      token: v.optional(secrets),
      tokens: v.optional(oneOrMore(mapping({ name: text, token: secrets, read_only: v.optional(flag, false) }))),
    },
  ),
  parsedBy((admin) => {
    if (!admin.token && !admin.tokens) throw new InputError('the admin API needs a "token", or named "tokens"');
    return admin;
  }),
);

const holdLives = v.pipe(
  v.record(v.string(), spanMs, "expected a mapping of MCCs to spans, such as { 7011: 30d }"),
  parsedBy((written) => {
    const rangesOf = (key: string): string[] => (MCC_GROUPS[key as keyof typeof MCC_GROUPS] ?? key).split(" ");
    const entries = Object.entries(written).map(([key, ms]) => ({ ms, mccs: rangesOf(key).flatMap(expandMccRange) }));
    // The narrowest entry goes in last, so that it wins where two overlap.
    entries.sort((a, b) => b.mccs.length - a.mccs.length);
    return new Map(entries.flatMap(({ ms, mccs }) => mccs.map((mcc) => [mcc, ms] as const)));
  }),
);

const drainDelayMs = scalar((span) => {
  const delayMs = /^0s?$/.test(span) ? 0 : parseSpanMs(span);
  if (delayMs <= 10 * MINUTE_MS) return delayMs;
  throw new InputError("expected a delay of at most 10m");
});

const section = <const Entries extends v.ObjectEntries>(entries: Entries) => v.optional(mapping(entries), {});

export function configSchema(context: ConfigContext) {
  const path = scalar(context.resolve);
  const file = fileContents(context);
  return mapping({
    listen: v.optional(address, "127.0.0.1:8080"),
    tls: v.optional(mapping({ cert: file, key: file, client_ca: v.optional(file) })),
    admin: adminSchema,
    store: v.optional(storeSchema(context)),
    data_dir: v.optional(path, "data"),
    rules: v.optional(path, "rules.yaml"),
    funds: section({
      source: v.optional(choice("source", ["ledger", "provider", "none"]), "ledger"),
      unknown_account: v.optional(choice("value", ["decline", "approve"]), "decline"),
      unreported_debits_for: v.optional(spanMs, "24h"),
      read_through: v.optional(
        mapping({
          url: ledgerUrl,
          token: v.optional(text),
          max_age: v.optional(spanMs),
          timeout_ms: v.optional(integer(10, 60_000), 500),
          on_failure: v.optional(choice("value", ["fallback", "decline", "use_cached"]), "fallback"),
        }),
      ),
    }),
    before_blocks_known: v.optional(choice("value", ["fallback", "decline"]), "fallback"),
    max_request_age: v.optional(spanMs, "15m"),
    holds: section({ expire_after: v.optional(spanMs, "7d"), by_mcc: v.optional(holdLives, {}) }),
    retention: section({ decisions: v.optional(spanMs, "7d"), transactions: v.optional(spanMs, "45d") }),
    log: section({
      level: v.optional(choice("level", ["debug", "info", "warn", "error", "silent"]), "info"),
      decisions_file: v.optional(path),
    }),
    drain_delay: v.optional(drainDelayMs, "0s"),
    workers: v.optional(integer(1, 128), 1),
    capacity: section({
      decisions: v.optional(integer(1, 100_000), DEFAULT_MAX_IN_FLIGHT),
      events: v.optional(integer(1, 10_000), 64),
      admin: v.optional(integer(1, 10_000), 256),
      connections: v.optional(integer(1, 1_000_000), 4096),
      journal_mib: v.optional(integer(1, 1_000_000), 1024),
    }),
    providers: v.optional(providersSchema(context), {}),
  });
}

export type Config = v.InferOutput<ReturnType<typeof configSchema>>;

export function engineSettings({ funds, holds, retention, max_request_age, before_blocks_known }: Config): Settings {
  return {
    fundsSource: funds.source,
    unknownAccount: funds.unknown_account,
    holdLifeMs: holds.expire_after,
    holdLifeByMccMs: holds.by_mcc,
    decisionRetentionMs: retention.decisions,
    transactionRetentionMs: retention.transactions,
    beforeBlocksKnown: before_blocks_known,
    maxRequestAgeMs: max_request_age,
    unreportedDebitLifeMs: funds.unreported_debits_for,
  };
}
