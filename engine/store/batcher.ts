interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Gathers calls, so that many requests share one round trip. Calls that are made together leave together, at once.
 * One that comes alone while others are under way waits for the end of the event loop's turn, and for company.
 */
export class Batcher<Item, Result> {
  #groups = new Map<string, Waiting<Item, Result>[]>();
  #waiting = 0;
  #underWay = 0;

  /** @param send gets the items of one group, and gives a result for each */
  constructor(
    private readonly send: (items: Item[]) => Promise<Result[]>,
    private readonly maxItems: number,
  ) {}

  add(group: string, item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#waiting++ === 0) process.nextTick(this.#flushOrWait);
      const waiting = this.#groups.get(group);
      if (waiting) waiting.push({ item, resolve, reject });
      else this.#groups.set(group, [{ item, resolve, reject }]);
    });
  }

  readonly #flushOrWait = (): void => {
    if (this.#waiting === 1 && this.#underWay > 0) setImmediate(this.#flush);
    else this.#flush();
  };

  readonly #flush = (): void => {
    const groups = this.#groups;
    this.#groups = new Map();
    this.#waiting = 0;
    for (const waiting of groups.values()) {
      for (let at = 0; at < waiting.length; at += this.maxItems)
        void this.#settle(waiting.slice(at, at + this.maxItems));
    }
  };

  async #settle(batch: Waiting<Item, Result>[]): Promise<void> {
    this.#underWay++;
    try {
      const results = await this.send(batch.map(({ item }) => item));
      for (let at = 0; at < batch.length; at++) batch[at]?.resolve(results[at] as Result);
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.#underWay--;
  }
}
