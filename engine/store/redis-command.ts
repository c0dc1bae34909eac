import { Cluster, Command, type Redis } from "ioredis";

/** What comes before an argument of each common length. */
const HEADERS: readonly string[] = Array.from({ length: 1024 }, (_, bytes) => headerOf(bytes));

function headerOf(bytes: number): string {
  return `\r\n$${bytes}\r\n`;
}

/** A command with hundreds of arguments. ioredis would copy their list three times, and measure each in native code. */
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

/** Like `client.call`, and much cheaper for a batch. */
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
