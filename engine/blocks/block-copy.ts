/** A copy of the part of a card's or an account's record that blocks it, and how two copies are merged. Pure. */
import { stateOf, stricterState } from "../state/card-state.ts";
import type { BlockSource, BlockState, CardRecord } from "../state/records.ts";

export type BlockCopy = BlockState & Pick<CardRecord, "frozenBy" | "thaws" | "account" | "formerly" | "movedMs">;

const FIELDS = {
  program: ["state"],
  provider: ["providerState", "providerStateMs", "providerFinal", "providerTentative"],
  rule: ["frozenBy"],
  link: ["account"],
} as const satisfies Record<BlockSource, readonly (keyof BlockCopy)[]>;

const SOURCES = Object.keys(FIELDS) as BlockSource[];

const versionOf = (copy: BlockCopy | undefined, source: BlockSource): number => copy?.versions?.[source] ?? 0;

const differs = (a: BlockCopy, b: BlockCopy, source: BlockSource): boolean =>
  FIELDS[source].some((field) => a[field] !== b[field]);

/** Whether it could stop a request, so that every instance must know of it. */
export function isBlocking(copy: BlockCopy | undefined): boolean {
  return stateOf(copy) !== "active" || copy?.versions?.link !== undefined;
}

/** Whether `a` has a later word than `b` from any source. */
export function isAhead(a: BlockCopy | undefined, b: BlockCopy | undefined): boolean {
  return a?.versions !== undefined && SOURCES.some((source) => versionOf(a, source) > versionOf(b, source));
}

/** `record` with the later word from each source. The order in which copies are merged makes no difference. */
export function merged<Record extends BlockCopy>(record: Record | undefined, copy: BlockCopy | undefined): Record {
  const result = { ...record } as Record;
  for (const source of SOURCES) {
    if (!copy || versionOf(copy, source) <= versionOf(record, source)) continue;
    for (const field of FIELDS[source]) Object.assign(result, { [field]: copy[field] });
    if (source === "link") [result.formerly, result.movedMs] = [copy.formerly, copy.movedMs];
    if (source === "provider" && copy.providerTentative && record) keepStricterReport(result, record);
    result.versions = { ...result.versions, [source]: versionOf(copy, source) };
  }
  if ((copy?.thaws ?? 0) > (result.thaws ?? 0)) result.thaws = copy?.thaws;
  return result;
}

function keepStricterReport(into: BlockCopy, other: BlockCopy): void {
  into.providerState = stricterState(into.providerState ?? "active", other.providerState ?? "active");
  into.providerStateMs = Math.max(into.providerStateMs ?? 0, other.providerStateMs ?? 0);
  into.providerFinal ??= other.providerFinal;
}

/** The sources in which a record says what no copy of it does: it was changed, or it was stored without versions. */
export function unversionedSources(record: BlockCopy, known: BlockCopy | undefined): BlockSource[] {
  return SOURCES.filter((source) => {
    const version = versionOf(record, source);
    if (version > 0) return version === versionOf(known, source) && differs(record, known ?? {}, source);
    const only = Object.fromEntries(FIELDS[source].map((field) => [field, record[field]]));
    return stateOf(only) !== "active";
  });
}

/**
 * Gives a new version to each source that differs from `before`, and to those in `also`. A version is at least the
 * time, so that a change made after the store was emptied still comes after what it lost.
 */
export function stampVersions(
  record: BlockCopy,
  before: BlockCopy,
  also: readonly BlockSource[],
  nowMs: number,
): boolean {
  const isTracked = (source: BlockSource): boolean => source !== "link" || versionOf(record, source) > 0;
  const sources = SOURCES.filter(
    (source) => also.includes(source) || (isTracked(source) && differs(record, before, source)),
  );
  for (const source of sources) {
    record.versions = { ...record.versions, [source]: Math.max(versionOf(record, source) + 1, nowMs) };
  }
  return sources.length > 0;
}
