import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";

const MAX_OUTPUT = 1024 * 1024;
const running = new Set<ChildProcess>();

process.once("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** A process that we started, and that does not outlive us. */
export class Child {
  readonly #process: ChildProcess;
  /** Its exit code, or null if a signal ended it. */
  readonly exited: Promise<number | null>;
  /** The end of what it has printed, both streams together. */
  output = "";
  hasExited = false;

  constructor(command: string, args: readonly string[], options: SpawnOptions = {}) {
    this.#process = spawn(command, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
    running.add(this.#process);
    const keep = (text: unknown): void => {
      this.output = `${this.output}${text}`.slice(-MAX_OUTPUT);
    };
    this.#process.stdout?.on("data", keep);
    this.#process.stderr?.on("data", keep);
    this.exited = new Promise((resolve) => {
      this.#process.on("error", keep).once("close", (code) => {
        running.delete(this.#process);
        this.hasExited = true;
        resolve(code);
      });
    });
  }

  get pid(): number {
    return this.#process.pid as number;
  }

  signal(signal: NodeJS.Signals): void {
    this.#process.kill(signal);
  }

  end(signal: NodeJS.Signals = "SIGKILL"): Promise<number | null> {
    this.signal(signal);
    return this.exited;
  }

  /** The first match of `pattern` in its output, or undefined if it exits or times out without printing one. */
  async printed(pattern: RegExp, timeoutMs = 30_000): Promise<RegExpExecArray | undefined> {
    for (const endMs = performance.now() + timeoutMs; performance.now() < endMs; ) {
      const match = pattern.exec(this.output);
      if (match || this.hasExited) return match ?? undefined;
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    return undefined;
  }
}
