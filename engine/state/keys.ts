/**
 * The name of everything stored. Each begins with a shard in braces, which Redis Cluster takes as its hash tag,
 * so all of an account's keys can be written in one step together with its shard's indexes.
 */
import { hash32 } from "../../rules/facts/fingerprint.ts";

/** Part of the stored format. It is also the most Redis primaries that can share the load. */
export const SHARDS = 128;

export const SHARD_TAGS: readonly string[] = Array.from({ length: SHARDS }, (_, shard) => `{${shard}}`);

function tagOf(name: string): string {
  return SHARD_TAGS[(hash32(name) >>> 8) % SHARDS] as string;
}

/** Users' ids may hold any text. With `|` escaped, no two lists of parts give the same key. */
export function escapePart(part: string): string {
  return part.includes("|") || part.includes("%") ? part.replaceAll("%", "%25").replaceAll("|", "%7C") : part;
}

function joined(first: string, parts: readonly string[]): string {
  let text = first;
  for (const part of parts) text += `|${escapePart(part)}`;
  return text;
}

/** The type of record that a key names, and then the parts of its name. */
export function partsOfKey(key: string): string[] {
  return key
    .slice(key.indexOf("}") + 1)
    .split("|")
    .map(unescapePart);
}

export function unescapePart(part: string): string {
  return part.replaceAll("%7C", "|").replaceAll("%25", "%");
}

/** Every pair of base-36 digits. Looking them up is many times faster than `toString(36)`. */
const PAIRS: readonly string[] = Array.from({ length: 36 * 36 }, (_, n) => n.toString(36).padStart(2, "0"));

/** The last `length` digits of a whole number. */
export function base36(whole: number, length: number): string {
  let digits = "";
  for (let rest = whole; digits.length < length; rest = Math.floor(rest / PAIRS.length)) {
    digits = PAIRS[rest % PAIRS.length] + digits;
  }
  return digits.slice(-length);
}

/** A time as nine characters that sort as the times do. Index members begin with one. */
export function sortableTime(ms: number): string {
  return base36(Math.min(Math.max(0, Math.floor(ms)), 36 ** 9 - 1), 9);
}

export function timeOfMember(member: string): number {
  return Number.parseInt(member.slice(0, 9), 36);
}

/** An index member: a time, then parts. */
export function member(ms: number, ...parts: string[]): string {
  return joined(sortableTime(ms), parts);
}

export function partsOfMember(text: string): string[] {
  return text.split("|").slice(1).map(unescapePart);
}

interface Named {
  provider: string;
  id: string;
  key: string;
}

/** The keys of one account. `head` is its record, and every commit to the account rewrites it. */
export class AccountKeys {
  readonly tag: string;
  readonly head: string;
  readonly #escaped: string;
  #usage?: Named;
  #transaction?: Named;

  constructor(readonly account: string) {
    this.tag = tagOf(account);
    this.#escaped = escapePart(account);
    this.head = `${this.tag}account|${this.#escaped}`;
  }

  usage(provider: string, card: string): string {
    this.#usage = this.#named(this.#usage, "usage", provider, card);
    return this.#usage.key;
  }

  transaction(provider: string, id: string): string {
    this.#transaction = this.#named(this.#transaction, "txn", provider, id);
    return this.#transaction.key;
  }

  /** A decision asks for the same two keys many times. Given the same string again, a map need not hash it again. */
  #named(last: Named | undefined, type: string, provider: string, id: string): Named {
    if (last?.id === id && last.provider === provider) return last;
    return { provider, id, key: [this.tag + type, this.#escaped, escapePart(provider), escapePart(id)].join("|") };
  }

  /** Index of open holds: expiry time, provider, transaction. */
  get holds(): string {
    return `${this.tag}holds|${this.#escaped}`;
  }

  /** Index of postings since the last balance push: time, signed amount, currency, and what makes it unique. */
  get postings(): string {
    return `${this.tag}postings|${this.#escaped}`;
  }

  /** Index of single-message debits that their provider has not reported, in the form of {@link AccountKeys.postings}. */
  get unreported(): string {
    return `${this.tag}unreported|${this.#escaped}`;
  }

  /** Index of the cards that draw on it: zero, provider, card. */
  get cards(): string {
    return `${this.tag}cards|${this.#escaped}`;
  }
}

/** Index of a shard's decisions, by id and so by time: see `log-line.ts`. */
export const logKey = (tag: string): string => `${tag}log`;

/** Index of a shard's accounts with holds: when to check, account. */
export const dueKey = (tag: string): string => `${tag}due`;

/** A record that stands alone, and is its own head. */
export function loneKey(type: string, ...parts: string[]): string {
  const name = joined(type, parts);
  return tagOf(name) + name;
}

export const cardKey = (provider: string, card: string): string => loneKey("card", provider, card);
export const pointerKey = (provider: string, transaction: string): string => loneKey("whose", provider, transaction);

/** A group's own ceilings. */
export const groupKey = (kind: string, id: string): string => loneKey("group", kind, id);

export const budgetKey = (name: string): string => loneKey("budget", ...name.split("\n"));

/** An account's share of a budget, as the budget last heard it. It is in the budget's shard. */
export function shareKey(name: string, account: string): string {
  const budget = budgetKey(name);
  return joined(budget.replace("}budget|", "}share|"), [account]);
}

/** Index of a shard's changed shares that their budgets may not have heard of: version, account, the budget's name. */
export const unsharedKey = (tag: string): string => `${tag}unshared`;

/** A key among those that belong to the program as a whole. They share a shard. */
export function programKey(...parts: string[]): string {
  return joined("{0}program", parts);
}
