/**
 * Writes a backup into a store, which instances may be using. A restore never lifts a block, undoes a later change
 * to a managed list, or brings back an older balance. Where a damaged record may have held a block, a limit or a hold,
 * its card or account is frozen.
 */
import { InputError } from "../../formats/input-error.ts";
import { LISTING_DUE } from "../blocks/list-earlier-blocks.ts";
import { positionOf } from "../books/position.ts";
import { type ListRecord, StoredList } from "../lists/stored-list.ts";
import type { State } from "../model.ts";
import { AccountQueues } from "../state/account-queues.ts";
import { decode, encodeHead } from "../state/codec.ts";
import { AccountKeys, cardKey, dueKey, member, partsOfKey, partsOfMember } from "../state/keys.ts";
import type { AccountRecord, CardRecord, CardUsage, TransactionRecord } from "../state/records.ts";
import { type Store, StoreError, stampOf } from "../store/store.ts";
import { entriesOf } from "./backup.ts";
import { CONTENTS, describeKey, type Entry, entriesIn, Inventory, isDamaged } from "./backup-entries.ts";

const WRITES_AT_ONCE = 1000;
const MAX_CONFLICTS = 100;

const NOT_EMPTY = `the store is not empty: it has balances, links or approved transactions. To restore, either
  - import into an empty store or another prefix, and point the instances at it, or
  - add --force, if this store was emptied or an import was interrupted. The backup's records then replace the
    store's, which keeps its blocks, newer balances and other holds.
Then push every balance again, and run tollgate sync.`;

export interface RestoreOptions {
  /** Writes into a store that has books of its own. */
  force?: boolean;
  onProgress?(written: number): void;
}

export interface Restored {
  written: number;
  /** The backup's damaged entries, which were left out. */
  inventory: Inventory;
  /** The cards and accounts that were frozen because of them. */
  frozen: string[];
}

interface Hold {
  /** Its member in the account's index of holds. */
  member: string;
  expiresMs: number;
  currency: string;
  heldMinor: number;
}

/** What must be known of the store and of the whole backup before any of it is written. */
class Plan {
  readonly inventory = new Inventory();
  /**
   * The open holds, by account and then by transaction key. An export from a busy Redis sees each key at a different
   * moment, so held totals and indexes of holds are worked out again from the transactions.
   */
  readonly holds = new Map<string, Map<string, Hold>>();
  /** The keys of the cards that a rule has frozen in the store. */
  readonly frozenByRule = new Set<string>();
  /** The keys of the cards and accounts to freeze because of damage. */
  readonly doubtful = new Set<string>();

  async readStore(store: Store, force: boolean): Promise<void> {
    const found = new Inventory();
    for await (const entry of entriesIn(store)) {
      const isSound = found.add(entry);
      if (found.contents === CONTENTS.books && !force) throw new InputError(NOT_EMPTY);
      const [type, , provider = "", card = ""] = partsOfKey(entry.key);
      if (isSound && type === "txn") this.#noteHold(entry);
      const frozen = isSound && type === "usage" && decode<CardUsage>(entry.value).frozen;
      if (!frozen) continue;
      const key = cardKey(provider, card);
      const { record } = await readHead(store, key);
      if (frozen.thaws === (record?.thaws ?? 0)) this.frozenByRule.add(key);
    }
  }

  async readBackup(lines: AsyncIterable<string>): Promise<void> {
    const [damagedTransactions, listedHolds] = [new Map<string, string>(), new Set<string>()];
    for await (const entry of entriesOf(lines)) {
      const [type, account = "", provider = "", card = ""] = partsOfKey(entry.key);
      if (this.inventory.add(entry)) {
        if (type === "txn") this.#noteHold(entry);
        if (type !== "holds" || entry.op !== "add") continue;
        const [holdProvider = "", id = ""] = partsOfMember(entry.value);
        listedHolds.add(new AccountKeys(account).transaction(holdProvider, id));
      } else if (type === "account" || type === "card") this.doubtful.add(entry.key);
      else if (type === "usage") this.doubtful.add(cardKey(provider, card));
      else if (type === "txn") damagedTransactions.set(entry.key, new AccountKeys(account).head);
    }
    for (const [key, head] of damagedTransactions) if (listedHolds.has(key)) this.doubtful.add(head);
  }

  /** A later sighting of a transaction replaces an earlier one, as its record will. */
  #noteHold({ key, value }: Entry): void {
    const [, account = "", provider = "", id = ""] = partsOfKey(key);
    const transaction = decode<TransactionRecord>(value);
    const { expiresMs, currency = "" } = transaction;
    if (expiresMs === undefined) return void this.holds.get(account)?.delete(key);
    const { heldMinor } = positionOf(transaction);
    const hold = { member: member(expiresMs, provider, id), expiresMs, currency, heldMinor };
    this.holds.set(account, (this.holds.get(account) ?? new Map()).set(key, hold));
  }
}

/** The record of a card or of an account. */
type Head = AccountRecord & CardRecord;

/** A damaged record reads as none, so that the backup's copy replaces it. */
async function readHead(store: Store, key: string): Promise<{ stamp: string; record?: Head }> {
  const [value] = await store.read([key]);
  const isSound = value !== undefined && !isDamaged({ op: "put", key, value });
  return { stamp: stampOf(value), record: isSound ? decode<Head>(value) : undefined };
}

function isStricter(state: State | undefined, than: State | undefined): boolean {
  const order = ["active", "frozen", "closed"];
  return order.indexOf(state ?? "active") > order.indexOf(than ?? "active");
}

/** The backup's record, with the store's blocks where they are stricter and its balance where that is newer. */
function merged(saved: Head, current: Head = {}): Head {
  const record = { ...saved };
  if (isStricter(current.state, saved.state)) record.state = current.state;
  if (isStricter(current.providerState, saved.providerState)) {
    record.providerState = current.providerState;
    record.providerStateMs = current.providerStateMs;
  }
  if ((current.balance?.asOfMs ?? -1) > (saved.balance?.asOfMs ?? -1)) record.balance = current.balance;
  return record;
}

/** @param saved the backup's record. Without one, the store's own is brought into line with the plan. */
async function writeHead(store: Store, plan: Plan, key: string, saved?: Head): Promise<void> {
  const [type, account = ""] = partsOfKey(key);
  const holds = type === "account" ? [...(plan.holds.get(account)?.values() ?? [])] : [];
  const heldMinor: Record<string, number> = {};
  for (const hold of holds) heldMinor[hold.currency] = (heldMinor[hold.currency] ?? 0) + hold.heldMinor;
  const dueMs = holds.length > 0 ? holds.reduce((ms, hold) => Math.min(ms, hold.expiresMs), Infinity) : undefined;
  if (dueMs !== undefined) {
    const keys = new AccountKeys(account);
    const add = (key: string, value: string) => store.commit({ writes: [{ op: "add", key, value }] });
    await add(dueKey(keys.tag), member(dueMs, account));
    while (holds.length > 0)
      await Promise.all(holds.splice(-WRITES_AT_ONCE).map((hold) => add(keys.holds, hold.member)));
  }
  // The guard catches a block that an instance writes between this read and this write.
  for (let attempt = 0; attempt < MAX_CONFLICTS; attempt++) {
    const { stamp, record: current } = await readHead(store, key);
    const record = merged(saved ?? current ?? {}, current);
    if ((plan.doubtful.has(key) || plan.frozenByRule.has(key)) && record.state !== "closed") record.state = "frozen";
    if (dueMs !== undefined || record.heldMinor) Object.assign(record, { heldMinor, dueMs });
    const writes = [{ op: "put", key, value: encodeHead(record) }] as const;
    if ((await store.commit({ guard: { key, stamp }, writes })) === "committed") return;
  }
  throw new StoreError(`${describeKey(key)} keeps changing. Stop its traffic, and import again with --force`);
}

/**
 * The whole file is checked before anything is written.
 * @param open gives the file's lines from the start, and is called twice
 * @throws InputError when the file is not a whole backup, or the store has books and `force` is not set
 */
export async function importLines(
  store: Store,
  open: () => AsyncIterable<string>,
  clock: () => number,
  { force = false, onProgress }: RestoreOptions = {},
): Promise<Restored> {
  const plan = new Plan();
  await plan.readStore(store, force);
  await plan.readBackup(open());

  let written = 0;
  const pending: (() => Promise<unknown>)[] = [];
  const flush = async (): Promise<void> => {
    written += pending.length;
    // The store is closed after a failure, so every write must have ended by then.
    const results = await Promise.allSettled(pending.splice(0).map((write) => write()));
    for (const result of results) if (result.status === "rejected") throw result.reason;
    onProgress?.(written);
  };
  const enqueue = (write: () => Promise<unknown>): Promise<void> | false =>
    pending.push(write) === WRITES_AT_ONCE && flush();

  // These go first, because the backup's records may overwrite the counts that a rule's freeze is kept with.
  for (const key of [...plan.frozenByRule, ...plan.doubtful]) await enqueue(() => writeHead(store, plan, key));
  await flush();
  const accountsWithHolds = new Set([...plan.holds.keys()].map((account) => new AccountKeys(account).head));
  const queues = new AccountQueues(store);
  const mergeIntoList = (name: string, value: string): Promise<unknown> =>
    new StoredList(queues, name).merge([decode<ListRecord>(value).entries], clock());
  for await (const { op, key, value, expires_ms } of entriesOf(open())) {
    const [type, name = ""] = partsOfKey(key);
    const ttlMs = expires_ms === undefined ? undefined : expires_ms - clock();
    const isExpired = ttlMs !== undefined && ttlMs <= 0;
    if (type === "holds" || type === "due" || isExpired || isDamaged({ op, key, value })) continue;
    accountsWithHolds.delete(key);
    if (type === "account" || type === "card") await enqueue(() => writeHead(store, plan, key, decode<Head>(value)));
    else if (type === "list") await enqueue(() => mergeIntoList(name, value));
    else await enqueue(() => store.commit({ writes: [{ op, key, value, ttlMs }] }));
  }
  for (const key of accountsWithHolds) await enqueue(() => writeHead(store, plan, key));
  await flush();
  // A backup may have blocks that its own list lacks, so the instances look for them again.
  await store.commit({ writes: [LISTING_DUE] });
  return { written, inventory: plan.inventory, frozen: [...plan.doubtful].map(describeKey) };
}
