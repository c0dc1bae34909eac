export const ROWS_PER_PAGE = 50;

interface Page {
  bytes: Buffer;
  length: number;
}

/**
 * The latest rows of JSON, for what is written all the time and seldom read. They are kept as text in buffers that are
 * used again, where the garbage collector has no work with them.
 */
export class JsonRing<Row> {
  readonly #pages: Page[];
  #oldest = 0;
  #open: Row[] = [];

  constructor(maxRows: number) {
    this.#pages = Array.from({ length: Math.ceil(maxRows / ROWS_PER_PAGE) }, () => ({
      bytes: Buffer.alloc(0),
      length: 0,
    }));
  }

  add(row: Row): void {
    if (this.#open.push(row) < ROWS_PER_PAGE) return;
    const text = JSON.stringify(this.#open);
    const page = this.#pages[this.#oldest] as Page;
    page.length = Buffer.byteLength(text);
    if (page.length > page.bytes.length) page.bytes = Buffer.alloc(Math.ceil(page.length * 1.25));
    page.bytes.write(text);
    this.#oldest = (this.#oldest + 1) % this.#pages.length;
    this.#open = [];
  }

  /** Empties the ring, and gives its rows in the order they were added. */
  take(): Row[] {
    const pages: Row[][] = [this.#open];
    this.#open = [];
    for (let back = 1; back <= this.#pages.length; back++) {
      const page = this.#pages.at(this.#oldest - back) as Page;
      if (page.length === 0) break;
      pages.push(JSON.parse(page.bytes.toString("utf8", 0, page.length)) as Row[]);
      page.length = 0;
    }
    return pages.reverse().flat();
  }
}
