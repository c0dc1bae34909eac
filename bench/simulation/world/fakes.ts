/** Puts simulated clocks, timers, randomness and files in the place of Node's own. */
import crypto from "node:crypto";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import type { Random } from "../random.ts";
import type { Disk } from "./disk.ts";
import { type Scheduler, START_MS, type Task } from "./scheduler.ts";

class Timer {
  task?: Task;

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }
}

/** Runs `work` in simulated time, and puts the real things back when it ends. */
export async function withFakes<Result>(
  { scheduler, random, disk }: { scheduler: Scheduler; random: Random; disk: Disk },
  work: () => Promise<Result>,
): Promise<Result> {
  const bytes = (count: number): Buffer => Buffer.from(Array.from({ length: count }, () => random.below(256)));
  const replacements: [target: object, fakes: object][] = [
    [Date, { now: () => Math.floor(scheduler.nowMs + scheduler.host.skewMs) }],
    [performance, { now: () => scheduler.nowMs - START_MS }],
    [Math, { random: () => random.next() }],
    [crypto, { randomBytes: bytes, randomUUID: () => bytes(16).toString("hex") }],
    [globalThis, callbackTimers(scheduler)],
    [timers, promiseTimers(scheduler)],
    [AbortSignal, { timeout: (delayMs: number) => timeoutSignal(scheduler, delayMs) }],
    // These are for speed: memfs asks for the user on every call, and an outage makes thousands of errors.
    [process, { getuid: () => 0, getgid: () => 0 }],
    [Error, { stackTraceLimit: 0 }],
    [fs, disk.blockingCalls()],
    [fs.promises, disk.promisedCalls()],
  ];
  const originals = replacements.map(([target, fakes]): [object, object] => [
    target,
    Object.fromEntries(Object.keys(fakes).map((name) => [name, Reflect.get(target, name)])),
  ]);
  install(replacements);
  try {
    return await scheduler.run(work);
  } finally {
    install(originals);
  }
}

function install(replacements: [target: object, members: object][]): void {
  for (const [target, members] of replacements) Object.assign(target, members);
  syncBuiltinESMExports();
}

function callbackTimers(scheduler: Scheduler): object {
  const start = (run: () => void, delayMs: number, isRepeated = false): Timer => {
    const timer = new Timer();
    const fire = (): void => {
      if (isRepeated) timer.task = scheduler.after(delayMs, fire);
      run();
    };
    timer.task = scheduler.after(delayMs, fire);
    return timer;
  };
  const clear = (timer?: Timer): void => {
    if (timer?.task) timer.task.run = undefined;
  };
  return {
    setTimeout: (run: () => void, delayMs = 1) => start(run, Math.max(1, delayMs)),
    setInterval: (run: () => void, delayMs = 1) => start(run, Math.max(1, delayMs), true),
    setImmediate: (run: () => void) => start(run, 0),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate: clear,
  };
}

function promiseTimers(scheduler: Scheduler): object {
  const sleep = (delayMs: number, value?: unknown, { signal }: { signal?: AbortSignal } = {}): Promise<unknown> =>
    new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = (): void => reject(signal?.reason);
      signal?.addEventListener("abort", abort);
      scheduler.after(Math.max(1, delayMs), () => {
        signal?.removeEventListener("abort", abort);
        resolve(value);
      });
    });
  return { setTimeout: sleep, setImmediate: () => scheduler.sleep(0) };
}

function timeoutSignal(scheduler: Scheduler, delayMs: number): AbortSignal {
  const controller = new AbortController();
  scheduler.after(delayMs, () => controller.abort("timeout"));
  return controller.signal;
}
