/** A card's groups and the program's own facts about it, as the columns `group.KIND` and `custom.NAME`. */
import type { CardView } from "../engine/accounts/cards.ts";
import { quote } from "../formats/input-error.ts";
import type { Field } from "../formats/table/columns.ts";
import { type Row, RowError } from "../formats/table/row.ts";
import { amountFields } from "../formats/table/table.ts";
import { formatInstant } from "../formats/time.ts";
import { checkedCustom, checkedGroups } from "../rules/facts/custom-facts.ts";
import type { FactType } from "../rules/facts/request-facts.ts";
import type { CustomFacts, Groups } from "../rules/facts/subject.ts";
import { factsOfLimit, type RuleSetSpec, testsOf } from "../rules/language/spec.ts";

export const GROUP_COLUMNS = "group.";

/** A JSON line may give a whole mapping, as the admin API takes it. Columns give some of its entries. */
interface Given<Values> {
  values: Values;
  isWhole: boolean;
}

export type Profile = Pick<CardView, "groups" | "custom">;

interface OwnFacts {
  groups?: Given<Groups>;
  custom?: Given<CustomFacts>;
}

export function ownFactFields({ rules, facts = {} }: RuleSetSpec): Field[] {
  const tested = rules.flatMap(({ when, limit }) => [...testsOf(when).map(({ fact }) => fact), ...factsOfLimit(limit)]);
  const kinds = [...new Set(tested.filter((fact) => fact.startsWith(GROUP_COLUMNS)))];
  const declared = Object.entries(facts).flatMap(([fact, type]): readonly Field[] => {
    const name = `custom.${fact}`;
    if (type === "money") return amountFields(name);
    return [{ name, type: type === "number" || type === "time" ? type : undefined }];
  });
  return [
    { name: "groups", only: "json" },
    ...kinds.map((name) => ({ name, aliases: [name.replace(".", "s.")] })),
    ...(declared.length > 0 ? [{ name: "custom", only: "json" } as const, ...declared] : []),
  ];
}

export function ownFactsIn(row: Row, { facts = {}, currency }: RuleSetSpec): OwnFacts {
  const kinds = Object.keys(row.cells).filter((field) => field.startsWith(GROUP_COLUMNS));
  return {
    groups: givenIn(row.cells.groups, checkedGroups, () =>
      kinds.map((field) => [field.slice(GROUP_COLUMNS.length), groupIn(row, field)]),
    ),
    custom: givenIn(
      row.cells.custom,
      (given) => checkedCustom(facts, given),
      () => Object.entries(facts).map(([name, type]) => [name, valueIn(row, `custom.${name}`, type, currency)]),
    ),
  };
}

function givenIn<Values>(
  whole: unknown,
  check: (given: unknown) => Values,
  columns: () => [name: string, value: unknown][],
): Given<Values> | undefined {
  if (whole !== undefined) return { values: check(whole ?? {}), isWhole: true };
  const filled = columns().filter(([, value]) => value !== undefined);
  return filled.length > 0 ? { values: check(Object.fromEntries(filled)), isWhole: false } : undefined;
}

/** An id that only looks like a team's would make another team, with a whole budget of its own. */
function groupIn(row: Row, field: string): string | undefined {
  const id = row.id(field)?.replaceAll("\u00a0", " ");
  if (id?.includes("\ufffd")) throw new RowError(`unreadable ${field}`, `${quote(id)} has a damaged letter`);
  return id;
}

function valueIn(row: Row, field: string, type: FactType, currency: string): unknown {
  switch (type) {
    case "boolean":
      return row.flag(field);
    case "money":
      return row.amountMinor(field, currency);
    case "number":
      return row.number(field);
    case "tags":
      return row.list(field);
    case "time": {
      const timeMs = row.timeMs(field);
      return timeMs === undefined ? undefined : formatInstant(timeMs);
    }
    default:
      return row.id(field);
  }
}

/**
 * The whole mappings, which is what the engine takes. A file with a column for the team must not take a card out of
 * its region's budget.
 */
export async function withOthersKept({ groups, custom }: OwnFacts, current: () => Promise<Profile>): Promise<Profile> {
  const before = [groups, custom].some((given) => given && !given.isWhole) ? await current() : {};
  const whole = <Values>(given?: Given<Values>, others?: Values): Values | undefined =>
    given?.isWhole === false ? { ...others, ...given.values } : given?.values;
  return { groups: whole(groups, before.groups), custom: whole(custom, before.custom) };
}
