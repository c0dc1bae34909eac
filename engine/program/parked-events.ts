import { createHash } from "node:crypto";
import { maskCardNumbers } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { programKey } from "../state/keys.ts";
import { StoreError } from "../store/store.ts";
import { maskPayload } from "./mask-payload.ts";

export const MAX_PARKED = 10_000;

const HEAD = programKey("parked");
const INDEX = programKey("parked", "index");
const keyOf = (id: string): string => programKey("parked", "event", id);

/** An authenticated event that could not be read or booked. It is kept until an operator replays or discards it. */
export interface ParkedEvent {
  id: string;
  provider: string;
  /** The route it came in on, which is how it is read again. */
  route: string;
  time: string;
  error: string;
  /** The event as JSON, or the whole body as text if even that could not be parsed. */
  payload: unknown;
}

/** Where unreadable events wait, so that they do not block a provider's ordered queue. */
export class ParkedEvents {
  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
  ) {}

  /**
   * Stores the event with its card numbers masked.
   * @throws StoreError when {@link MAX_PARKED} are waiting, so that the provider keeps the event instead
   */
  park(unmasked: Omit<ParkedEvent, "id" | "time">): Promise<string> {
    const event = masked(unmasked);
    const id = createHash("sha256")
      .update(JSON.stringify([event.route, event.payload]))
      .digest("hex")
      .slice(0, 20);
    return this.queues.run(HEAD, {
      keys: [keyOf(id)],
      run: (draft) => {
        const known = draft.get<ParkedEvent>(keyOf(id));
        const count = (draft.get<{ count: number }>(HEAD)?.count ?? 0) + (known ? 0 : 1);
        if (count > MAX_PARKED) throw new StoreError(`${MAX_PARKED} unreadable events are already parked`);
        const time = known?.time ?? formatInstant(this.clock());
        draft.put(keyOf(id), { id, time, ...event });
        draft.add(INDEX, `${time}|${id}`);
        draft.put(HEAD, { count });
        return id;
      },
    });
  }

  get(id: string): Promise<ParkedEvent | undefined> {
    return this.queues.get<ParkedEvent>(keyOf(id.slice(0, 40)));
  }

  /** The oldest first, which is the order to replay them in. */
  async list(limit: number, cursor?: string): Promise<{ events: ParkedEvent[]; next: string | null }> {
    const members = await this.queues.range(INDEX, { after: cursor, limit: limit + 1 });
    const events = await Promise.all(members.slice(0, limit).map((name) => this.get(name.split("|")[1] ?? "")));
    return {
      // An earlier release stored events without masking them.
      events: events.filter((event) => event !== undefined).map(masked),
      next: (members[limit] && members[limit - 1]) ?? null,
    };
  }

  async count(): Promise<number> {
    return (await this.queues.get<{ count: number }>(HEAD))?.count ?? 0;
  }

  discard(id: string): Promise<boolean> {
    const key = keyOf(id.slice(0, 40));
    return this.queues.run(HEAD, {
      keys: [key],
      run(draft) {
        const event = draft.get<ParkedEvent>(key);
        if (!event) return false;
        draft.delete(key);
        draft.remove(INDEX, `${event.time}|${id}`);
        draft.put(HEAD, { count: (draft.get<{ count: number }>(HEAD)?.count ?? 1) - 1 });
        return true;
      },
    });
  }
}

function masked<Event extends Pick<ParkedEvent, "error" | "payload">>(event: Event): Event {
  return { ...event, error: maskCardNumbers(event.error), payload: maskPayload(event.payload) };
}
