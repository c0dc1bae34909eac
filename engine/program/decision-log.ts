/**
 * This folder holds the records that belong to the card program as a whole, and not to one account: the decision log,
 * parked events, the audit trail, rules made through the API, and the reports that instances leave for one another.
 */
import { InputError } from "../../formats/input-error.ts";
import { accountsOf } from "../accounts/directory.ts";
import type { Decision } from "../model.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { decisionIdsFrom, isDecisionId } from "../state/ids.ts";
import { AccountKeys, cardKey, logKey, SHARD_TAGS } from "../state/keys.ts";
import { decisionOfLine, rangeOfLine } from "../state/log-line.ts";
import { OneAtATime } from "../state/one-at-a-time.ts";
import type { CardRecord } from "../state/records.ts";
import { nameOfMember } from "../store/store.ts";

export const MAX_PAGE = 1000;

/** How many decisions one call looks at. A search that finds few returns a short page, and a cursor to go on from. */
export const MAX_SCANNED = 20_000;

const MAX_LINES_PER_READ = 500;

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

/** One shard's log, being read from its newest end. */
interface Stream {
  key: string;
  /** Fetched and not yet taken, the newest last. */
  lines: string[];
  before?: string;
  isExhausted: boolean;
}

/** Reads the decision log, which is spread over the shards so that each decision commits with its own account. */
export class DecisionLog {
  /** Searches run one at a time, because they share the connection to the store with decisions. */
  readonly #searches = new OneAtATime();

  constructor(private readonly queues: AccountQueues) {}

  async get(id: string): Promise<Decision | undefined> {
    if (!isDecisionId(id)) return undefined;
    const found = await this.#searches.run(() =>
      Promise.all(SHARD_TAGS.map((tag) => this.queues.range(logKey(tag), rangeOfLine(id)))),
    );
    return found.flat().map(decisionOfLine)[0];
  }

  /** @throws InputError if the cursor is not one that a page gave */
  async list(filter: DecisionFilter = {}): Promise<DecisionPage> {
    if (filter.cursor !== undefined && !isDecisionId(filter.cursor))
      throw new InputError('cursor: expected the "next" of an earlier page');
    return this.#searches.run(() => this.#search(filter));
  }

  async #search(filter: DecisionFilter): Promise<DecisionPage> {
    const limit = Math.min(filter.limit ?? 50, MAX_PAGE);
    const quotedIds = [filter.account, filter.card, filter.transaction, filter.rule].flatMap(
      (id) => JSON.stringify(id) ?? [],
    );
    const decisions: Decision[] = [];
    let scanned = 0;
    for await (const line of this.#newestFirst(filter, limit)) {
      // Most lines are ruled out by their text alone, which is far cheaper than parsing them.
      const decision = quotedIds.every((id) => line.includes(id)) ? decisionOfLine(line) : undefined;
      if (decision && matches(decision, filter)) {
        if (decisions.length === limit) return { decisions, next: decisions.at(-1)?.id ?? null };
        decisions.push(decision);
      }
      if (++scanned === MAX_SCANNED) return { decisions, next: nameOfMember(line) };
    }
    return { decisions, next: null };
  }

  async #shardsFor({ account, provider, card }: DecisionFilter): Promise<Iterable<string>> {
    if (account !== undefined) return [new AccountKeys(account).tag];
    if (provider === undefined || card === undefined) return SHARD_TAGS;
    const record = await this.queues.get<CardRecord>(cardKey(provider, card));
    return new Set(accountsOf(provider, card, record).map((name) => new AccountKeys(name).tag));
  }

  /** Merges the shards' logs, reading further into each only as it is needed. */
  async *#newestFirst(filter: DecisionFilter, wanted: number): AsyncIterable<string> {
    const until = filter.untilMs === undefined ? undefined : decisionIdsFrom(filter.untilMs);
    const before = [filter.cursor, until].filter((bound) => bound !== undefined).sort()[0];
    const after = filter.sinceMs === undefined ? undefined : decisionIdsFrom(filter.sinceMs);
    const streams = [...(await this.#shardsFor(filter))].map(
      (tag): Stream => ({ key: logKey(tag), lines: [], before, isExhausted: false }),
    );
    const refill = async (stream: Stream, limit: number): Promise<void> => {
      const lines = await this.queues.range(stream.key, { after, before: stream.before, limit, reverse: true });
      stream.isExhausted = lines.length < limit;
      stream.lines = lines.reverse();
      stream.before = nameOfMember(stream.lines[0] ?? "");
    };

    const share = Math.ceil(wanted / streams.length) * 2 + 2;
    await Promise.all(streams.map((stream) => refill(stream, Math.min(share, MAX_LINES_PER_READ))));
    for (let taken = 1; ; taken++) {
      const newest = streams.reduce((a, b) => ((b.lines.at(-1) ?? "") > (a.lines.at(-1) ?? "") ? b : a));
      const line = newest.lines.pop();
      if (line === undefined) return;
      yield line;
      if (newest.lines.length > 0 || newest.isExhausted) continue;
      await refill(newest, Math.min(share + Math.ceil((2 * taken) / streams.length), MAX_LINES_PER_READ));
    }
  }
}

const PLAIN_FILTERS = ["account", "card", "provider", "kind", "outcome", "reason", "transaction", "fallback"] as const;

function matches(decision: Decision, filter: DecisionFilter): boolean {
  return (
    PLAIN_FILTERS.every((field) => filter[field] === undefined || filter[field] === decision[field]) &&
    (filter.rule === undefined || decision.rules.some(({ id }) => id === filter.rule))
  );
}
