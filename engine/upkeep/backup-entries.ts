/** What one entry of a store or a backup is: whether it is damaged, whose it is, and how much losing it would matter. */
import * as v from "valibot";
import { quote } from "../../formats/input-error.ts";
import { BLOCKS_LISTED } from "../blocks/list-earlier-blocks.ts";
import { positionOf } from "../books/position.ts";
import { areEntries } from "../lists/entries.ts";
import { isListIndex } from "../lists/stored-list.ts";
import { STATES } from "../model.ts";
import { stateOf } from "../state/card-state.ts";
import { decode } from "../state/codec.ts";
import { partsOfKey, programKey } from "../state/keys.ts";
import { decisionOfLine } from "../state/log-line.ts";
import type { AccountRecord, CardRecord, TransactionRecord } from "../state/records.ts";
import type { Store } from "../store/store.ts";

/** A value, or one member of an index. */
export interface Entry {
  op: "put" | "add";
  key: string;
  value: string;
}

/** Everything in a store that belongs to the program. Its identity, its probes and the lists' indexes are left out. */
export async function* entriesIn(store: Store): AsyncIterable<Entry & { ttlMs?: number }> {
  for await (const write of store.dump()) {
    const isLocal = [programKey("identity"), BLOCKS_LISTED].includes(write.key) || partsOfKey(write.key)[0] === "probe";
    if ((write.op === "put" || write.op === "add") && !isLocal && !isListIndex(write.key)) yield write;
  }
}

const minor = v.pipe(v.number(), v.safeInteger());
const states = { state: v.optional(v.picklist(STATES)), providerState: v.optional(v.picklist(STATES)) };

/** Only the fields that money and blocks depend on are checked. Other fields, and other types of record, pass. */
const SHAPES = new Map<string, v.GenericSchema>([
  [
    "account",
    v.object({
      ...states,
      balance: v.optional(v.object({ postedMinor: minor, currency: v.string(), asOfMs: v.number() })),
      creditLimitMinor: v.optional(minor),
    }),
  ],
  ["card", v.object({ ...states, account: v.optional(v.string()) })],
  ["list", v.object({ entries: v.custom(areEntries) })],
  ["usage", v.object({ tallies: v.optional(v.record(v.string(), v.array(v.unknown()))) })],
  [
    "txn",
    v.object({
      entries: v.array(v.object({ type: v.string(), amount: v.optional(minor) })),
      expiresMs: v.optional(v.number()),
    }),
  ],
]);

export function isDamaged({ op, key, value }: Entry): boolean {
  const [type = ""] = partsOfKey(key);
  const shape = SHAPES.get(type);
  if (value.includes("\0")) return true;
  try {
    if (op === "add") return shape !== undefined || (type === "log" && !decisionOfLine(value).time);
    const record = decode(value);
    return shape !== undefined && (Array.isArray(record) || !v.is(shape, record));
  } catch {
    return true;
  }
}

/** Names an entry for an operator, without its value, which may hold contact details. */
export function describeKey(key: string): string {
  const [type, first, second, third] = partsOfKey(key);
  const where = `(key ${quote(key)})`;
  if (type === "account") return `account ${quote(first)} ${where}`;
  if (type === "card") return `${first} card ${quote(second)} ${where}`;
  if (type === "list") return `the entry ${quote(second)} of the list ${quote(first)} ${where}`;
  if (type === "usage") return `the limit counts of ${second} card ${quote(third)} ${where}`;
  if (type === "txn") return `transaction ${quote(third)} of account ${quote(first)} ${where}`;
  return `${type === "log" ? "a logged decision" : "an entry"} ${where}`;
}

/**
 * The most valuable thing in a store or a backup, from least to most. An emptied store does not stay empty while
 * instances run: declined requests leave bare accounts and cards in it, and instances put their blocks and lists back.
 */
export const CONTENTS = { nothing: 0, declines: 1, blocks: 2, books: 3 } as const;

function contentsOfEntry(entry: Entry): number {
  const [type] = partsOfKey(entry.key);
  if (type === "list") return CONTENTS.blocks;
  if (type !== "account" && type !== "card" && type !== "txn") return CONTENTS.nothing;
  if (isDamaged(entry)) return CONTENTS.books;
  if (type === "txn") {
    const { usedMinor, refundedMinor } = positionOf(decode<TransactionRecord>(entry.value));
    return usedMinor > 0 || refundedMinor > 0 ? CONTENTS.books : CONTENTS.declines;
  }
  const record = decode<AccountRecord & CardRecord>(entry.value);
  const { balance, creditLimitMinor, account, tags, contact, issuedMs, groups, custom, ceilings } = record;
  if ([balance, creditLimitMinor, account, tags?.length, contact, issuedMs, groups, custom, ceilings].some(Boolean))
    return CONTENTS.books;
  return stateOf(record) === "active" ? CONTENTS.declines : CONTENTS.blocks;
}

const MAX_NAMED = 100;

/** Sums up the entries that it is shown. */
export class Inventory {
  /** One of {@link CONTENTS}. */
  contents: number = CONTENTS.nothing;
  damaged = 0;
  /** The first {@link MAX_NAMED} damaged entries. */
  readonly damagedNames: string[] = [];

  /** Returns whether the entry is sound. */
  add(entry: Entry): boolean {
    if (this.contents < CONTENTS.books) this.contents = Math.max(this.contents, contentsOfEntry(entry));
    if (!isDamaged(entry)) return true;
    if (++this.damaged <= MAX_NAMED) this.damagedNames.push(describeKey(entry.key));
    return false;
  }
}
