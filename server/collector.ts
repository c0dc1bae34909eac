import { setFlagsFromString } from "node:v8";

/**
 * Suits the garbage collector to a server whose objects all die with their request. It is for a process of our own:
 * a program that embeds the engine keeps its settings.
 */
export function tuneCollector(): void {
  // Objects that wait on Redis outlive a collection now and then. V8 takes that as a sign to allocate all their kind
  // as old, and from there each keeps its whole request alive.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // So little survives that waking helper threads costs more than they save.
  setFlagsFromString("--no-parallel-scavenge");
}
