/** A process that the simulation runs. Its timers and its calls end with it. */
export interface Host {
  /** How far its `Date.now()` is ahead of the true time. */
  skewMs: number;
  isAlive: boolean;
}

export interface Task {
  atMs: number;
  order: number;
  host: Host;
  /** Cleared when the task is cancelled. */
  run?: () => void;
}

/** Every episode begins at this moment. */
export const START_MS = Date.parse("2030-03-06T12:00:00Z");

/** An episode that needs more tasks than this is spinning. */
const MAX_TASKS = 5_000_000;

const isBefore = (a: Task, b: Task): boolean => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);

/**
 * Simulated time. It runs one task, lets every promise that the task settled run its course, and takes the next.
 * Hosts reach one another only through tasks, so the running task's host is the host of whatever code is running.
 * That is what gives each engine a clock of its own and lets one crash, which general fake timers cannot do.
 */
export class Scheduler {
  /** The providers, the ledger and the store, whose clocks are right. */
  readonly outside: Host = { skewMs: 0, isAlive: true };
  host: Host = this.outside;
  nowMs = START_MS;
  readonly #heap: Task[] = [];
  #order = 0;

  /** The true time, later than any that it gave before, so that what is on the wire has one order. */
  stamp(): number {
    this.nowMs += 0.001;
    return this.nowMs;
  }

  after(delayMs: number, run: () => void, host: Host = this.host): Task {
    const task = { atMs: this.nowMs + delayMs, order: this.#order++, host, run };
    const heap = this.#heap;
    let at = heap.length;
    for (let parent = (at - 1) >> 1; at > 0 && isBefore(task, heap[parent] as Task); parent = (at - 1) >> 1) {
      heap[at] = heap[parent] as Task;
      at = parent;
    }
    heap[at] = task;
    return task;
  }

  sleep(delayMs: number, host: Host = this.host): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve, host));
  }

  /** Runs tasks until `work` ends. The real event loop does not turn meanwhile, so nothing real can come between. */
  run<Result>(work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      let isDone = false;
      const settled = Promise.resolve();
      // A tick that is asked for from a promise comes after all the promises that are ready.
      const afterPromises = (): void => process.nextTick(step);
      const step = (): void => {
        if (isDone) return;
        try {
          this.#runNext();
          void settled.then(afterPromises);
        } catch (error) {
          reject(error);
        }
      };
      void work()
        .then(resolve, reject)
        .finally(() => {
          isDone = true;
        });
      void settled.then(afterPromises);
    });
  }

  #runNext(): void {
    if (this.#order > MAX_TASKS) throw new Error(`the episode did not end within ${MAX_TASKS} tasks`);
    let task = this.#take();
    while (!task.run || !task.host.isAlive) task = this.#take();
    this.nowMs = Math.max(this.nowMs, task.atMs);
    this.host = task.host;
    task.run();
  }

  #take(): Task {
    const heap = this.#heap;
    const [first, last] = [heap[0], heap.pop()];
    if (!first || !last) throw new Error("the episode is waiting for something that will never happen");
    if (first === last) return first;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1] as Task, heap[child] as Task)) child++;
      if (!isBefore(heap[child] as Task, last)) break;
      heap[at] = heap[child] as Task;
      at = child;
    }
    heap[at] = last;
    return first;
  }
}
