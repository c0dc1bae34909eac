/** Decides which of a file's columns gives which of a command's fields. */
import { InputError, quote } from "../input-error.ts";
import { unknownName } from "../suggest.ts";

const MAX_COLUMNS = 2000;
const MAX_COLUMNS_LISTED = 30;

export interface Field {
  name: string;
  /** For values whose spelling is worked out from the whole column. */
  type?: "number" | "time";
  /** Other column names that give it, when none has its own. */
  aliases?: readonly string[];
  /** Another field that says the same. If that one is mapped, a column with this one's name is passed over. */
  yieldsTo?: string;
  /** For a name too common to trust: it is taken only from a mapped column, or also from a key in JSON. */
  only?: "mapped" | "json";
}

export interface Layout {
  fields: readonly Field[];
  /** Prefixes, such as `group.`. A column that begins with one, and gives no listed field, is a field of its own name. */
  families?: readonly string[];
  /** The file must give one field of each group. */
  required: readonly (readonly string[])[];
  /** The field that a CSV file gives if it has one column and no header. */
  bare?: string;
  /** A row that says "Total" is data. It is the name of a merchant too. */
  hasNoTotals?: boolean;
}

interface Binding {
  field: string;
  isAlias: boolean;
}

/** `Merchant Name`, `merchant_name` and `merchant.name` are one name. */
export function foldColumn(name: string): string {
  const lower = name.normalize("NFKC").toLowerCase();
  return lower.replace(/[^\p{L}\p{N}]/gu, "") || lower.trim();
}

function listed(columns: readonly string[]): string {
  return columns.slice(0, MAX_COLUMNS_LISTED).map(quote).join(", ");
}

export class Columns {
  /** The fields that some column seen so far gives. */
  readonly given = new Set<string>();
  /** The file has no header, and gives the layout's bare field. */
  isHeaderMissing = false;
  readonly #wanted = new Map<string, Binding[]>();
  readonly #seen = new Map<string, readonly Binding[]>();
  readonly #mapped = new Map<string, string>();

  /** @param map `FIELD=COLUMN` pairs. With no column, the field is not read at all. */
  constructor(
    readonly layout: Layout,
    map: readonly string[],
    isJson: boolean,
  ) {
    for (const pair of map) this.#map(pair);
    for (const { name, aliases = [], yieldsTo = "", only } of layout.fields) {
      const column = this.#mapped.get(name);
      if (column) this.#want(column, { field: name, isAlias: false });
      if (column !== undefined || this.#mapped.get(yieldsTo) || only === "mapped" || (only && !isJson)) continue;
      this.#want(name, { field: name, isAlias: false });
      for (const alias of aliases) this.#want(alias, { field: name, isAlias: true });
    }
  }

  isWanted(column: string): boolean {
    return this.#wanted.has(foldColumn(column));
  }

  /** The field that a file with no header gives, unless a column has been named for it. */
  get bareField(): string | undefined {
    const { bare } = this.layout;
    return bare === undefined || this.#mapped.has(bare) ? undefined : bare;
  }

  gives(column: string, field: string): boolean {
    return this.#wanted.get(foldColumn(column))?.some((binding) => binding.field === field) ?? false;
  }

  /** Notes that the file has this column, and says what it gives. */
  bind(column: string): readonly Binding[] {
    const known = this.#seen.get(column);
    if (known) return known;
    const bindings = this.#wanted.get(foldColumn(column)) ?? this.#inFamily(column);
    for (const { field } of bindings) this.given.add(field);
    if (this.#seen.size < MAX_COLUMNS) this.#seen.set(column, bindings);
    return bindings;
  }

  /** The columns that give no field. A JSON key counts as used if its parent or its child is. */
  listUnused(): string {
    const used = [...this.#seen].flatMap(([name, bindings]) => (bindings.length > 0 ? `${name}.` : []));
    const isUsed = (path: string): boolean => used.some((other) => other.startsWith(path) || path.startsWith(other));
    return listed([...this.#seen.keys()].filter((name) => name !== "" && !isUsed(`${name}.`)));
  }

  /** @throws InputError when the columns seen lack one that was mapped or is required */
  assertComplete(): void {
    const names = [...this.#seen.keys()].filter(Boolean);
    for (const [field, column] of this.#mapped) {
      if (column === "" || this.given.has(field)) continue;
      const lower = names.map((name) => name.toLowerCase());
      const asWritten = (quoted: string): string => `"${names[lower.indexOf(quoted.slice(1, -2))]}"?`;
      throw new InputError(`--map ${field}: ${unknownName("column", column, lower).replace(/"[^"]*"\?$/, asWritten)}`);
    }
    const lacking = this.layout.required.filter((group) => !group.some((field) => this.given.has(field)));
    if (lacking.length === 0) return;
    const flags = lacking.map(([field]) => `--map ${field}=COLUMN`).join(" ");
    const fields = lacking.map(([field]) => field).join(" or ");
    throw new InputError(`no column gives ${fields}. Add ${flags}. The columns are ${listed(names)}`);
  }

  #inFamily(column: string): Binding[] {
    const family = this.layout.families?.find((prefix) => column.toLowerCase().startsWith(prefix));
    const field = family && family + column.slice(family.length).trim();
    // A field that has been mapped is taken from that column alone.
    return field && !this.layout.fields.some(({ name }) => foldColumn(name) === foldColumn(field))
      ? [{ field, isAlias: false }]
      : [];
  }

  #map(pair: string): void {
    const [, typed, column] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (typed === undefined || column === undefined) {
      throw new InputError(`--map ${quote(pair)} is not FIELD=COLUMN, such as --map "amount=Billed amount"`);
    }
    const names = this.layout.fields.map(({ name }) => name);
    const field = names.find((name) => foldColumn(name) === foldColumn(typed));
    if (field === undefined) throw new InputError(`--map: ${unknownName("field", typed, names)}`);
    if (this.#mapped.has(field)) throw new InputError(`--map names ${field} twice`);
    this.#mapped.set(field, column.trim());
  }

  #want(column: string, binding: Binding): void {
    const key = foldColumn(column);
    this.#wanted.set(key, [...(this.#wanted.get(key) ?? []), binding]);
  }
}
