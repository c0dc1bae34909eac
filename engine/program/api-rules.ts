import { InputError } from "../../formats/input-error.ts";
import type { Mapping } from "../../formats/schema.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { encode } from "../state/codec.ts";
import type { Draft } from "../state/draft.ts";
import { uniqueToken } from "../state/ids.ts";
import { member, partsOfMember, programKey, sortableTime } from "../state/keys.ts";

export const MAX_STORED_RULES = 20_000;
export const MAX_RULE_VERSIONS = 50;

const HEAD = programKey("rules");
const CHANGES = programKey("rules", "changes");
const CHANGES_PAGE = 500;
const listKey = (name: string): string => programKey("rules", "list", name);
const keyOf = (id: string): string => programKey("rules", "rule", id);

export interface RuleVersion {
  version: number;
  /** As it was sent, with its currency and time zone filled in so that its amounts never change meaning. */
  rule: Mapping;
  /** The name that its limit's counts are stored under. */
  counter: string;
  createdMs: number;
  createdBy: string;
  promotedMs?: number;
  promotedBy?: string;
}

/** A rule made through the API. With neither a live version nor a draft, it is inactive. */
export interface StoredRule {
  id: string;
  createdMs: number;
  live?: number;
  draft?: number;
  /** The latest last. */
  versions: RuleVersion[];
}

/** A rule as its latest change left it. */
export interface RuleState {
  id: string;
  /** Absent once the rule is deleted. */
  rule?: StoredRule;
  /** Tells which of two states of a rule is the later. It is 0 for a state stored before this was kept. */
  changedMs: number;
}

/** The rule files' named lists. */
export type Lists = Record<string, string[]>;

export interface RuleChanges {
  mark: RulesRevision;
  /** Whether `rules` is everything that the store has, and not only what has changed. */
  isWhole: boolean;
  rules: Map<string, StoredRule | undefined>;
  /** The same rules, with the time of each one's change. */
  states: RuleState[];
}

interface RuleRecord {
  rule?: StoredRule;
  changedMs?: number;
  revision: number;
  /** Names the change that wrote this, so that running it again does nothing. */
  change: string;
}

/** Names one state of the stored rules. `revision` counts changes, and `epoch` is new whenever the store starts empty. */
export interface RulesRevision {
  epoch: string;
  revision: number;
}

interface Head extends RulesRevision {
  count: number;
  lastMs: number;
}

const NO_RULES: Head = { epoch: "", revision: 0, count: 0, lastMs: 0 };

/** The change cannot be made to the rule as it stands. */
export class RuleConflict extends InputError {
  override readonly name: string = "RuleConflict";
}

/** Keeps the rules made through the API, with a feed of changes from which every instance follows them. */
export class ApiRules {
  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
  ) {}

  /**
   * Changes one rule atomically. `edit` returns the new rule, or undefined to delete it.
   * Its `nowMs` is later than any earlier change's, so "the newest rule" is never a tie.
   */
  change(
    id: string,
    edit: (rule: StoredRule | undefined, nowMs: number) => StoredRule | undefined,
  ): Promise<StoredRule | undefined> {
    const change = uniqueToken();
    return this.queues.run(HEAD, {
      keys: [keyOf(id)],
      run: (draft) => {
        const record = draft.get<RuleRecord>(keyOf(id));
        if (record?.change === change) return record.rule;
        const head = draft.get<Head>(HEAD) ?? { ...NO_RULES, epoch: change };
        const changedMs = Math.max(this.clock(), head.lastMs + 1);
        const rule = edit(record?.rule, changedMs);
        if (rule && !record?.rule && head.count >= MAX_STORED_RULES)
          throw new RuleConflict(`there are ${MAX_STORED_RULES} rules already. Delete inactive ones`);
        write(draft, head, { id, rule, changedMs }, change);
        return rule;
      },
    });
  }

  /**
   * Puts rules back into a store that has lost them. A rule that the store has in a later state is left alone.
   * It starts a new epoch, so every other instance reads all the rules again and puts back any more that it knows.
   */
  async putBack(states: readonly RuleState[], known: RulesRevision): Promise<void> {
    const epoch = uniqueToken();
    const putOneBack = (state: RuleState): Promise<void> =>
      this.queues.run(HEAD, {
        keys: [keyOf(state.id)],
        run(draft) {
          const record = draft.get<RuleRecord>(keyOf(state.id));
          if (record && (record.changedMs ?? 0) >= state.changedMs) return;
          const head = draft.get<Head>(HEAD) ?? NO_RULES;
          // The revision is part of the version that decisions record, so no number is used twice.
          write(draft, { ...head, epoch, revision: Math.max(head.revision, known.revision) }, state, epoch);
        },
      });
    for (let from = 0; from < states.length; from += CHANGES_PAGE)
      await Promise.all(states.slice(from, from + CHANGES_PAGE).map(putOneBack));
  }

  /** Keeps the lists that rules name, for an instance whose files lack them. The last one saved under a name stands. */
  async saveLists(lists: Lists): Promise<void> {
    for (const [name, items] of Object.entries(lists))
      await this.queues.store.commit({ writes: [{ op: "put", key: listKey(name), value: encode(items) }] });
  }

  async savedLists(names: Iterable<string>): Promise<Lists> {
    const lists: Lists = {};
    for (const name of names) {
      const items = await this.queues.get<string[]>(listKey(name));
      if (items) lists[name] = items;
    }
    return lists;
  }

  /** The rules changed since `mark`, or undefined if none has. */
  async since(mark: RulesRevision): Promise<RuleChanges | undefined> {
    const { epoch, revision } = (await this.queues.get<Head>(HEAD)) ?? NO_RULES;
    if (epoch === mark.epoch && revision === mark.revision) return undefined;
    const isWhole = epoch !== mark.epoch || revision < mark.revision;
    const states: RuleState[] = [];
    for (let after: string | undefined = sortableTime(isWhole ? 0 : mark.revision + 1); after !== undefined; ) {
      const page: string[] = await this.queues.range(CHANGES, { after, limit: CHANGES_PAGE });
      const ids = page.map((entry) => partsOfMember(entry)[0] ?? "");
      const records = await Promise.all(ids.map((id) => this.queues.get<RuleRecord>(keyOf(id))));
      for (const [at, id] of ids.entries())
        states.push({ id, rule: records[at]?.rule, changedMs: records[at]?.changedMs ?? 0 });
      after = page[CHANGES_PAGE - 1];
    }
    return { mark: { epoch, revision }, isWhole, rules: new Map(states.map(({ id, rule }) => [id, rule])), states };
  }
}

function write(draft: Draft, head: Head, { id, rule, changedMs }: RuleState, change: string): void {
  const before = draft.get<RuleRecord>(keyOf(id));
  const revision = head.revision + 1;
  const count = head.count + (rule ? 1 : 0) - (before?.rule ? 1 : 0);
  if (before) draft.remove(CHANGES, member(before.revision, id));
  draft.add(CHANGES, member(revision, id));
  draft.put(keyOf(id), { rule, changedMs, revision, change } satisfies RuleRecord);
  draft.put(HEAD, { ...head, revision, count, lastMs: Math.max(head.lastMs, changedMs) });
}

export function versionOf(rule: StoredRule, version: number | undefined): RuleVersion | undefined {
  return rule.versions.find((known) => known.version === version);
}

/** Adds a draft, which runs in shadow beside the live version with counts of its own. */
export function withDraft(rule: StoredRule, draft: Omit<RuleVersion, "version">): StoredRule {
  const version = (rule.versions.at(-1)?.version ?? 0) + 1;
  const spare =
    rule.versions.length < MAX_RULE_VERSIONS ? undefined : rule.versions.find((old) => old.version !== rule.live);
  const counter = `${draft.counter}@${uniqueToken().slice(-6)}`;
  return {
    ...rule,
    draft: version,
    versions: [...rule.versions.filter((old) => old !== spare), { ...draft, version, counter }],
  };
}

/**
 * Makes the draft live. An inactive rule with no draft gets back the version that was last live.
 * @param expected the version that the caller reviewed. No other is promoted
 */
export function promoted(rule: StoredRule, by: string, nowMs: number, expected?: number): StoredRule {
  const last = rule.versions.findLast(({ promotedMs }) => promotedMs !== undefined);
  const next = versionOf(rule, rule.draft) ?? (rule.live === undefined ? last : undefined);
  if (!next) throw new RuleConflict(`the rule "${rule.id}" has no draft to promote`);
  if (expected !== undefined && expected !== next.version)
    throw new RuleConflict(
      `promoting "${rule.id}" would make version ${next.version} live, not ${expected}. Review it again`,
    );
  // If the draft counts the same things, it takes over the live version's count, which reaches further back.
  const live = versionOf(rule, rule.live);
  const counter = live && live.counter.split("@")[0] === next.counter.split("@")[0] ? live.counter : next.counter;
  const versions = rule.versions.map((known) =>
    known === next ? { ...next, counter, promotedMs: nowMs, promotedBy: by } : known,
  );
  return { ...rule, live: next.version, draft: undefined, versions };
}
