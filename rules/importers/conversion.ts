/**
 * The importers turn the controls that a program has at its provider into a rule file. This file is what they share:
 * it collects the rules, checks that each one loads, and keeps a remark on whatever differs or was left out.
 */
import { Document, isScalar, isSeq, visit } from "yaml";
import { InputError } from "../../formats/input-error.ts";
import { isMapping, type Mapping } from "../../formats/schema.ts";
import { exceedsDepth, MAX_YAML_DEPTH } from "../../formats/yaml.ts";
import { readLoneRule, readRuleSet } from "../language/read-rule-set.ts";
import type { RuleSetSpec } from "../language/spec.ts";

export interface Remark {
  /** `left_out` is in force at the provider and missing here. `skipped` is not in force at the provider either. */
  type: "left_out" | "skipped" | "differs";
  rule: string;
  message: string;
}

/** What the code that translates one control is given. */
export interface Translation {
  /** The rule file's currency. */
  currency: string;
  /** Records a way in which our rule can answer differently from the provider's control. */
  differs(note: string): void;
  /** Records a part that is left out while the rest still stands. */
  omits(note: string): void;
}

export class Conversion {
  readonly rules: Mapping[] = [];
  readonly remarks: Remark[] = [];
  readonly #header: Mapping;
  readonly #set: RuleSetSpec;
  readonly #ids = new Set<string>();

  /** @param source names the controls at the top of the file */
  constructor(
    private readonly source: string,
    currency: string,
    timezone: string,
  ) {
    this.#header = { version: 1, currency, timezone };
    this.#set = readRuleSet([{ file: "rules.yaml", text: JSON.stringify({ ...this.#header, rules: [] }) }]);
  }

  /**
   * The objects in any nesting of arrays, of pages such as `{ "data": [...] }`, and of mappings of names to pages.
   * @param kindOf tells the provider's lists apart, so that one list's first page is not taken for another's last
   */
  itemsIn(json: unknown, kindOf: (item: Mapping) => unknown = () => ""): Mapping[] {
    if (exceedsDepth(json, MAX_YAML_DEPTH)) throw new InputError(`values nest more than ${MAX_YAML_DEPTH} deep`);
    const lastPages = new Map<unknown, Mapping>();
    const isList = (value: unknown): boolean => Array.isArray(isMapping(value) ? value.data : value);
    const open = (value: unknown): Mapping[] => {
      if (Array.isArray(value)) return value.flatMap(open);
      if (!isMapping(value)) return [{}];
      if (Array.isArray(value.data)) {
        const items = open(value.data);
        lastPages.set(items[0] && kindOf(items[0]), value);
        return items;
      }
      const parts = Object.values(value);
      return kindOf(value) === undefined && parts.length > 0 && parts.every(isList) ? open(parts) : [value];
    };
    const items = open(json);
    for (const page of lastPages.values()) {
      const flag = ["has_more", "is_more"].find((key) => page[key] === true);
      if (flag) this.remark("left_out", "later pages", `${flag} is true. Give every page of the list, in order`);
    }
    return items;
  }

  /** An id made from the first of `names` that has letters or digits. It leaves room for a suffix after a dot. */
  freeId(names: readonly unknown[], index: number): string {
    const slugs = names.map((text) =>
      (typeof text === "string" ? text : "")
        .normalize("NFKD")
        .replace(/\p{M}/gu, "")
        .toLowerCase()
        .replace(/[^a-z0-9]+/g, "-")
        .slice(0, 44)
        .replace(/^-|-$/g, ""),
    );
    const slug = slugs.find(Boolean) ?? `rule-${index + 1}`;
    const id = this.#ids.has(slug) ? `${slug}_${index + 1}` : slug;
    this.#ids.add(id);
    return id;
  }

  remark(type: Remark["type"], rule: string, message: string): void {
    this.remarks.push({ type, rule, message });
  }

  /**
   * Adds the rules that `translate` makes of one control, and returns whether it did. A control goes over whole or not
   * at all, because without one of its conditions it would match more than it should.
   */
  add(name: string, translate: (translation: Translation) => Mapping[]): boolean {
    const notes = new Map<string, Remark["type"]>();
    try {
      const made = translate({
        currency: this.#set.currency,
        differs: (note) => notes.set(note, "differs"),
        omits: (note) => notes.set(note, "left_out"),
      });
      // The trip through JSON drops the keys that are undefined.
      const rules: Mapping[] = JSON.parse(JSON.stringify(made));
      for (const rule of rules) readLoneRule(rule, this.#set);
      this.rules.push(...rules);
      for (const [message, type] of notes) this.remark(type, name, message);
      return true;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.remark("left_out", name, error.message);
      return false;
    }
  }

  /** The rule file, with the remarks as a comment at its top. */
  get yaml(): string {
    const document = new Document({ ...this.#header, rules: this.rules }, { aliasDuplicateObjects: false });
    document.commentBefore = [
      `Imported from ${this.source}. They apply to the debits of every configured provider,`,
      'and a rule is skipped when the request lacks a fact that it tests, unless it has "on_missing: match".',
      ...this.remarks.map(describeRemark),
    ]
      .map((line) => ` ${line}`)
      .join("\n");
    visit(document, {
      Collection(_, node, ancestors) {
        const isPlain = isSeq(node) ? node.items.every(isScalar) : ancestors.length > 6;
        if (isPlain) node.flow = true;
      },
    });
    return document.toString({ lineWidth: 120 });
  }
}

export function describeRemark({ type, rule, message }: Remark): string {
  return `${type.replace("_", " ")}: ${rule}: ${message}`.replace(/[\p{Cc}\u2028\u2029]+/gu, " ");
}
