/** Runs the server on several cores. Each worker is a whole instance; they share the ports, the store and one scrape. */
import cluster, { type Worker } from "node:cluster";
import { AggregatorRegistry } from "prom-client";
import { describeError, type Log } from "./telemetry/log.ts";
import type { Metrics } from "./telemetry/metrics.ts";

const RESTART_AFTER_MS = 500;

/** What a worker reports once it is listening, such as its addresses. */
export type Ready = Record<string, string>;

type ToPrimary = { tollgate: "ready"; ready: Ready } | { tollgate: "scrape"; id: number };
type ToWorker = { tollgate: "scraped"; id: number; text?: string; error?: string };

export const isWorker: boolean = cluster.isWorker;

export interface Supervised {
  ready: Ready;
  reload(): void;
  stop(): Promise<void>;
}

/** Starts the workers, and replaces any that dies. Undefined if one could not start; it will have said why. */
export async function supervise(count: number, log: Log): Promise<Supervised | undefined> {
  const aggregate = new AggregatorRegistry();
  const workers = new Set<Worker>();
  // A worker that is still starting has no handler for SIGHUP yet, and would die of it.
  const started = new WeakSet<Worker>();
  let isServing = false;

  const start = (): Promise<Ready | undefined> =>
    new Promise((resolve) => {
      const worker = cluster.fork().on("error", () => {});
      workers.add(worker);
      worker.on("message", (message: ToPrimary) => {
        if (message.tollgate === "ready") {
          started.add(worker);
          resolve(message.ready);
        }
        if (message.tollgate !== "scrape") return;
        const reply = (result: Pick<ToWorker, "text" | "error">): boolean =>
          worker.send({ tollgate: "scraped", id: message.id, ...result });
        aggregate.clusterMetrics().then(
          (text) => reply({ text }),
          (error: unknown) => reply({ error: describeError(error) }),
        );
      });
      worker.once("exit", (code, signal) => {
        workers.delete(worker);
        resolve(undefined);
        if (!isServing) return;
        log.write("error", "a worker died, and is being replaced", { worker: worker.process.pid, code, signal });
        setTimeout(() => isServing && start(), RESTART_AFTER_MS);
      });
    });

  const stop = async (): Promise<void> => {
    isServing = false;
    const exits = [...workers].map((worker) => new Promise((resolve) => worker.once("exit", resolve)));
    for (const worker of workers) worker.process.kill("SIGTERM");
    await Promise.all(exits);
  };

  // One worker starts alone, so that a mistake in the rules or a port in use is reported once.
  const ready = await start();
  const others = ready ? await Promise.all(Array.from({ length: count - 1 }, start)) : [];
  if (!ready || others.includes(undefined)) return stop().then(() => undefined);
  isServing = true;
  const reload = (): void => {
    for (const worker of workers) if (started.has(worker)) worker.process.kill("SIGHUP");
  };
  return { ready, reload, stop };
}

/** In a worker: makes its `/metrics` the sum over all workers. */
export function shareMetrics(metrics: Metrics): void {
  AggregatorRegistry.setRegistries([metrics.registry]);
  // Constructing one is what makes a worker answer the primary's calls for its metrics.
  void new AggregatorRegistry();
  const waiting = new Map<number, (message: ToWorker) => void>();
  process.on("message", (message: ToWorker) => message.tollgate === "scraped" && waiting.get(message.id)?.(message));
  let scrapes = 0;
  metrics.scrape = () =>
    new Promise((resolve, reject) => {
      const id = ++scrapes;
      waiting.set(id, ({ text, error }) => {
        waiting.delete(id);
        if (text === undefined) reject(new Error(error));
        else resolve(text);
      });
      process.send?.({ tollgate: "scrape", id } satisfies ToPrimary);
    });
}

export function reportReady(ready: Ready): void {
  process.send?.({ tollgate: "ready", ready } satisfies ToPrimary);
}

/** In a worker: lets the process end, which its channel to the primary would prevent. */
export function leave(): void {
  cluster.worker?.disconnect();
}
