/** Bounds how much of one kind of work runs at once, so that a flood of it leaves room for decisions. */
export class ConcurrencyLimit {
  #running = 0;

  constructor(private readonly capacity: number) {}

  /** Runs `work` if there is room. Otherwise it runs `refuse`, without waiting. */
  async pass<Result>(work: () => Promise<Result>, refuse: () => Result | Promise<Result>): Promise<Result> {
    if (this.#running >= this.capacity) return refuse();
    this.#running++;
    try {
      return await work();
    } finally {
      this.#running--;
    }
  }
}
