import { join } from "node:path";
import { EmbeddedStore } from "../../engine/store/embedded.ts";
import { RedisStore } from "../../engine/store/redis.ts";
import type { StoreListeners } from "../../engine/store/store.ts";
import type { Config } from "./config.ts";

/** The configured store. A Redis store is returned at once, and connects in the background. */
export function openStore({ store, data_dir }: Config, listeners: StoreListeners = {}): EmbeddedStore | RedisStore {
  if (!store) return new EmbeddedStore(join(data_dir, "store"), listeners);
  const { url, sentinels, name, cluster, username, password, db, prefix, tls } = store;
  return new RedisStore({
    ...{ url, sentinels, name, cluster, username, password, db, prefix },
    sentinelUsername: store.sentinel_username,
    sentinelPassword: store.sentinel_password,
    tls: tls === true ? {} : tls || undefined,
    stallMs: store.stall_ms,
    waitForReplicas: store.wait_for_replicas,
    ...listeners,
  });
}
