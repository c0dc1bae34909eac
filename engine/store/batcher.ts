interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** A limit on the total size of a batch. An item that is larger than `max` is sent by itself. */
export interface SizeLimit<Item> {
  max: number;
  sizeOf(item: Item): number;
}

/**
 * Gathers calls, so that many requests share one round trip. Calls that are made together are sent together, at once.
 * A single call made while a batch is under way waits until the end of the event loop's turn, in case more follow.
 */
export class Batcher<Item, Result> {
  #groups = new Map<string, Waiting<Item, Result>[]>();
  #waiting = 0;
  #underWay = 0;

  /** @param send gets the items of one group, and gives a result for each, or an error for one that failed alone */
  constructor(
    private readonly send: (items: Item[]) => Promise<(Result | Error)[]>,
    private readonly maxItems: number,
    private readonly sizeLimit: SizeLimit<Item> = { max: 0, sizeOf: () => 0 },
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
      let batch: Waiting<Item, Result>[] = [];
      let batchSize = 0;
      for (const next of waiting) {
        const size = this.sizeLimit.sizeOf(next.item);
        if (batch.length === this.maxItems || (batch.length > 0 && batchSize + size > this.sizeLimit.max)) {
          void this.#settle(batch);
          [batch, batchSize] = [[], 0];
        }
        batch.push(next);
        batchSize += size;
      }
      void this.#settle(batch);
    }
  };

  async #settle(batch: Waiting<Item, Result>[]): Promise<void> {
    this.#underWay++;
    try {
      const results = await this.send(batch.map(({ item }) => item));
      for (let at = 0; at < batch.length; at++) {
        const result = results[at];
        if (result instanceof Error) batch[at]?.reject(result);
        else batch[at]?.resolve(result as Result);
      }
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.#underWay--;
  }
}
