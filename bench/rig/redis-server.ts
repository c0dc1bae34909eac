import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { Child } from "./child.ts";
import { freePort } from "./wait.ts";

/** Arguments for `redis-server`. As a function, they are made afresh for each try at finding free ports. */
type RedisSettings = readonly string[] | ((port: number) => Promise<readonly string[]>);

/** A real Redis on a free loopback port, with a folder of its own. */
export class RedisServer {
  readonly folder: string = mkdtempSync(join(tmpdir(), "tollgate-redis-"));
  #child?: Child;

  private constructor(
    readonly port: number,
    private readonly settings: readonly string[],
  ) {
    // A Sentinel will not start without a file to keep its state in.
    writeFileSync(join(this.folder, "redis.conf"), "");
  }

  /** @param settings further arguments, such as `["--appendonly", "yes"]` */
  static async start(settings: RedisSettings = [], triesLeft = 3): Promise<RedisServer> {
    const port = await freePort();
    const server = new RedisServer(port, typeof settings === "function" ? await settings(port) : settings);
    try {
      await server.restart();
      return server;
    } catch (error) {
      // Another process may have taken the port since it was found free.
      await server.stop();
      if (triesLeft === 1) throw error;
      return RedisServer.start(settings, triesLeft - 1);
    }
  }

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  get pid(): number {
    return this.#child?.pid as number;
  }

  /** Starts it again on the same port and folder, killing it first if it runs. */
  async restart(): Promise<void> {
    await this.kill();
    const base = ["--port", String(this.port), "--bind", "127.0.0.1", "--dir", this.folder, "--save", ""];
    this.#child = new Child("redis-server", [join(this.folder, "redis.conf"), ...base, ...this.settings]);
    if (!(await this.#child.printed(/Ready to accept connections|Sentinel ID is/i)))
      throw new Error(`Redis did not start:\n${this.#child.output}`);
  }

  /** Runs one command on a connection of its own. */
  async call(command: string, ...args: (string | number)[]): Promise<unknown> {
    const client = new Redis(this.url, { retryStrategy: null, protocol: 2 }).on("error", () => {});
    try {
      return await client.call(command, ...args);
    } finally {
      client.disconnect();
    }
  }

  /** One field of `INFO`. */
  async info(field: string): Promise<string | undefined> {
    return new RegExp(`^${field}:(.*)$`, "m").exec(String(await this.call("INFO")))?.[1];
  }

  /** It stops running, and its sockets stay open. */
  freeze(): void {
    this.#child?.signal("SIGSTOP");
  }

  resume(): void {
    this.#child?.signal("SIGCONT");
  }

  async kill(): Promise<void> {
    await this.#child?.end();
  }

  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
