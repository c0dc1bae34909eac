import type { EventRoute, Inbound } from "../../adapters/kit/adapter.ts";
import { type Engine, JOURNAL_ROUTE } from "../../engine/engine.ts";
import type { Update, UpdateResult } from "../../engine/model.ts";
import { isMasked } from "../../engine/program/mask-payload.ts";
import type { ParkedEvent } from "../../engine/program/parked-events.ts";
import { StoreError } from "../../engine/store/store.ts";
import { InputError } from "../../formats/input-error.ts";
import { parseJson } from "../http/body.ts";
import { describeError, type Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";

type EventResult = UpdateResult | "ignored";

/** Added to the route of a parked delivery that could not be split into events. */
const WHOLE_BODY = "#body";

/** Takes providers' events into the books, in order. One that cannot be read is parked, and the rest go on. */
export class EventReceiver {
  readonly #routes = new Map<string, EventRoute>();

  constructor(
    private readonly engine: Engine,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {}

  register(route: EventRoute): void {
    this.#routes.set(route.path, route);
  }

  /**
   * Resolves once every event in the delivery is booked or parked.
   * @throws StoreError if the provider should send it again
   */
  async receive(provider: string, route: EventRoute, inbound: Inbound): Promise<void> {
    let events: unknown[];
    try {
      events = eventsIn(route, inbound);
    } catch (error) {
      const payload = { body: inbound.body.toString(), content_type: inbound.header("content-type") };
      return this.#park(provider, route.path + WHOLE_BODY, payload, error);
    }
    for (const event of events) {
      try {
        this.metrics.events.inc({ provider, result: await this.#apply(route.read(event)) });
      } catch (error) {
        if (error instanceof StoreError) throw error;
        await this.#park(provider, route.path, event, error);
      }
    }
  }

  /**
   * Reads a parked event again, under today's configuration, and discards it once it is booked.
   * @param mended an operator's corrected payload, in place of the parked one
   * @throws InputError if it still cannot be booked
   */
  async replay(parked: ParkedEvent, mended?: unknown): Promise<EventResult> {
    const updates = this.#updatesIn(parked.route, mended ?? parked.payload);
    for (const update of updates) assertIdsUnmasked(update);
    const result = await this.#apply(updates);
    await this.engine.parked.discard(parked.id);
    return result;
  }

  #updatesIn(path: string, payload: unknown): Update[] {
    if (path === JOURNAL_ROUTE) return [payload as Update];
    const route = this.#routes.get(path.replace(WHOLE_BODY, ""));
    if (!route) throw new InputError(`the route ${path} is no longer configured`);
    if (!path.endsWith(WHOLE_BODY)) return route.read(payload);

    const { body, content_type } = payload as { body?: unknown; content_type?: string };
    const header = (name: string): string | undefined => (name === "content-type" ? content_type : undefined);
    const inbound: Inbound = {
      body: Buffer.from(String(body)),
      header,
      clientCertificate: "not_asked",
      nowMs: this.engine.clock(),
    };
    return eventsIn(route, inbound).flatMap((event) => route.read(event));
  }

  async #apply(updates: readonly Update[]): Promise<EventResult> {
    let result: EventResult = "ignored";
    for (const update of updates) {
      const own = await this.engine.apply(update);
      if (result !== "applied") result = own;
    }
    return result;
  }

  async #park(provider: string, route: string, payload: unknown, cause: unknown): Promise<void> {
    const error = describeError(cause);
    const id = await this.engine.parked.park({ provider, route, error, payload });
    this.metrics.events.inc({ provider, result: "parked" });
    this.log.throttled("warn", "an event cannot be read, and is parked", { provider, route, id, error });
  }
}

function eventsIn(route: EventRoute, inbound: Inbound): unknown[] {
  const payload = route.parse ? route.parse(inbound) : parseJson(inbound.body);
  return route.split ? route.split(payload) : [payload];
}

/** An id that was mistaken for a card number and masked would book the event against the wrong card or account. */
function assertIdsUnmasked(update: Update): void {
  for (const [field, value] of Object.entries(update ?? {})) {
    if (typeof value !== "string" || !isMasked(value)) continue;
    throw new InputError(`${field}: it was masked as a card number. Send a corrected payload with its whole value`);
  }
}
