import QuickLRU from "quick-lru";
import { type DecisionSummary, decisionFromSummary, SUMMARY_FIELDS } from "../decision/decide.ts";
import type { Answer, Contact, DecisionRequest } from "../model.ts";
import { ShortLivedMap } from "../state/short-lived-map.ts";
import { JsonRing } from "./json-ring.ts";

export const MAX_RECENT_ANSWERS = 10_000;

/** What is kept of an answer once the store has it. The gist's fields go by position. */
type Row = [name: string, contact: Contact | null, summary: unknown[]];

/** Ids hold no control characters, so no two requests' names are alike by chance. */
function nameOf({ provider, id, card, account = "" }: DecisionRequest): string {
  return [provider, id, card, account].join("\n");
}

/** This instance's latest answers, so that a redelivery gets its first answer while the store cannot give it. */
export class RecentAnswers {
  readonly #deciding = new ShortLivedMap<Promise<Answer>>();
  readonly #journalled = new QuickLRU<string, Answer>({ maxSize: MAX_RECENT_ANSWERS });
  /** Answers that the store has are needed only in stand-in, and are not indexed until then. */
  readonly #unindexed = new JsonRing<Row>(MAX_RECENT_ANSWERS);
  readonly #stored = new QuickLRU<string, Row>({ maxSize: MAX_RECENT_ANSWERS });

  /** Calls `decide`, unless the request has an answer here that the store would not know of. */
  async answerOnce(request: DecisionRequest, decide: () => Promise<Answer>): Promise<Answer> {
    const name = nameOf(request);
    const first = this.#deciding.get(name) ?? this.#journalled.peek(name);
    if (first) return { ...(await first), redelivered: true };

    const answering = decide();
    this.#deciding.set(name, answering);
    try {
      const answer = await answering;
      if (answer.decision.fallback && !answer.redelivered) this.#journalled.set(name, answer);
      else this.#keep(name, answer);
      return answer;
    } finally {
      this.#deciding.delete(name);
    }
  }

  noteJournalled(request: DecisionRequest, answer: Answer): void {
    this.#journalled.set(nameOf(request), answer);
  }

  /** The store now has the stand-in's answer, so a redelivery can go there. */
  async noteReplayed(request: DecisionRequest): Promise<void> {
    const name = nameOf(request);
    // The replay can overtake the answer, which waits for the journal's disk.
    await this.#deciding.get(name)?.catch(() => {});
    const answer = this.#journalled.peek(name);
    if (!answer) return;
    this.#journalled.delete(name);
    this.#keep(name, answer);
  }

  /** The first answer again, for when the store has it and cannot give it. */
  recall(request: DecisionRequest): Answer | undefined {
    for (const row of this.#unindexed.take()) this.#stored.set(row[0], row);
    const [, contact, values] = this.#stored.peek(nameOf(request)) ?? [];
    if (!values) return undefined;
    const summary = Object.fromEntries(
      SUMMARY_FIELDS.map((field, at) => [field, values[at] ?? undefined]),
    ) as DecisionSummary;
    summary.reason ??= null;
    return { decision: decisionFromSummary(request, summary), redelivered: true, contact: contact ?? undefined };
  }

  #keep(name: string, { decision, contact }: Answer): void {
    this.#unindexed.add([name, contact ?? null, SUMMARY_FIELDS.map((field) => decision[field])]);
  }
}
