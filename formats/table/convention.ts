import { InputError, quote } from "../input-error.ts";

/**
 * The style that a value proves its column has. It is `ambiguous` if it reads two ways, and undefined if it reads one
 * way in all.
 */
export type Evidence<Style> = Style | "ambiguous" | undefined;

/** A question that some values leave open, such as whether the day or the month comes first. */
export interface Question<Style extends string> {
  evidenceOf(text: string): Evidence<Style>;
  /** Completes a sentence that begins with the value. */
  doubt: string;
  flags: string;
}

/** Works out a column's style from all of its values. */
export class Convention<Style extends string> {
  /** The first value that gave each kind of evidence. */
  readonly #examples = new Map<Style | "ambiguous", { line: number; text: string }>();

  constructor(
    private readonly field: string,
    private readonly question: Question<Style>,
  ) {}

  see(text: string, line: number): void {
    const evidence = this.question.evidenceOf(text);
    if (evidence !== undefined && !this.#examples.has(evidence)) this.#examples.set(evidence, { line, text });
  }

  /**
   * The column's style, or undefined when no value needs one.
   * @throws InputError when a value needs a style, and the column shows none or more than one
   */
  settle(): Style | undefined {
    const shown = [...this.#examples].filter(([evidence]) => evidence !== "ambiguous");
    if (shown.length === 1) return shown[0]?.[0] as Style;
    const open = this.#examples.get("ambiguous");
    if (!open) return undefined;
    const places = shown.map(([, { line, text }]) => `${quote(text)} on line ${line}`);
    const why = shown.length === 0 ? "no other row settles it" : `the column has both ${places.join(" and ")}`;
    const { doubt, flags } = this.question;
    throw new InputError(`line ${open.line}: ${this.field} ${quote(open.text)} ${doubt}, and ${why}. Add ${flags}`);
  }
}
