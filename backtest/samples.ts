/** Running counts of rows, in memory that does not grow with the file. */
import type { Decision, Outcome } from "../engine/model.ts";
import { printable } from "../formats/wording.ts";
import type { Attempt } from "./attempts.ts";
import type { Accuracy, Changes, Example, Sample } from "./report.ts";

export const MAX_EXAMPLES = 100;

export class Sampler {
  rows = 0;
  frauds = 0;
  readonly #sumsMinor = new Map<string, number>();
  readonly #earliest: { timeMs: number; example: Example }[] = [];

  constructor(private readonly maxExamples: number) {}

  add(attempt: Attempt, decision: Decision, amountMinor: number = attempt.amountMinor): void {
    this.rows++;
    this.#keepIfEarly(attempt, decision);
    if (attempt.isFraud) this.frauds++;
    this.#sumsMinor.set(attempt.currency, (this.#sumsMinor.get(attempt.currency) ?? 0) + amountMinor);
  }

  get sample(): Sample {
    const amounts = [...this.#sumsMinor].map(([currency, amount_minor]) => ({ currency, amount_minor }));
    return { rows: this.rows, amounts, examples: this.#earliest.map(({ example }) => example) };
  }

  #keepIfEarly(attempt: Attempt, decision: Decision): void {
    const { timeMs, line } = attempt;
    const place = this.#earliest.findLastIndex((kept) => (kept.timeMs - timeMs || kept.example.line - line) < 0) + 1;
    if (place >= this.maxExamples) return;
    this.#earliest.splice(place, 0, { timeMs, example: exampleOf(attempt, decision) });
    this.#earliest.splice(this.maxExamples);
  }
}

function exampleOf(
  { line, card, amountMinor, currency, facts }: Attempt,
  { time, outcome, reason }: Decision,
): Example {
  const merchant = facts["merchant.name"] ?? facts["merchant.id"] ?? facts["ach.company_name"];
  return {
    line,
    time,
    card: printable(card),
    amount_minor: amountMinor,
    currency,
    merchant: merchant && printable(merchant),
    mcc: facts.mcc,
    outcome,
    reason: reason ?? undefined,
  };
}

/** The precision and recall of a set of rows, given that the whole file has `marked` frauds. */
export function accuracyOf({ rows, frauds }: { rows: number; frauds: number }, marked: number): Accuracy {
  const share = (whole: number): number | null => (whole === 0 ? null : frauds / whole);
  return { caught: frauds, false_alarms: rows - frauds, precision: share(rows), recall: share(marked) };
}

/** An answer, with its amount where that is known. */
interface Given {
  outcome: Outcome;
  approved_minor?: number;
}

export class Comparison {
  readonly #changes = new Map<string, { from: Outcome; to: Outcome; sampler: Sampler }>();

  constructor(private readonly maxExamples: number) {}

  add(attempt: Attempt, decision: Decision, before: Given, after: Given): void {
    const [from, to] = [before.outcome, after.outcome];
    if (from === to && (before.approved_minor ?? after.approved_minor) === after.approved_minor) return;
    const key = `${from} ${to}`;
    const change = this.#changes.get(key) ?? { from, to, sampler: new Sampler(this.maxExamples) };
    this.#changes.set(key, change);
    change.sampler.add(attempt, decision);
  }

  get changes(): Changes {
    const changes = [...this.#changes.values()].map(({ from, to, sampler }) => ({ from, to, ...sampler.sample }));
    return { changed: changes.reduce((sum, { rows }) => sum + rows, 0), changes };
  }
}
