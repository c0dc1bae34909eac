interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** Gathers the calls made in one turn of the event loop, so that many requests share one round trip. */
export class Batcher<Item, Result> {
  #groups = new Map<string, Waiting<Item, Result>[]>();

  /** @param send gets the items of one group, and gives a result for each */
  constructor(
    private readonly send: (items: Item[]) => Promise<Result[]>,
    private readonly maxItems: number,
  ) {}

  add(group: string, item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#groups.size === 0) setImmediate(() => this.#flush());
      const waiting = this.#groups.get(group);
      if (waiting) waiting.push({ item, resolve, reject });
      else this.#groups.set(group, [{ item, resolve, reject }]);
    });
  }

  #flush(): void {
    const groups = this.#groups;
    this.#groups = new Map();
    for (const waiting of groups.values()) {
      for (let at = 0; at < waiting.length; at += this.maxItems)
        void this.#settle(waiting.slice(at, at + this.maxItems));
    }
  }

  async #settle(batch: Waiting<Item, Result>[]): Promise<void> {
    try {
      const results = await this.send(batch.map(({ item }) => item));
      for (let at = 0; at < batch.length; at++) batch[at]?.resolve(results[at] as Result);
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }
}
