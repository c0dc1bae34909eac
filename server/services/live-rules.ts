import { statSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Engine } from "../../engine/engine.ts";
import { ApiRules, type Lists, type RuleState, type RulesRevision } from "../../engine/program/api-rules.ts";
import { OneAtATime } from "../../engine/state/one-at-a-time.ts";
import { InputError, messageOf } from "../../formats/input-error.ts";
import type { Mapping } from "../../formats/schema.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";
import type { RuleSetSpec } from "../../rules/language/spec.ts";
import { loadRulesInBackground, ruleFilesAt } from "../../rules/load.ts";
import { describeError, type Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import type { ApiRulesFile } from "./api-rules-file.ts";
import { type ApiRule, fitterFor, listsNamedIn } from "./fit-api-rule.ts";

const POLL_EVERY_MS = 200;
const RULES_READ_PER_TURN = 200;

/**
 * Returns text that changes whenever the rule files do. It follows links and includes the inode, so it also changes
 * after a rename or a symlink swap, which file-system watchers miss.
 */
export function fingerprintOfRules(path: string): string {
  try {
    const stats = ruleFilesAt(path).map((file) => ({ file, ...statSync(file) }));
    return stats.map(({ file, ino, size, mtimeMs, ctimeMs }) => [file, ino, size, mtimeMs, ctimeMs]).join();
  } catch (error) {
    return messageOf(error);
  }
}

/** What is known of the rules made through the API. */
interface Known {
  revision: RulesRevision;
  /** Deleted rules are here too, so that a store that has gone back in time cannot revive them. */
  states: Map<string, RuleState>;
  /** The lists that the rules name, as they last were in any instance's files. */
  lists: Lists;
}

/**
 * Keeps the engine's rules in step with the files and with the rules made through the API. A rule from the API stops
 * applying only when someone deactivates it, and not because the files or the store have lost something.
 */
export class LiveRules {
  readonly stored: ApiRules;
  #files: RuleSetSpec;
  #api = new Map<string, ApiRule>();
  #known: Known = { revision: { epoch: "", revision: 0 }, states: new Map(), lists: {} };
  /** The lists that have changed in the files since the store was last given them. */
  #unsavedLists: Lists = {};
  #copyWritten: Promise<void> = Promise.resolve();
  #lastSeen: string;
  readonly #changes = new OneAtATime();

  /** @param loaded the files' fingerprint from before the engine's rules were read */
  constructor(
    private readonly path: string,
    private loaded: string,
    private readonly engine: Engine,
    private readonly metrics: Metrics,
    private readonly log: Log,
    private readonly copy?: ApiRulesFile,
  ) {
    this.stored = new ApiRules(engine.queues, engine.clock);
    this.#files = engine.rules.spec;
    this.#lastSeen = loaded;
    this.#publish(engine.rules);
    metrics.reloadOk.set(1);
  }

  /** @deprecated This is the earlier name of {@link LiveRules.stored}. */
  get shelf(): ApiRules {
    return this.stored;
  }

  get files(): RuleSetSpec {
    return this.#files;
  }

  get api(): ReadonlyMap<string, ApiRule> {
    return this.#api;
  }

  watch(): void {
    this.engine.upkeep.repeat("rule-sync", POLL_EVERY_MS, () => this.sync());
    this.engine.upkeep.repeat("rule-watch", POLL_EVERY_MS, async () => {
      const seen = fingerprintOfRules(this.path);
      // A file that is still being written looks different each time, and half a file can be valid YAML.
      const isSettled = seen === this.#lastSeen;
      this.#lastSeen = seen;
      if (isSettled && seen !== this.loaded) await this.reload();
    });
  }

  /** Reads the files again, and resolves to whether they were taken. A bad file never replaces a good one. */
  reload(): Promise<boolean> {
    return this.#changes.run(async () => {
      this.loaded = fingerprintOfRules(this.path);
      try {
        const files = await loadRulesInBackground(this.path);
        await this.#adopt(files, await this.#refitTo(files), this.#known);
        this.metrics.reloadOk.set(1);
        this.log.write("info", "rules reloaded", { version: this.engine.rules.version, rules: files.rules.length });
        return true;
      } catch (error) {
        this.metrics.reloadFailures.inc();
        this.metrics.reloadOk.set(0);
        this.log.write("error", "the changed rules were refused, and the last good ones stay", {
          error: describeError(error),
        });
        return false;
      }
    });
  }

  /** Starts from this instance's own copy of the API's rules, which is all it has if the store is away. */
  async loadCopy(): Promise<void> {
    try {
      const copy = await this.copy?.read();
      if (!copy) return;
      const known = { ...copy, states: new Map(copy.states.map((state) => [state.id, state])) };
      await this.#adopt(this.#files, await fitAll(copy.states, this.#files, copy.lists), known);
    } catch (error) {
      const fields = { path: this.copy?.path, error: describeError(error) };
      this.log.write("error", "the local copy of the rules made through the API cannot be read", fields);
    }
  }

  /** @throws InputError if a live rule from the API cannot run on this instance */
  assertAllReadable(): void {
    for (const { stored, error, isUnreadable } of this.#api.values()) {
      if (!isUnreadable) continue;
      throw new InputError(
        `the rule "${stored.id}", made through the API, is live and cannot be read: ${error}. ` +
          "Put back in the rule files what it needs, and deactivate it before removing that",
      );
    }
  }

  /** Call this before storing `rule`, so that an instance with other files finds its lists as soon as the rule. */
  saveListsOf(rule: Mapping): Promise<void> {
    return this.stored.saveLists(pick(this.#files.lists, listsNamedIn(rule)));
  }

  /** Takes in what any instance has changed through the API, and puts back whatever the store has lost. */
  async sync(): Promise<void> {
    while (!(await this.#trySync()));
    const lists = this.#unsavedLists;
    await this.stored.saveLists(lists);
    if (this.#unsavedLists === lists) this.#unsavedLists = {};
  }

  async close(): Promise<void> {
    await this.#copyWritten;
  }

  /** False if it has to be tried again. */
  async #trySync(): Promise<boolean> {
    // The store is read before joining the queue of changes, so that a stalled store cannot delay a reload.
    const from = this.#known;
    const changes = await this.stored.since(from.revision);
    if (!changes) return true;
    const changed = new Map(changes.states.map((state) => [state.id, state]));
    if (changes.isWhole && (await this.#putBackLost(from, changed))) return false;
    const named = changes.states.flatMap(({ rule }) => rule?.versions.flatMap(({ rule }) => listsNamedIn(rule)) ?? []);
    const lists = { ...from.lists, ...(await this.stored.savedLists(new Set(named))) };

    return this.#changes.run(async () => {
      if (this.#known !== from) return false;
      const api = new Map(this.#api);
      for (const { id, rule } of changes.states) if (!rule) api.delete(id);
      for (const [id, rule] of await fitAll(changes.states, this.#files, lists)) api.set(id, rule);
      const states = new Map([...from.states, ...changed]);
      await this.#adopt(this.#files, api, { revision: changes.mark, states, lists });
      return true;
    });
  }

  /** Resolves to whether the store had lost anything. */
  async #putBackLost({ revision, states, lists }: Known, stored: ReadonlyMap<string, RuleState>): Promise<boolean> {
    const lost = [...states.values()].filter(({ id, changedMs }) => changedMs > (stored.get(id)?.changedMs ?? -1));
    if (lost.length === 0) return false;
    await this.stored.saveLists(lists);
    await this.stored.putBack(lost, revision);
    this.log.write("warn", "the store had lost rules made through the API, and they are put back", {
      rules: lost.length,
    });
    return true;
  }

  /** @throws InputError if the new files would break a rule that is in force, such as by dropping its list */
  async #refitTo(files: RuleSetSpec): Promise<Map<string, ApiRule>> {
    const api = await fitAll(this.#known.states.values(), files, this.#known.lists);
    for (const [id, { error }] of api) {
      if (error === undefined || this.#api.get(id)?.error !== undefined) continue;
      throw new InputError(`the rule "${id}", made through the API, would break: ${error}. Deactivate it first`);
    }
    return api;
  }

  async #adopt(files: RuleSetSpec, api: Map<string, ApiRule>, known: Known): Promise<void> {
    const { revision } = known.revision;
    const version = revision === 0 ? files.version : `${files.version}+${revision}`;
    const rules = files.rules.concat([...api.values()].flatMap(({ specs }) => specs));
    this.#publish(await RuleSet.compileInTurns({ ...files, version, rules }));
    const misfits = [...api.values()].filter(({ error }) => error !== undefined);
    this.#reportMisfits(misfits);

    // A list that some rule does not fit keeps its saved values, since that rule is running on them.
    const pinned = new Set(misfits.flatMap(({ isOnSavedLists, lists }) => (isOnSavedLists ? lists : [])));
    const named = new Set([...api.values()].flatMap(({ lists }) => lists));
    const outdated = [...named].filter(
      (name) => !pinned.has(name) && !isDeepStrictEqual(known.lists[name], files.lists[name]),
    );
    const newer = pick(files.lists, outdated);
    this.#unsavedLists = { ...this.#unsavedLists, ...newer };
    this.#files = files;
    this.#api = api;
    this.#known = { ...known, lists: { ...pick(known.lists, [...named]), ...newer } };
    this.#writeCopy();
  }

  #reportMisfits(misfits: readonly ApiRule[]): void {
    this.metrics.apiRuleMisfits.set(misfits.length);
    for (const { stored, error, handling } of misfits) {
      if (this.#api.get(stored.id)?.error === error) continue;
      this.metrics.reloadFailures.inc();
      this.log.write("error", "a rule from the API does not fit this instance's files", {
        rule: stored.id,
        error,
        handling,
      });
    }
  }

  #writeCopy(): void {
    if (!this.copy || this.#known.states.size === 0) return;
    const states = [...this.#known.states.values()];
    this.#copyWritten = this.copy.write({ ...this.#known, states }).catch((error: unknown) => {
      const fields = { task: "rule-copy", error: describeError(error) };
      this.metrics.failures.inc({ task: fields.task });
      this.log.throttled("error", "the local copy of the rules made through the API cannot be written", fields);
    });
  }

  #publish(rules: RuleSet): void {
    this.engine.rules = rules;
    this.metrics.rulesInfo.reset();
    this.metrics.rulesInfo.set({ version: rules.version }, 1);
    this.metrics.rulesLoaded.set(rules.rules.length);
  }
}

async function fitAll(states: Iterable<RuleState>, files: RuleSetSpec, saved: Lists): Promise<Map<string, ApiRule>> {
  const fit = fitterFor(files, saved);
  const rules = new Map<string, ApiRule>();
  for (const { id, rule } of states)
    if (rule && rules.set(id, fit(rule)).size % RULES_READ_PER_TURN === 0) await nextTurn();
  return rules;
}

function pick(lists: Lists, names: readonly string[]): Lists {
  return Object.fromEntries(Object.entries(lists).filter(([name]) => names.includes(name)));
}
