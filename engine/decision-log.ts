import { decodeIfStored } from "./codec.ts";
import { accountsOf } from "./directory.ts";
import { decisionIdsFrom, isDecisionId } from "./ids.ts";
import { AccountKeys, cardKey, decisionKey, SHARD_TAGS, timelineKey } from "./keys.ts";
import type { Lanes } from "./lanes.ts";
import type { Decision } from "./model.ts";
import type { CardRecord } from "./records.ts";

export const MAX_PAGE = 1000;

/** How many decisions one call looks at. A search that finds few returns a short page, and a cursor to go on from. */
export const MAX_SCANNED = 20_000;

export interface DecisionFilter {
  account?: string;
  card?: string;
  provider?: string;
  kind?: string;
  outcome?: string;
  reason?: string;
  rule?: string;
  transaction?: string;
  fallback?: boolean;
  sinceMs?: number;
  untilMs?: number;
  /** The `next` of an earlier page. */
  cursor?: string;
  limit?: number;
}

export interface DecisionPage {
  /** The newest first. */
  decisions: Decision[];
  next: string | null;
}

/** One index being read from its newest end. */
interface Stream {
  tag: string;
  key: string;
  /** Fetched and not yet taken, the newest last. */
  ids: string[];
  before?: string;
  isDry: boolean;
}

/** Reads the decision log, which is spread over the shards so that each decision commits with its own account. */
export class DecisionLog {
  constructor(private readonly lanes: Lanes) {}

  async get(id: string): Promise<Decision | undefined> {
    if (!isDecisionId(id)) return undefined;
    return (await Promise.all(SHARD_TAGS.map((tag) => this.lanes.get<Decision>(decisionKey(tag, id))))).find(Boolean);
  }

  async list(filter: DecisionFilter = {}): Promise<DecisionPage> {
    const limit = Math.min(filter.limit ?? 50, MAX_PAGE);
    const until = filter.untilMs === undefined ? undefined : decisionIdsFrom(filter.untilMs);
    const before = [filter.cursor, until].filter((bound) => bound !== undefined).sort()[0];
    const after = filter.sinceMs === undefined ? undefined : decisionIdsFrom(filter.sinceMs);
    const streams = (await this.#indexesFor(filter)).map(
      (index): Stream => ({ ...index, ids: [], before, isDry: false }),
    );

    const decisions: Decision[] = [];
    for (let scanned = 0, step = limit + 1; ; scanned += step, step = Math.min(step * 2, MAX_PAGE)) {
      const taken = await this.#take(streams, after, step);
      const stored = await Promise.all(taken.map(({ tag, id }) => this.lanes.store.read([decisionKey(tag, id)])));
      for (const decision of stored.map(([value]) => decodeIfStored<Decision>(value))) {
        if (!decision || !matches(decision, filter)) continue;
        if (decisions.length === limit) return { decisions, next: decisions.at(-1)?.id ?? null };
        decisions.push(decision);
      }
      if (taken.length < step) return { decisions, next: null };
      if (scanned + step >= MAX_SCANNED) return { decisions, next: taken.at(-1)?.id ?? null };
    }
  }

  async #indexesFor({ account, provider, card }: DecisionFilter): Promise<Pick<Stream, "tag" | "key">[]> {
    const logsOf = (accounts: string[]) =>
      accounts.map((name) => new AccountKeys(name)).map(({ tag, log }) => ({ tag, key: log }));
    if (account !== undefined) return logsOf([account]);
    if (provider === undefined || card === undefined) return SHARD_TAGS.map((tag) => ({ tag, key: timelineKey(tag) }));
    const record = await this.lanes.get<CardRecord>(cardKey(provider, card));
    return logsOf(accountsOf(provider, card, record));
  }

  /** The next `count` ids of all the streams together, newest first. */
  async #take(streams: Stream[], after: string | undefined, count: number): Promise<{ tag: string; id: string }[]> {
    const taken: { tag: string; id: string }[] = [];
    for (let limit = Math.ceil(count / streams.length) * 2 + 2; taken.length < count; ) {
      const empty = streams.filter(({ ids, isDry }) => ids.length === 0 && !isDry);
      if (empty.length > 0) {
        await Promise.all(empty.map((stream) => this.#refill(stream, after, limit)));
        limit = Math.min(limit * 2, count);
      }
      const newest = streams.reduce((a, b) => ((b.ids.at(-1) ?? "") > (a.ids.at(-1) ?? "") ? b : a));
      const id = newest.ids.pop();
      if (id === undefined) break;
      taken.push({ tag: newest.tag, id });
    }
    return taken;
  }

  async #refill(stream: Stream, after: string | undefined, limit: number): Promise<void> {
    const ids = await this.lanes.range(stream.key, { after, before: stream.before, limit, reverse: true });
    stream.before = ids.at(-1);
    stream.isDry = ids.length < limit;
    stream.ids = ids.reverse();
  }
}

const PLAIN_FILTERS = ["card", "provider", "kind", "outcome", "reason", "transaction", "fallback"] as const;

function matches(decision: Decision, filter: DecisionFilter): boolean {
  return (
    PLAIN_FILTERS.every((field) => filter[field] === undefined || filter[field] === decision[field]) &&
    (filter.rule === undefined || decision.rules.some(({ id }) => id === filter.rule))
  );
}
