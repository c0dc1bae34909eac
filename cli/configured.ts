import { Option } from "commander";
import { Engine } from "../engine/engine.ts";
import { RedisStore } from "../engine/store/redis.ts";
import type { Store } from "../engine/store/store.ts";
import { RuleSet } from "../rules/compile/rule-set.ts";
import { loadRules } from "../rules/load.ts";
import { type Config, engineSettings } from "../server/config/config.ts";
import { openStore } from "../server/config/open-store.ts";

const DEFAULT_CONFIG = "tollgate.yaml";

const CONNECT_WAIT_MS = 3000;

export function configOption(): Option {
  return new Option("-c, --config <file>", "the configuration file").default(DEFAULT_CONFIG).env("TOLLGATE_CONFIG");
}

/** Opens the configured store for the length of `work`. A server may be using it at the same time. */
export async function withStore<Result>(config: Config, work: (store: Store) => Promise<Result>): Promise<Result> {
  const store = openStore(config);
  try {
    if (store instanceof RedisStore) await store.connected(CONNECT_WAIT_MS);
    return await work(store);
  } finally {
    await store.close();
  }
}

/** Like {@link withStore}, with an engine that has the configured rules and does no background work. */
export function withEngine<Result>(config: Config, work: (engine: Engine) => Promise<Result>): Promise<Result> {
  const rules = RuleSet.compile(loadRules(config.rules));
  return withStore(config, (store) => work(new Engine({ store, rules, settings: engineSettings(config) })));
}
