/** Bounds how much of one kind of work runs at once, so that a flood of it leaves room for decisions. */
export class ConcurrencyLimit {
  #inside = 0;

  constructor(private readonly capacity: number) {}

  /** Runs `work` if there is room, and else `refuse`, at once. */
  async pass<Result>(work: () => Promise<Result>, refuse: () => Result | Promise<Result>): Promise<Result> {
    if (this.#inside >= this.capacity) return refuse();
    this.#inside++;
    try {
      return await work();
    } finally {
      this.#inside--;
    }
  }
}
