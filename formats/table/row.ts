import { InputError, quote } from "../input-error.ts";
import { MAX_AMOUNT_MINOR, parseSignedMinor } from "../money.ts";
import { isScalar, parseCurrency, parseFlag } from "../schema.ts";
import type { TimeReader } from "./dates.ts";
import { assertWrittenIn, type DecimalMark, readDecimal, withoutNoise } from "./numbers.ts";
import type { Cells } from "./source.ts";

/** Why a row cannot be used. Rows with the same `reason` are reported together. */
export class RowError extends InputError {
  constructor(
    readonly reason: string,
    detail = "",
  ) {
    super(detail);
  }
}

/** How each column of numbers or times is written. */
export interface Styles {
  marks: ReadonlyMap<string, DecimalMark | undefined>;
  times: ReadonlyMap<string, TimeReader>;
}

/** One row of data. Each reader gives undefined for a blank, and throws a {@link RowError} for what it cannot read. */
export class Row {
  constructor(
    readonly line: number,
    readonly cells: Cells,
    private readonly styles: Styles,
  ) {}

  /** @throws RowError saying that the row has no such value. For use after `??`. */
  lacks(field: string, advice?: string): never {
    throw new RowError(`no ${field}`, advice);
  }

  /** The value as text, through a parser. */
  parse<Value>(field: string, parse: (text: string) => Value): Value | undefined {
    const cell = this.cells[field];
    if (cell === undefined || cell === null) return undefined;
    try {
      if (!isScalar(cell)) throw new InputError("expected a single value, not a list or a mapping");
      return parse(String(cell));
    } catch (error) {
      throw error instanceof InputError ? new RowError(`unreadable ${field}`, error.message) : error;
    }
  }

  text(field: string): string | undefined {
    return this.parse(field, String);
  }

  /** Refuses an id that a spreadsheet has rounded, such as 4.1E+15, because many different ids round to the same one. */
  id(field: string): string | undefined {
    const cell = this.cells[field];
    return this.parse(field, (text) => {
      const isRounded = typeof cell === "number" ? !Number.isSafeInteger(cell) : /^\d[.,]\d+E\+\d+$/i.test(text);
      if (isRounded) throw new InputError(`${quote(text)} has lost digits as a number. Save the column as text`);
      return text;
    });
  }

  flag(field: string): boolean | undefined {
    return this.parse(field, (text) => /^(?:[yt]|1(?:[.,]0+)?)$/i.test(text) || (!isShortNo(text) && parseFlag(text)));
  }

  /** A list in JSON, or words with `;`, `,` or `|` between them. */
  list(field: string): unknown[] | undefined {
    const cell = this.cells[field];
    if (Array.isArray(cell)) return cell;
    return this.parse(field, (text) => text.split(/[;,|]/).flatMap((word) => word.trim() || []));
  }

  currency(field: string): string | undefined {
    return this.parse(field, (text) => parseCurrency(text.normalize("NFKC")));
  }

  number(field: string): number | undefined {
    return this.parse(field, (text) => Number(this.#decimal(field, text)));
  }

  /** A signed amount, from `{field}_minor` in minor units or else from `field` in major units. */
  amountMinor(field: string, currency: string): number | undefined {
    const minorField = `${field}_minor`;
    const givenMinor = this.parse(minorField, (text) => {
      const minor = Number(this.#decimal(minorField, text));
      if (Number.isInteger(minor) && Math.abs(minor) <= MAX_AMOUNT_MINOR) return minor + 0;
      throw new InputError(`${quote(text)} is not a whole number of minor units with at most 12 digits`);
    });
    return (
      givenMinor ??
      this.parse(field, (text) => {
        const decimal = this.#decimal(field, text);
        if (decimal !== text) assertWrittenIn(text, currency);
        return parseSignedMinor(decimal, currency);
      })
    );
  }

  /** @param clock a time of day from another column */
  timeMs(field: string, clock?: string): number | undefined {
    const reader = this.styles.times.get(field) as TimeReader;
    return this.parse(field, (text) => reader.readMs(clock === undefined ? text : `${text} ${clock}`));
  }

  /** A JSON number always has a decimal point, whichever mark the column's text values use. */
  #decimal(field: string, text: string): string {
    const cell = this.cells[field];
    return typeof cell === "number" ? String(withoutNoise(cell)) : readDecimal(text, this.styles.marks.get(field));
  }
}

function isShortNo(text: string): boolean {
  return /^(?:[nf]|0(?:[.,]0+)?)$/i.test(text);
}
