/** Walks through a provider's paged list. */
import { InputError } from "../../formats/input-error.ts";
import { read, type Schema } from "../../formats/schema.ts";

/** From `fromMs` up to, and not including, `toMs`. */
export interface Period {
  fromMs: number;
  toMs: number;
}

export interface Page<Place> {
  items: unknown[];
  /** Where the next page begins. Absent on the last. */
  next?: Place;
}

/**
 * Yields every item, holding one page at a time. An item repeated on the next page, because the list grew, comes once.
 * @throws InputError if the list is longer than `maxPages`, or stops advancing
 */
export async function* itemsOf<Place>(
  first: Place,
  maxPages: number,
  pageAt: (place: Place) => Promise<Page<Place>>,
): AsyncGenerator<unknown> {
  let previous = new Set<string>();
  let place: Place | undefined = first;
  for (let pages = 0; place !== undefined; pages++) {
    if (pages === maxPages) throw new InputError(`the list goes on after ${maxPages} pages. Raise api.max_pages`);
    const { items, next }: Page<Place> = await pageAt(place);
    const texts = items.map((item) => JSON.stringify(item));
    const fresh = items.filter((_, at) => !previous.has(texts[at] as string));
    if (next !== undefined && fresh.length === 0 && new Set(texts).size === previous.size) {
      throw new InputError(`page ${pages + 1} brings nothing new, so the list would never end`);
    }
    yield* fresh;
    [previous, place] = [new Set(texts), next];
  }
}

export function readPage<Output>(schema: Schema<Output>, reply: unknown): Output {
  try {
    return read(schema, reply);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`the reply is not a page of the list: ${error.message}`) : error;
  }
}

/** @throws InputError when there is no time. Dating an old item now would undo later events. */
export function isWithin({ fromMs, toMs }: Period, field: string, timeMs: number | undefined): boolean {
  if (timeMs === undefined) throw new InputError(`${field}: expected an RFC 3339 time`);
  return timeMs >= fromMs && timeMs < toMs;
}
