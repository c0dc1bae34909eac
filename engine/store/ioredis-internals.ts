/**
 * Everything that depends on more than ioredis's public interface is in this file. Because of it, package.json pins
 * the exact version, and a test fails if the parts used here change.
 */
import type { Socket } from "node:net";
import { AbstractConnector, Cluster, Command, type Redis } from "ioredis";

const sockets = new WeakMap<object, Socket | undefined>();

/**
 * ioredis listens for only one error on a socket. A TLS handshake that fails while it is being closed gives two, and
 * the second would end the process. No option reaches the sockets that ioredis opens to Sentinels or to read a slot
 * map, so this adds a listener wherever a connector stores its socket.
 */
export function ignoreRepeatedSocketErrors(): void {
  Object.defineProperty(AbstractConnector.prototype, "stream", {
    configurable: true,
    get(this: object): Socket | undefined {
      return sockets.get(this);
    },
    set(this: object, socket: Socket | undefined): void {
      socket?.on("error", () => {});
      sockets.set(this, socket);
    },
  });
}

/** The protocol's header for an argument of each common length, made once. */
const HEADERS: readonly string[] = Array.from({ length: 1024 }, (_, bytes) => headerOf(bytes));

function headerOf(bytes: number): string {
  return `\r\n$${bytes}\r\n`;
}

/**
 * A command with hundreds of arguments. ioredis would copy their list three times and measure each in native code, which
 * costs about 2 µs more for each decision.
 */
class LongCommand extends Command {
  constructor(
    name: string,
    private readonly texts: string[],
  ) {
    super(name, [], { replyEncoding: "utf8" });
    this.args = texts;
  }

  override toWritable(): string {
    const ifAscii = this.#encode((text) => text.length);
    return Buffer.byteLength(ifAscii) === ifAscii.length ? ifAscii : this.#encode(Buffer.byteLength);
  }

  #encode(bytesOf: (text: string) => number): string {
    const { name, texts } = this;
    const parts = new Array<string>(2 * texts.length + 2);
    let at = 0;
    parts[at++] = `*${texts.length + 1}${headerOf(name.length)}${name}`;
    for (const text of texts) {
      const bytes = bytesOf(text);
      parts[at++] = bytes < HEADERS.length ? (HEADERS[bytes] as string) : headerOf(bytes);
      parts[at++] = text;
    }
    parts[at] = "\r\n";
    return parts.join("");
  }
}

/** Like `client.call`, but cheaper for a batch. */
export function callLong<Reply>(client: Redis | Cluster, name: string, args: string[]): Promise<Reply> {
  if (client instanceof Cluster) corkForThisTick(client);
  return client.sendCommand(new LongCommand(name, args)) as Promise<Reply>;
}

/** A cluster takes a command for each slot. This lets those for one server share a write to its socket. */
function corkForThisTick(cluster: Cluster): void {
  for (const { stream } of cluster.nodes("master")) {
    if (!stream || stream.writableCorked > 0) continue;
    stream.cork();
    process.nextTick(() => stream.uncork());
  }
}
