import QuickLRU from "quick-lru";
import {
  contentOf,
  type DecisionSummary,
  decisionFromSummary,
  reusedId,
  SUMMARY_FIELDS,
} from "../decision/redelivery.ts";
import type { Answer, Contact, DecisionRequest } from "../model.ts";
import { ShortLivedMap } from "../state/short-lived-map.ts";
import { JsonRing } from "./json-ring.ts";

export const MAX_RECENT_ANSWERS = 10_000;

/** What is kept of an answer once the store has it. The summary's fields go by position. */
type Row = [name: string, amountMinor: number, content: number, contact: Contact | null, summary: unknown[]];

interface Answered<Value> {
  request: DecisionRequest;
  answer: Value;
}

/** Ids hold no control characters, so no two requests' names are alike by chance. */
function nameOf({ provider, id, transaction = "", card, account = "", idMayRecur, timeMs }: DecisionRequest): string {
  return [provider, id, transaction, card, account, idMayRecur ? timeMs : ""].join("\n");
}

function assertSame(request: DecisionRequest, amountMinor: number, content: number): void {
  if (request.amountMinor !== amountMinor || contentOf(request) !== content) throw reusedId();
}

/** This instance's latest answers, so that a redelivery gets its first answer while the store cannot give it. */
export class RecentAnswers {
  readonly #deciding = new ShortLivedMap<Answered<Promise<Answer>>>();
  readonly #journalled = new QuickLRU<string, Answered<Answer>>({ maxSize: MAX_RECENT_ANSWERS });
  /** Answers that the store has are needed only in stand-in, and are not indexed until then. */
  readonly #unindexed = new JsonRing<Row>(MAX_RECENT_ANSWERS);
  readonly #stored = new QuickLRU<string, Row>({ maxSize: MAX_RECENT_ANSWERS });

  /**
   * Calls `decide`, unless the request has an answer here that the store would not know of.
   * @throws InputError if that answer was to another request with the same id
   */
  async answerOnce(request: DecisionRequest, decide: () => Promise<Answer>): Promise<Answer> {
    const name = nameOf(request);
    const first = this.#deciding.get(name) ?? this.#journalled.peek(name);
    if (first) {
      assertSame(request, first.request.amountMinor, contentOf(first.request));
      return { ...(await first.answer), redelivered: true };
    }

    const answering = decide();
    this.#deciding.set(name, { request, answer: answering });
    try {
      const answer = await answering;
      const { fallback, fallback_cause } = answer.decision;
      if (fallback && fallback_cause !== "ledger" && !answer.redelivered)
        this.#journalled.set(name, { request, answer });
      else this.#keep(name, request, answer);
      return answer;
    } finally {
      this.#deciding.delete(name);
    }
  }

  noteJournalled(request: DecisionRequest, answer: Answer): void {
    this.#journalled.set(nameOf(request), { request, answer });
  }

  /** The store now has the stand-in's answer, so a redelivery can go there. */
  async noteReplayed(request: DecisionRequest): Promise<void> {
    const name = nameOf(request);
    // The replay can overtake the answer, which waits for the journal's disk.
    await this.#deciding.get(name)?.answer.catch(() => {});
    const first = this.#journalled.peek(name);
    if (!first) return;
    this.#journalled.delete(name);
    this.#keep(name, first.request, first.answer);
  }

  /**
   * The first answer again, for when the store has it and cannot give it.
   * @throws InputError if that answer was to another request with the same id
   */
  recall(request: DecisionRequest): Answer | undefined {
    for (const row of this.#unindexed.take()) this.#stored.set(row[0], row);
    const row = this.#stored.peek(nameOf(request));
    if (!row) return undefined;
    const [, amountMinor, content, contact, values] = row;
    assertSame(request, amountMinor, content);
    const summary = Object.fromEntries(
      SUMMARY_FIELDS.map((field, at) => [field, values[at] ?? undefined]),
    ) as DecisionSummary;
    summary.reason ??= null;
    return { decision: decisionFromSummary(request, summary), redelivered: true, contact: contact ?? undefined };
  }

  #keep(name: string, request: DecisionRequest, { decision, contact }: Answer): void {
    const summary = SUMMARY_FIELDS.map((field) => decision[field]);
    this.#unindexed.add([name, request.amountMinor, contentOf(request), contact ?? null, summary]);
  }
}
