import { randomBytes } from "node:crypto";
import { base36, sortableTime } from "./keys.ts";

const COUNTER_RANGE = 36 ** 4;
const drawPrefix = (): string => base36(randomBytes(5).readUIntBE(0, 5), 8);

let prefix = drawPrefix();
let counter = 0;

/** Twelve characters that no other call, in any process, is likely ever to give. Cheap, and not secret. */
export function uniqueToken(): string {
  if (++counter === COUNTER_RANGE) [prefix, counter] = [drawPrefix(), 0];
  return prefix + base36(counter, 4);
}

/** Decision ids sort by time, so an index of them is a log. */
export function newDecisionId(nowMs: number): string {
  return decisionIdsFrom(nowMs) + uniqueToken();
}

/** Sorts before every id made at `ms` or later, and after every earlier one. */
export function decisionIdsFrom(ms: number): string {
  return `d_${sortableTime(ms)}`;
}

export function isDecisionId(text: string): boolean {
  return /^d_[0-9a-z]{21}$/.test(text);
}
