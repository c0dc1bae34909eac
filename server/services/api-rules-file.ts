import { createHash } from "node:crypto";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Lists, RuleState, RulesRevision } from "../../engine/program/api-rules.ts";
import { decode, encode } from "../../engine/state/codec.ts";
import { OneAtATime } from "../../engine/state/one-at-a-time.ts";
import type { Config } from "../config/config.ts";

const RULES_PER_LINE = 200;

/** All that an instance knows of the rules made through the API. */
interface ApiRulesCopy {
  revision: RulesRevision;
  lists: Lists;
  states: RuleState[];
}

/** An instance's own copy of the rules made through the API, so that it has them when it starts without Redis. */
export class ApiRulesFile {
  readonly #writes = new OneAtATime();
  #unwritten?: ApiRulesCopy;

  private constructor(readonly path: string) {}

  /**
   * The file is named after the store's address, so that one store's rules are never put into another.
   * The embedded store needs no copy, since it is on the same disk.
   */
  static of({ store, data_dir }: Config): ApiRulesFile | undefined {
    if (!store) return undefined;
    const url = store.url === undefined ? undefined : new URL(store.url);
    const address = [url?.host, url?.pathname, store.name, store.cluster, store.db, store.prefix];
    const digest = createHash("sha256").update(JSON.stringify(address)).digest("hex").slice(0, 12);
    return new ApiRulesFile(join(data_dir, `api-rules-${digest}.jsonl`));
  }

  async read(): Promise<ApiRulesCopy | undefined> {
    const text = await readFile(this.path, "utf8").catch((error: NodeJS.ErrnoException) => {
      if (error.code !== "ENOENT") throw error;
    });
    if (text === undefined) return undefined;
    const [first = "", ...rest] = text.trimEnd().split("\n");
    const { revision, lists, count } = decode<ApiRulesCopy & { count: number }>(first);
    const states = rest.flatMap((line) => decode<RuleState[]>(line));
    if (states.length !== count) throw new Error(`it has ${states.length} of its ${count} rules`);
    return { revision, lists, states };
  }

  /** Replaces the file in one step. If several copies are waiting to be written, only the newest is. */
  write(copy: ApiRulesCopy): Promise<void> {
    this.#unwritten = copy;
    return this.#writes.run(async () => {
      const newest = this.#unwritten;
      if (!newest) return;
      this.#unwritten = undefined;
      const temporary = `${this.path}.${process.pid}`;
      try {
        await mkdir(dirname(this.path), { recursive: true });
        await writeFile(temporary, linesOf(newest), { mode: 0o600, flush: true });
        await rename(temporary, this.path);
      } finally {
        await rm(temporary, { force: true });
      }
    });
  }
}

/** A line is made only when the one before has been written, so a large set does not hold up decisions. */
function* linesOf({ revision, lists, states }: ApiRulesCopy): Iterable<string> {
  yield `${encode({ revision, lists, count: states.length })}\n`;
  for (let from = 0; from < states.length; from += RULES_PER_LINE)
    yield `${encode(states.slice(from, from + RULES_PER_LINE))}\n`;
}
