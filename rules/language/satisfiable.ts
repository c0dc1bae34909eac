/**
 * Works out whether a condition can ever be true. When it cannot tell, it assumes that it can, so it never warns
 * wrongly.
 */
import { factOf } from "../facts/facts.ts";
import { expandMccRange, MCC_GROUPS } from "../facts/mcc-groups.ts";
import type { FactInfo } from "../facts/request-facts.ts";
import type { Condition, Operand, Test } from "./spec.ts";

/** Each `any` multiplies the ways to be true. Past this many, the search gives up. */
const MAX_BRANCHES = 500;

/** Whole numbers with known ends. Every other built-in ordered fact is at least 0. */
const RANGES: Readonly<Record<string, readonly [number, number]>> = {
  hour: [0, 23],
  risk_score: [0, 999],
  "wallet.account_score": [1, 5],
  "wallet.device_score": [1, 5],
};

/** A condition, and the value that it must have. */
interface Goal<Of extends Condition = Condition> {
  condition: Of;
  isTrue: boolean;
}

/**
 * The facts whose tests cannot be met, or undefined when the condition can be true.
 * @param lacks says which facts the request never has
 */
export function obstaclesTo(condition: Condition, lacks: (fact: string) => boolean): string[] | undefined {
  const obstacles = new Set<string>();
  let branches = 0;
  const search = (goals: Goal[], met: Goal<Test>[], choices: Goal[][]): boolean => {
    for (let goal = goals.pop(); goal; goal = goals.pop()) {
      const { condition, isTrue } = goal;
      if ("fact" in condition) met.push({ condition: inMccTerms(condition), isTrue });
      else if (condition.op === "not") goals.push({ condition: condition.of, isTrue: !isTrue });
      else {
        const parts = condition.of.map((part) => ({ condition: part, isTrue }));
        if ((condition.op === "all") === isTrue) for (const part of parts) goals.push(part);
        else choices.push(parts);
      }
    }
    const facts = [...new Set(met.map(({ condition }) => condition.fact))];
    const goalsOn = (fact: string): Goal<Test>[] => met.filter(({ condition }) => condition.fact === fact);
    const unmet = facts.filter((fact) => !canMeet(fact, goalsOn(fact), lacks(fact)));
    for (const fact of unmet) obstacles.add(fact);
    if (unmet.length > 0) return false;
    const [next, ...rest] = choices;
    return !next || next.some((choice) => ++branches > MAX_BRANCHES || search([choice], [...met], [...rest]));
  };
  return search([{ condition, isTrue: true }], [], []) ? undefined : [...obstacles].sort();
}

const MCCS_BY_GROUP = new Map(
  Object.entries(MCC_GROUPS).map(([group, ranges]) => [group, ranges.split(" ").flatMap(expandMccRange)]),
);

function inMccTerms(test: Test): Test {
  if (test.fact !== "mcc_group") return test;
  if (test.op !== "in") return { ...test, fact: "mcc" };
  const lists = test.values.map((group) => MCCS_BY_GROUP.get(String(group).toLowerCase()) ?? []);
  return { fact: "mcc", op: "in", values: lists.length === 1 && lists[0] ? lists[0] : lists.flat() };
}

function canMeet(fact: string, goals: readonly Goal<Test>[], isLacking: boolean): boolean {
  const wantsAbsence = ({ condition, isTrue }: Goal<Test>): boolean => condition.op === "exists" && !isTrue;
  if (isLacking || goals.some(wantsAbsence)) return goals.every(wantsAbsence);
  const fits = (value: Operand, { condition, isTrue }: Goal<Test>): boolean => holds(condition, value) !== !isTrue;
  const info = factOf(goals[0]?.condition ?? { fact });
  if (info.type === "tags") {
    const isAllowed = (tag: Operand): boolean => goals.every((goal) => goal.isTrue || fits(tag, goal));
    return goals.every(({ condition, isTrue }) => !isTrue || condition.op !== "in" || condition.values.some(isAllowed));
  }
  return candidatesFor(fact, info, goals)?.some((value) => goals.every((goal) => fits(value, goal))) ?? true;
}

/** The values worth trying: if none of them meets the goals, no value does. Undefined if they cannot be listed. */
function candidatesFor(
  fact: string,
  { type, values }: FactInfo,
  goals: readonly Goal<Test>[],
): readonly Operand[] | undefined {
  const listed = goals.flatMap(({ condition, isTrue }) => (isTrue && condition.op === "in" ? [condition.values] : []));
  if (type === "boolean") return [true, false];
  if (type !== "money" && type !== "number" && type !== "span" && type !== "time") return listed[0] ?? values;

  const isSigned = type === "number" && fact.startsWith("custom.");
  const [min, max] = RANGES[fact] ?? [isSigned ? Number.MIN_SAFE_INTEGER : 0, Number.POSITIVE_INFINITY];
  const marks = goals
    .flatMap(({ condition: test }) => ("bound" in test ? test.bound : test.op === "in" ? test.values.map(Number) : []))
    .concat(min)
    .sort((a, b) => a - b);
  const near = (mark: number, at: number): number[] => [
    mark,
    Math.floor(mark) + 1,
    (mark + (marks[at + 1] ?? mark)) / 2,
  ];
  const isWhole = type !== "number" || fact in RANGES;
  return marks.flatMap(near).filter((value) => value >= min && value <= max && (!isWhole || Number.isInteger(value)));
}

const SETS = new WeakMap<readonly Operand[], Set<Operand>>();

/**
 * Undefined for a managed list, and for a pattern, because a pattern is matched against the original name and only the folded one is known
 * here.
 */
function holds(test: Test, value: Operand): boolean | undefined {
  if ("bound" in test) {
    const gap = Number(value) - test.bound;
    return { gt: gap > 0, gte: gap >= 0, lt: gap < 0, lte: gap <= 0 }[test.op];
  }
  if (test.op === "exists") return true;
  if (test.op === "contains") return test.values.some((part) => String(value).includes(part));
  if (test.op === "starts_with") return test.values.some((start) => String(value).startsWith(start));
  if (test.op !== "in") return undefined;
  if (!SETS.has(test.values)) SETS.set(test.values, new Set(test.values));
  return SETS.get(test.values)?.has(value);
}
