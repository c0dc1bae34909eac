/**
 * A map from text to text that lives in buffers. A `Map` of a million strings would stop the process each time it grew,
 * and would give the garbage collector two million objects to trace. This one is split into small parts that grow alone.
 */
import { hash32 } from "../../rules/facts/fingerprint.ts";

const PART_BITS = 9;

/** A record is a flag byte, the key's length, the value's length, the key and the value. A deleted one has no value. */
const HEADER_BYTES = 7;

const hashOf = (key: string): number => Math.imul(hash32(key), 0x9e3779b1) >>> 0;

/** An open-addressed table over records that are only appended. */
class Part {
  /** Pairs of a key's hash and where its record starts. No record starts at 0, which marks an empty slot. */
  slots = new Uint32Array(16);
  bytes = Buffer.alloc(1);
  #end = 1;
  #taken = 0;

  /** The slot that has this key, or else the empty one where it belongs. Without a key, the latter. */
  slotOf(hash: number, key?: string): number {
    const mask = this.slots.length - 1;
    for (let slot = (hash >>> 3) & mask & ~1; ; slot = (slot + 2) & mask) {
      const start = this.slots[slot + 1] as number;
      if (start === 0 || (this.slots[slot] === hash && this.keyAt(start) === key)) return slot;
    }
  }

  startOf(hash: number, key: string): number {
    return this.slots[this.slotOf(hash, key) + 1] as number;
  }

  keyAt(start: number): string {
    return this.bytes.toString("utf8", start + HEADER_BYTES, this.#valueStart(start));
  }

  valueAt(start: number): string {
    return this.bytes.toString("utf8", this.#valueStart(start), this.#endOf(start));
  }

  valueBytesAt(start: number): number {
    return this.bytes.readUInt32LE(start + 3);
  }

  /** Where each record starts that has not been replaced or deleted. */
  starts(): number[] {
    const starts: number[] = [];
    for (let slot = 0; slot < this.slots.length; slot += 2) {
      const start = this.slots[slot + 1] as number;
      if (start > 0 && this.valueBytesAt(start) > 0) starts.push(start);
    }
    return starts;
  }

  put(hash: number, key: string, value: string, flag: number): void {
    const [keyBytes, valueBytes] = [Buffer.byteLength(key), Buffer.byteLength(value)];
    const size = HEADER_BYTES + keyBytes + valueBytes;
    if (this.#end + size > this.bytes.length || this.#taken * 3 > this.slots.length) this.#rebuild(size);
    const start = this.#end;
    this.bytes[start] = flag;
    this.bytes.writeUInt16LE(keyBytes, start + 1);
    this.bytes.writeUInt32LE(valueBytes, start + 3);
    this.bytes.write(key + value, start + HEADER_BYTES);
    this.#place(this.slotOf(hash, key), hash, size);
  }

  #place(slot: number, hash: number, size: number): void {
    if (this.slots[slot + 1] === 0) this.#taken++;
    this.slots[slot] = hash;
    this.slots[slot + 1] = this.#end;
    this.#end += size;
  }

  /** Leaves out what was replaced or deleted, and makes room for `moreBytes` and a quarter as much again as there is. */
  #rebuild(moreBytes: number): void {
    const kept: { hash: number; from: number; to: number }[] = [];
    for (let slot = 0; slot < this.slots.length; slot += 2) {
      const from = this.slots[slot + 1] as number;
      if (from === 0 || this.valueBytesAt(from) === 0) continue;
      kept.push({ hash: this.slots[slot] as number, from, to: this.#endOf(from) });
    }
    const old = this.bytes;
    this.bytes = Buffer.alloc(Math.ceil(kept.reduce((sum, { from, to }) => sum + to - from, 1 + moreBytes) * 1.25));
    this.slots = new Uint32Array(2 ** Math.ceil(Math.log2(4 * kept.length + 16)));
    [this.#end, this.#taken] = [1, 0];
    for (const { hash, from, to } of kept)
      this.#place(this.slotOf(hash), hash, old.copy(this.bytes, this.#end, from, to));
  }

  #valueStart(start: number): number {
    return start + HEADER_BYTES + this.bytes.readUInt16LE(start + 1);
  }

  #endOf(start: number): number {
    return this.#valueStart(start) + this.valueBytesAt(start);
  }
}

/** Each value, which is never empty, has a flag: a number from 0 to 255 that can be changed in place. */
export class PackedMap {
  readonly #parts = new Map<number, Part>();
  #valueBytes = 0;

  /** The size of all the values together. */
  get valueBytes(): number {
    return this.#valueBytes;
  }

  get(key: string): string | undefined {
    const hash = hashOf(key);
    const part = this.#parts.get(hash >>> (32 - PART_BITS));
    const start = part?.startOf(hash, key);
    return (start && part?.valueAt(start)) || undefined;
  }

  set(key: string, value: string, flag: number): void {
    const hash = hashOf(key);
    const part = this.#partFor(hash);
    const start = part.startOf(hash, key);
    this.#valueBytes += Buffer.byteLength(value) - (start && part.valueBytesAt(start));
    part.put(hash, key, value, flag);
  }

  delete(key: string): void {
    this.set(key, "", 0);
  }

  setFlag(key: string, flag: number): void {
    const hash = hashOf(key);
    const part = this.#partFor(hash);
    const start = part.startOf(hash, key);
    if (start > 0) part.bytes[start] = flag;
  }

  /** The keys, one part at a time, leaving out those with this flag. The map may be changed between parts. */
  *keys(withoutFlag?: number): Iterable<string[]> {
    for (const part of this.#parts.values()) {
      yield part.starts().flatMap((start) => (part.bytes[start] === withoutFlag ? [] : part.keyAt(start)));
    }
  }

  /** The values, one part at a time. */
  *values(): Iterable<string[]> {
    for (const part of this.#parts.values()) yield part.starts().map((start) => part.valueAt(start));
  }

  #partFor(hash: number): Part {
    const number = hash >>> (32 - PART_BITS);
    return this.#parts.get(number) ?? (this.#parts.set(number, new Part()).get(number) as Part);
  }
}
