import { setFlagsFromString } from "node:v8";

/**
 * Tunes V8 for a server whose objects live only as long as their request. Only `tollgate serve` calls it, so a
 * program that embeds the engine keeps its own settings.
 */
export function tuneCollector(): void {
  // Objects that wait on Redis sometimes survive a collection. V8 would then allocate all such objects in the old
  // generation, where each would keep its whole request in memory.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // So little survives that waking helper threads costs more than they save.
  setFlagsFromString("--no-parallel-scavenge");
}
