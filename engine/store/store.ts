/**
 * This room keeps Tollgate's data and knows nothing of money. A store holds text values and sorted indexes of text
 * members, and applies a list of writes as one step if a guard still holds. This file is the contract, which has three
 * implementations: `redis.ts` for several instances, `embedded.ts` for one machine and `memory.ts` for rule tests.
 *
 * No text contains NUL. Every key begins with a tag in braces, and the keys of one commit share their tag.
 */
export interface Store {
  /** The values as they stood no earlier than the call. Those whose keys share a tag are read at one moment. */
  read(keys: readonly string[]): Promise<(string | undefined)[]>;
  /** Members of an index in byte order. */
  range(key: string, range: Range): Promise<string[]>;
  /** Resolves once the writes are stored. After a rejection they may or may not have been. */
  commit(commit: Commit): Promise<CommitResult>;
  /**
   * Resolves once everything already written under this key's tag has reached the replicas. A task that finds its work
   * already done calls this, because the commit that did the work may never have been confirmed.
   */
  secure?(key: string): Promise<void>;
  /**
   * False while a commit to this key would fail or hang. The store finds out by itself when that is over. A store that
   * is only full still takes reads, and commits that {@link onlyFreesSpace}.
   */
  isAvailable(key: string): boolean;
  /**
   * The time by the store's own clock, which every instance shares. It is worked out without a call, and is undefined
   * until the store has been heard from. A store on this machine leaves it out.
   */
  clockMs?(): number | undefined;
  /** Everything stored, as the writes that would make it again. */
  dump(): AsyncIterable<Write>;
  close(): Promise<void>;
}

/**
 * A member may carry a payload after this character. What comes before must be unique in its index, and only that
 * part has a store's limit on the length of a key.
 */
export const PAYLOAD = "\t";

export function nameOfMember(member: string): string {
  const end = member.indexOf(PAYLOAD);
  return end < 0 ? member : member.slice(0, end);
}

/**
 * A log is an index with a key such as `{7}log`. Its members are named by decision ids, mostly arrive in order and
 * never expire. A bound of a range or a trim is a decision id, the start of one, or an id followed by `~`.
 */
export function isLog(key: string): boolean {
  return key.endsWith("}log") && key.indexOf("}") === key.length - 4;
}

/** How much of a value's start a guard compares. */
export const STAMP_LENGTH = 17;

export function stampOf(value: string | undefined): string {
  return value?.slice(0, STAMP_LENGTH) ?? "";
}

export interface Commit {
  /** The writes apply only if the value at `key` still has this stamp. */
  guard?: { key: string; stamp: string };
  writes: readonly Write[];
  /** The writes must not apply after this moment of `performance.now()`. */
  notAfterMs?: number;
}

export function onlyFreesSpace({ writes }: Commit): boolean {
  return writes.every(({ op }) => op !== "put" && op !== "add");
}

export type CommitResult = "committed" | "conflict" | "late";

/** With `ttlMs`, the store keeps a value or member at least that long, and may then drop it. */
export type Write =
  | { op: "put"; key: string; value: string; ttlMs?: number }
  | { op: "delete"; key: string }
  | { op: "add"; key: string; value: string; ttlMs?: number }
  | { op: "remove"; key: string; value: string }
  /** Removes every member that sorts before `value`. */
  | { op: "trim"; key: string; value: string };

export interface Range {
  /** Both ends are left out. */
  after?: string;
  before?: string;
  limit: number;
  reverse?: boolean;
}

/** The store could not be reached, or did not say whether it did what was asked. */
export class StoreError extends Error {
  override readonly name: string = "StoreError";

  /** @param mayPass the fault has only just begun, so trying again in a moment is worthwhile */
  constructor(
    message: string,
    readonly mayPass: boolean = false,
  ) {
    super(message);
  }
}

/** The settings name a store that can never work, so there is no point in starting. */
export class StoreSetupError extends StoreError {
  override readonly name: string = "StoreSetupError";
}

/** How a store tells its owner what is happening. */
export interface StoreListeners {
  onLatency?(operation: "read" | "commit", seconds: number): void;
  onAvailability?(isUp: boolean, cause: string): void;
  /** A setting that could lose data, or a damaged key. Each is told once. */
  onWarning?(warning: string): void;
}

export function tagOfKey(key: string): string {
  return key.slice(0, key.indexOf("}") + 1);
}
