/** Moves everything from one store to another by way of JSON lines. This is also the backup. */
import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import { positionOf } from "../books/position.ts";
import { decode, encodeHead, FORMAT_VERSION } from "../state/codec.ts";
import { AccountKeys, dueKey, member, programKey, unescapePart } from "../state/keys.ts";
import type { AccountRecord, TransactionRecord } from "../state/records.ts";
import type { Store, Write } from "../store/store.ts";

const WRITES_AT_ONCE = 1000;

const headerSchema = v.object({ tollgate: v.literal("state"), format: v.number() });
const trailerSchema = v.object({ entries: v.number() });
const entrySchema = v.object({
  op: v.picklist(["put", "add"]),
  key: v.pipe(v.string(), v.regex(/^\{\d+\}/)),
  value: v.pipe(v.string(), v.excludes("\0")),
  expires_ms: v.optional(v.number()),
});

type Entry = v.InferOutput<typeof entrySchema>;

/** The type of record, then the parts of its name. */
function partsOf(key: string): string[] {
  return key
    .slice(key.indexOf("}") + 1)
    .split("|")
    .map(unescapePart);
}

/** These belong to one store and not to the program. */
function isLocal(key: string): boolean {
  return key === programKey("identity") || partsOf(key)[0] === "probe";
}

/** A header, a line for each entry, and a trailer by which a file that was cut short is known. */
export async function* exportLines(store: Store, clock: () => number): AsyncIterable<string> {
  yield JSON.stringify({ tollgate: "state", format: FORMAT_VERSION, exported_at: formatInstant(clock()) });
  let entries = 0;
  for await (const write of store.dump()) {
    if ((write.op !== "put" && write.op !== "add") || isLocal(write.key)) continue;
    const { op, key, value, ttlMs } = write;
    yield JSON.stringify({ op, key, value, expires_ms: ttlMs && clock() + ttlMs });
    entries++;
  }
  yield JSON.stringify({ entries });
}

async function* entriesOf(lines: AsyncIterable<string>): AsyncIterable<Entry> {
  let [number, entries, isWhole] = [0, 0, false];
  for await (const line of lines) {
    number++;
    if (line.trim() === "") continue;
    const parsed = parseLine(line);
    if (number === 1) assertHeader(parsed);
    else if (!isWhole && v.is(entrySchema, parsed)) {
      entries++;
      yield parsed;
    } else if (!isWhole && v.is(trailerSchema, parsed) && parsed.entries === entries) isWhole = true;
    else throw new InputError(`line ${number} is damaged, or lines before it are missing`);
  }
  if (!isWhole)
    throw new InputError(`the file stops at line ${number}, before its end. The export or the copy was cut short`);
}

function parseLine(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function assertHeader(parsed: unknown): void {
  if (!v.is(headerSchema, parsed)) throw new InputError('this is not a file that "tollgate export" wrote');
  if (parsed.format !== FORMAT_VERSION) {
    throw new InputError(`the file has format ${parsed.format}, and this release reads format ${FORMAT_VERSION}`);
  }
}

/** What an account's open holds add up to, by its transactions alone. */
interface Holdings {
  heldMinor: Record<string, number>;
  dueMs: number;
  members: Set<string>;
}

/**
 * An export from a busy Redis sees each key at a different moment. So an account's held total and its indexes of
 * holds are not taken from the file, but worked out again from its transactions, and always agree with them.
 */
async function holdingsIn(lines: AsyncIterable<string>): Promise<Map<string, Holdings>> {
  const accounts = new Map<string, Holdings>();
  for await (const { key, value } of entriesOf(lines)) {
    const [type, account = "", provider = "", id = ""] = partsOf(key);
    const transaction = type === "txn" ? decode<TransactionRecord>(value) : undefined;
    if (transaction?.expiresMs === undefined) continue;
    const { expiresMs, currency = "" } = transaction;
    const holdings = accounts.get(account) ?? { heldMinor: {}, dueMs: expiresMs, members: new Set<string>() };
    accounts.set(account, holdings);
    // Redis may list a key twice.
    if (holdings.members.has(member(expiresMs, provider, id))) continue;
    holdings.members.add(member(expiresMs, provider, id));
    holdings.heldMinor[currency] = (holdings.heldMinor[currency] ?? 0) + positionOf(transaction).heldMinor;
    holdings.dueMs = Math.min(holdings.dueMs, expiresMs);
  }
  return accounts;
}

function* accountWrites(account: string, record: AccountRecord, holdings: Holdings | undefined): Iterable<Write> {
  const keys = new AccountKeys(account);
  const heldMinor = holdings?.heldMinor ?? (record.heldMinor && {});
  yield { op: "put", key: keys.head, value: encodeHead({ ...record, heldMinor, dueMs: holdings?.dueMs }) };
  if (!holdings) return;
  yield { op: "add", key: dueKey(keys.tag), value: member(holdings.dueMs, account) };
  for (const value of holdings.members) yield { op: "add", key: keys.holds, value };
}

async function* writesFor(
  lines: AsyncIterable<string>,
  holdings: Map<string, Holdings>,
  clock: () => number,
): AsyncIterable<Write> {
  const unmet = new Set(holdings.keys());
  for await (const { op, key, value, expires_ms } of entriesOf(lines)) {
    const [type, account = ""] = partsOf(key);
    const ttlMs = expires_ms === undefined ? undefined : expires_ms - clock();
    if (type === "account") {
      unmet.delete(account);
      yield* accountWrites(account, decode<AccountRecord>(value), holdings.get(account));
    } else if (type !== "holds" && type !== "due" && (ttlMs === undefined || ttlMs > 0))
      yield { op, key, value, ttlMs };
  }
  for (const account of unmet) yield* accountWrites(account, {}, holdings.get(account));
}

/**
 * Writes an export into a store. The whole file is checked before anything is written.
 * @param open gives the file's lines from the start, and is called twice
 */
export async function importLines(
  store: Store,
  open: () => AsyncIterable<string>,
  clock: () => number,
  onProgress: (written: number) => void = () => {},
): Promise<number> {
  const holdings = await holdingsIn(open());
  let pending: Write[] = [];
  let written = 0;
  const flush = async (): Promise<void> => {
    await Promise.all(pending.map((write) => store.commit({ writes: [write] })));
    written += pending.length;
    pending = [];
    onProgress(written);
  };
  for await (const write of writesFor(open(), holdings, clock))
    if (pending.push(write) === WRITES_AT_ONCE) await flush();
  await flush();
  return written;
}

/** Whether the store has any account or card. A server that has only been started leaves it empty. */
export async function hasBooks(store: Store): Promise<boolean> {
  for await (const { key } of store.dump()) if (!["program", "probe"].includes(partsOf(key)[0] ?? "")) return true;
  return false;
}
