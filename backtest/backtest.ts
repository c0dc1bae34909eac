/**
 * A backtest replays a file of past transactions through the engine's own decision code, in memory, to show what a set of
 * rules would have done. `attempts.ts` reads the rows, `replay.ts` decides them and `scoreboard.ts` adds up the report.
 */
import { InputError } from "../formats/input-error.ts";
import { parseSignedMinor } from "../formats/money.ts";
import { describeOmissions } from "../formats/table/omissions.ts";
import { Table, type TableOptions } from "../formats/table/table.ts";
import { formatInstant } from "../formats/time.ts";
import { TimeZone } from "../formats/time-zone.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import type { DeclaredFacts } from "../rules/facts/custom-facts.ts";
import type { IsListed } from "../rules/facts/subject.ts";
import { type Attempt, AttemptReader } from "./attempts.ts";
import { hasBudgets, ReplayBudgets } from "./budgets.ts";
import { backtestLayout, ownFieldsOf } from "./layout.ts";
import { linkReplacements } from "./replacements.ts";
import { byBooks, Replay, raisedTransactions } from "./replay.ts";
import type { BacktestReport } from "./report.ts";
import { Comparison } from "./samples.ts";
import { Scoreboard } from "./scoreboard.ts";
import { warningsOfColumns, warningsOfLists, warningsOfRows } from "./warnings.ts";

export const DEFAULT_EXAMPLES = 3;
const ROWS_PER_PROGRESS = 4096;
const IN_NO_LIST: IsListed = () => false;

export interface BacktestOptions extends Omit<TableOptions, "zone"> {
  rules: RuleSet;
  /** Other rules to replay beside these, on books of their own. */
  against?: RuleSet;
  /** For rows that give none. Default: the rules'. */
  currency?: string;
  /** Purchases are negative and refunds positive. */
  invert?: boolean;
  /** What every account starts with, in major units. Without it, funds are not checked. */
  openingBalance?: string;
  examples?: number;
  /** The managed lists that have been filled, and how to look in them at a row's time. Without it, all are empty. */
  lists?: { names: readonly string[]; lookup(nowMs: number): IsListed };
}

/**
 * Replays a file of past transactions through the engine in time order, limits and history included.
 *
 * @example const { declined } = await backtest("march.csv", { rules, map: ["amount=Billed amount"] });
 * @throws InputError when the file is unreadable or ambiguous, or has no row that can be decided
 */
export async function backtest(path: string, options: BacktestOptions): Promise<BacktestReport> {
  const { rules, against, currency = rules.spec.currency, invert } = options;
  const own = ownFieldsOf(against ? [against, rules] : [rules]);
  const zone = TimeZone.named(rules.spec.timezone);
  const table = await Table.open(path, (isJson) => backtestLayout(own, isJson), { ...options, zone });
  const reader = new AttemptReader(table, { currency, invert, nowMs: Date.now() }, own);
  const attempts = await reader.readAll();
  if (attempts.length === 0) {
    const reasons = table.skipped.groups.map(describeOmissions);
    throw new InputError([`${path} has no row that can be decided`, ...reasons].join("\n  "));
  }

  if (table.given.has("card.replaces")) linkReplacements(attempts);
  const { rows, ...scores } = replayAll(attempts, table, { ...options, currency, customTypes: own.facts });
  const allRules = [...rules.rules, ...(against?.rules ?? [])];
  const untimed = `${reader.untimed} of the requests have no time, and take that of the line before, or the present`;
  return {
    rows,
    skipped: table.skipped.count,
    ...scores,
    first_time: formatInstant(attempts.reduce((ms, { timeMs }) => Math.min(ms, timeMs), Number.POSITIVE_INFINITY)),
    last_time: formatInstant(attempts.reduce((ms, { timeMs }) => Math.max(ms, timeMs), 0)),
    skipped_rows: table.skipped.groups,
    warnings: [
      ...table.warnings,
      ...warningsOfColumns(allRules, table.given),
      ...warningsOfLists(allRules, options.lists?.names ?? []),
      ...warningsOfRows(rules, attempts),
      ...(reader.untimed > 0 ? [untimed] : []),
      ...reader.unread.groups.map((group) => `left unknown, ${describeOmissions(group)}`),
    ],
  };
}

function replayAll(
  attempts: readonly Attempt[],
  table: Table,
  options: BacktestOptions & { currency: string; customTypes: DeclaredFacts },
): ReturnType<Scoreboard["scores"]> {
  const { rules, against, currency, openingBalance, examples = DEFAULT_EXAMPLES, onProgress } = options;
  const opening =
    openingBalance === undefined ? undefined : { amountMinor: parseSignedMinor(openingBalance, currency), currency };
  const setting = { opening, customTypes: options.customTypes, lists: options.lists?.lookup ?? (() => IN_NO_LIST) };
  const scoreboard = new Scoreboard(rules, examples);
  const [fromBaseline, fromRecorded] = [new Comparison(examples), new Comparison(examples)];
  let done = 0;

  // A group is the accounts that share cards. Groups do not affect each other, so replaying one at a time gives the same
  // answers as one timeline. It is faster, because a group's books stay in the CPU's cache and are then freed.
  // A shared budget ties any accounts together, so it needs the one timeline.
  const isOneTimeline = hasBudgets(rules) || (against !== undefined && hasBudgets(against));
  const replayOf = (set: RuleSet): Replay =>
    new Replay(set, setting, isOneTimeline ? new ReplayBudgets(set) : undefined);
  for (const group of isOneTimeline ? [attempts.toSorted((a, b) => a.timeMs - b.timeMs)] : byBooks(attempts)) {
    const replay = replayOf(rules);
    const baseline = against && replayOf(against);
    const raised = raisedTransactions(group);
    for (const attempt of group) {
      if (done++ % ROWS_PER_PROGRESS === 0) onProgress?.("deciding", done / attempts.length);
      const isRaised = raised.has(attempt.transaction);
      try {
        const before = baseline?.decide(attempt, isRaised).decision;
        const replayed = replay.decide(attempt, isRaised);
        const { decision } = replayed;
        scoreboard.add(attempt, replayed);
        if (before) fromBaseline.add(attempt, decision, before, decision);
        if (attempt.recorded) fromRecorded.add(attempt, decision, { outcome: attempt.recorded }, decision);
      } catch (error) {
        table.skipped.addError(attempt.line, error);
      }
    }
  }
  return {
    ...scoreboard.scores(table.given.has("fraud")),
    against: against && fromBaseline.changes,
    recorded: table.given.has("outcome") ? fromRecorded.changes : undefined,
  };
}
