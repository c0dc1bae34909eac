import { statSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Engine } from "../../engine/engine.ts";
import { ApiRules, type RulesRevision, type StoredRule, versionOf } from "../../engine/program/api-rules.ts";
import { OneAtATime } from "../../engine/state/one-at-a-time.ts";
import { InputError, messageOf } from "../../formats/input-error.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";
import { readLoneRule } from "../../rules/language/read-rule-set.ts";
import type { RuleSetSpec, RuleSpec } from "../../rules/language/spec.ts";
import { loadRulesInBackground, ruleFilesAt } from "../../rules/load.ts";
import { describeError, type Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";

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

/** A rule made through the API. `specs` has its live version and its draft, and `error` says why one cannot run. */
export interface ApiRule {
  stored: StoredRule;
  specs: RuleSpec[];
  error?: string;
}

/** Keeps the engine's rules in step with the files and with the rules made through the API. */
export class LiveRules {
  readonly stored: ApiRules;
  #files: RuleSetSpec;
  #api = new Map<string, ApiRule>();
  #revision: RulesRevision = { epoch: "", revision: 0 };
  #lastSeen: string;
  readonly #changes = new OneAtATime();

  /** @param loaded the files' fingerprint from before the engine's rules were read */
  constructor(
    private readonly path: string,
    private loaded: string,
    private readonly engine: Engine,
    private readonly metrics: Metrics,
    private readonly log: Log,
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
        await this.#adopt(files, await this.#rereadAgainst(files));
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

  /** Takes in what any instance has changed through the API. */
  async sync(): Promise<void> {
    // The store is read before joining the queue of changes, so that a stalled store cannot delay a reload.
    const from = this.#revision;
    const changes = await this.stored.since(from);
    if (!changes) return;
    const isCurrent = await this.#changes.run(async () => {
      if (this.#revision !== from) return false;
      const api = new Map(changes.isWhole ? [] : this.#api);
      for (const [id, stored] of changes.rules) if (!stored) api.delete(id);
      const changed = [...changes.rules.values()].filter((stored) => stored !== undefined);
      for (const rule of await readAll(changed, this.#files)) {
        api.set(rule.stored.id, rule);
        if (rule.error === undefined) continue;
        this.metrics.reloadFailures.inc();
        this.log.write("error", "a rule from the API does not fit this instance's files", {
          rule: rule.stored.id,
          error: rule.error,
        });
      }
      await this.#adopt(this.#files, api, changes.mark);
      return true;
    });
    if (!isCurrent) await this.sync();
  }

  /** @throws InputError if the new files would break a rule that is in force, by dropping its list or taking its id */
  async #rereadAgainst(files: RuleSetSpec): Promise<Map<string, ApiRule>> {
    const rules = await readAll(
      [...this.#api.values()].map(({ stored }) => stored),
      files,
    );
    const taken = new Set(files.rules.map(({ id }) => id));
    for (const { stored, specs, error } of rules) {
      const problem = specs.length > 0 && taken.has(stored.id) ? "the files now use its id" : error;
      if (problem === undefined || this.#api.get(stored.id)?.error !== undefined) continue;
      throw new InputError(
        `the rule "${stored.id}", made through the API, would break: ${problem}. Deactivate it first`,
      );
    }
    return new Map(rules.map((rule) => [rule.stored.id, rule]));
  }

  async #adopt(files: RuleSetSpec, api: Map<string, ApiRule>, at: RulesRevision = this.#revision): Promise<void> {
    const version = at.revision === 0 ? files.version : `${files.version}+${at.revision}`;
    const rules = files.rules.concat([...api.values()].flatMap(({ specs }) => specs));
    this.#publish(await RuleSet.compileInTurns({ ...files, version, rules }));
    this.#files = files;
    this.#api = api;
    this.#revision = at;
  }

  #publish(rules: RuleSet): void {
    this.engine.rules = rules;
    this.metrics.rulesInfo.reset();
    this.metrics.rulesInfo.set({ version: rules.version }, 1);
    this.metrics.rulesLoaded.set(rules.rules.length);
  }
}

async function readAll(stored: readonly StoredRule[], files: RuleSetSpec): Promise<ApiRule[]> {
  const rules: ApiRule[] = [];
  for (const rule of stored) if (rules.push(readStored(rule, files)) % RULES_READ_PER_TURN === 0) await nextTurn();
  return rules;
}

function readStored(stored: StoredRule, files: RuleSetSpec): ApiRule {
  const rule: ApiRule = { stored, specs: [] };
  for (const [mode, number] of [
    ["live", stored.live],
    ["shadow", stored.draft],
  ] as const) {
    const version = versionOf(stored, number);
    try {
      if (version)
        rule.specs.push({
          ...readLoneRule(version.rule, files),
          mode,
          counter: version.counter,
          createdMs: stored.createdMs,
        });
    } catch (error) {
      rule.error = messageOf(error);
    }
  }
  return rule;
}
