import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";

/** The commit script, called with a transaction among its keys. */
const BOOKING = /\r\neval(?:sha)?\r\n.*\}txn\|/is;

/**
 * The ways to disturb a write to the books. Each also affects whatever follows on that connection.
 *
 * - `drop_reply`: Redis gets the write, and the connection is cut in place of the reply.
 * - `hold_reply`: Redis gets the write, and the reply waits for {@link FaultProxy.release}.
 * - `hold_write`: the write itself waits, and is delivered even if its sender has hung up meanwhile.
 */
export type WriteFault = "drop_reply" | "hold_reply" | "hold_write";

/** One direction of a connection. */
class Flow {
  #held?: Buffer[];
  #isEnded = false;

  constructor(private readonly to: Socket) {}

  pass(chunk: Buffer): void {
    if (this.#held) this.#held.push(chunk);
    else this.to.write(chunk);
  }

  hold(): void {
    this.#held ??= [];
  }

  end(): void {
    this.#isEnded = true;
    if (!this.#held) this.to.end();
  }

  release(): void {
    for (const chunk of this.#held ?? []) this.to.write(chunk);
    this.#held = undefined;
    if (this.#isEnded) this.to.end();
  }
}

interface Link {
  requests: Flow;
  replies: Flow;
  cut(): void;
}

/** A loopback TCP proxy in front of one Redis, which breaks the link in chosen ways. */
export class FaultProxy {
  /** How many writes have met a {@link WriteFault}. */
  struck = 0;
  readonly #server: Server = createServer({ noDelay: true }, (client) => this.#accept(client));
  readonly #links = new Set<Link>();
  #armed?: { fault: WriteFault; times: number; naming: string };
  #state: "open" | "stalled" | "refusing" = "open";

  /** @param targetPort where new connections go. Changing it is what a managed service's failover does to its name. */
  private constructor(public targetPort: number) {}

  static async start(targetPort = 0): Promise<FaultProxy> {
    const proxy = new FaultProxy(targetPort);
    await once(proxy.#server.listen(0, "127.0.0.1"), "listening");
    return proxy;
  }

  get port(): number {
    return (this.#server.address() as AddressInfo).port;
  }

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  /** Applies a fault to the next writes to the books. @param naming text that a write must contain */
  arm(fault: WriteFault, times = 1, naming = ""): void {
    this.#armed = { fault, times, naming };
  }

  /** Nothing passes either way, and the sockets stay open. */
  stall(): void {
    this.#state = "stalled";
    for (const link of this.#links) holdBoth(link);
  }

  /** Cuts every connection, with whatever it was holding, and each new one. */
  refuse(): void {
    this.#state = "refusing";
    for (const link of this.#links) link.cut();
  }

  /** Ends every fault, and delivers what was held. */
  release(): void {
    this.#state = "open";
    this.#armed = undefined;
    for (const { requests, replies } of this.#links) {
      requests.release();
      replies.release();
    }
  }

  async stop(): Promise<void> {
    this.refuse();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  #accept(client: Socket): void {
    client.on("error", () => {});
    if (this.#state === "refusing") return void client.destroy();
    const redis = connect({ host: "127.0.0.1", port: this.targetPort, noDelay: true }).on("error", () => {});
    const link: Link = {
      requests: new Flow(redis),
      replies: new Flow(client),
      cut() {
        client.destroy();
        redis.destroy();
      },
    };
    this.#links.add(link);
    if (this.#state === "stalled") holdBoth(link);

    let isDoomed = false;
    client.on("data", (chunk: Buffer) => {
      const fault = this.#faultFor(chunk);
      if (fault === "hold_write") link.requests.hold();
      if (fault === "hold_reply") link.replies.hold();
      isDoomed ||= fault === "drop_reply";
      link.requests.pass(chunk);
    });
    redis.on("data", (chunk: Buffer) => {
      if (!isDoomed) return link.replies.pass(chunk);
      // Redis closes its side once it has run all that was sent, so the write is sure to be applied.
      client.destroy();
    });
    client.on("close", () => link.requests.end());
    redis.on("close", () => {
      this.#links.delete(link);
      client.destroy();
    });
  }

  #faultFor(chunk: Buffer): WriteFault | undefined {
    if (!this.#armed?.times || !chunk.includes(this.#armed.naming) || !BOOKING.test(chunk.toString("latin1")))
      return undefined;
    this.#armed.times--;
    this.struck++;
    return this.#armed.fault;
  }
}

function holdBoth({ requests, replies }: Link): void {
  requests.hold();
  replies.hold();
}
