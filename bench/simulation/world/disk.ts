import { Volume } from "memfs";
import type { Host, Scheduler } from "./scheduler.ts";

const LATENCY_MS = 0.5;

const WRITES = ["appendFile", "writeFile"];
const CALLS = [...WRITES, "mkdir", "readdir", "readFile", "rename", "rm", "stat", "unlink"];
const DESCRIPTOR_CALLS = ["open", "close", "fsync", "fdatasync"];

type Call = (...values: unknown[]) => unknown;

/** The instances' files, in memory. What was written outlives a crash, as it outlives a process that is killed. */
export class Disk {
  readonly #volume = new Volume();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly isFull: (host: Host) => boolean,
  ) {}

  /** To stand in for those of `node:fs`. */
  blockingCalls(): Record<string, Call> {
    const names = [...CALLS, ...DESCRIPTOR_CALLS, "exists"];
    return Object.fromEntries(names.map((name) => [`${name}Sync`, (...values) => this.#call(name, values)]));
  }

  /** To stand in for those of `node:fs/promises`. */
  promisedCalls(): Record<string, Call> {
    const later = (name: string, values: unknown[]): Promise<unknown> =>
      this.scheduler.sleep(LATENCY_MS).then(() => this.#call(name, values));
    const handleOf = (descriptor: unknown): Record<string, Call> => ({
      writeFile: (...values) => later("writeFile", [descriptor, ...values]),
      appendFile: (...values) => later("appendFile", [descriptor, ...values]),
      sync: () => later("fsync", [descriptor]),
      datasync: () => later("fdatasync", [descriptor]),
      close: () => later("close", [descriptor]),
    });
    return {
      ...Object.fromEntries(CALLS.map((name): [string, Call] => [name, (...values) => later(name, values)])),
      open: (...values) => later("open", values).then(handleOf),
    };
  }

  #call(name: string, values: unknown[]): unknown {
    if (WRITES.includes(name) && this.isFull(this.scheduler.host)) {
      throw Object.assign(new Error("no space left on device"), { code: "ENOSPC" });
    }
    return (Reflect.get(this.#volume, `${name}Sync`) as Call).apply(this.#volume, values);
  }
}
