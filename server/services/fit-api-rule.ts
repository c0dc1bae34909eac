/**
 * A rule made through the API lives in the store, but leans on the rule files for its lists and score thresholds.
 * The files can change under it, or differ between instances. This file decides what runs for the rule when they do.
 */
import { type Lists, type RuleVersion, type StoredRule, versionOf } from "../../engine/program/api-rules.ts";
import { messageOf } from "../../formats/input-error.ts";
import { isMapping, type Mapping } from "../../formats/schema.ts";
import { readLoneRule } from "../../rules/language/read-rule-set.ts";
import type { RuleSetSpec, RuleSpec } from "../../rules/language/spec.ts";

export interface ApiRule {
  stored: StoredRule;
  /** What runs for its live version and for its draft. */
  specs: RuleSpec[];
  /** The lists that those versions name. */
  lists: string[];
  /** Why it does not fit this instance's files. */
  error?: string;
  /** What the instance does about that. */
  handling?: string;
  isOnSavedLists?: boolean;
  /** Its live version cannot be read at all, even with the saved lists. */
  isUnreadable?: boolean;
}

/** A rule with only these actions never declines, so nothing more is approved while it is missing. */
const LENIENT_ACTIONS: readonly unknown[] = ["approve", "exempt", "tag"];

export function listsNamedIn(rule: Mapping): string[] {
  return [...JSON.stringify(rule).matchAll(/"\s*\$([A-Za-z][\w.-]*)\s*"/g)].map(([, name]) => name as string);
}

/** Returns a function that reads stored rules against `files`, and falls back on the `saved` lists where it must. */
export function fitterFor(files: RuleSetSpec, saved: Lists): (stored: StoredRule) => ApiRule {
  const fileIds = new Set(files.rules.map(({ id }) => id));
  const hasThresholds = files.scoring.challenge !== undefined || files.scoring.decline !== undefined;
  // The first supplies a list that has gone. The second also replaces one whose values no longer suit the rule.
  const withSavedLists = [
    { ...files, lists: { ...saved, ...files.lists } },
    { ...files, lists: { ...files.lists, ...saved } },
  ];

  function read(fitted: ApiRule, { rule }: RuleVersion, isLive: boolean): RuleSpec | undefined {
    try {
      return readLoneRule(rule, files);
    } catch (error) {
      const spec = firstReadable(withSavedLists.map((set) => [rule, set]));
      const substitute = spec || !isLive ? undefined : declineInPlaceOf(rule, files);
      fitted.isOnSavedLists ||= spec !== undefined;
      fitted.isUnreadable ||= isLive && !spec;
      fitted.error ??= messageOf(error);
      fitted.handling ??= spec
        ? "It runs with the lists it had before"
        : substitute
          ? "Every request that it could cover is declined"
          : "That version does not run";
      return spec ?? substitute;
    }
  }

  return (stored) => {
    const fitted: ApiRule = { stored, specs: [], lists: [] };
    for (const mode of ["live", "shadow"] as const) {
      const version = versionOf(stored, mode === "live" ? stored.live : stored.draft);
      if (!version) continue;
      fitted.lists.push(...listsNamedIn(version.rule));
      const spec = read(fitted, version, mode === "live");
      if (spec) fitted.specs.push({ ...spec, mode, counter: version.counter, createdMs: stored.createdMs });
    }
    if (fitted.error !== undefined || fitted.specs.length === 0) return fitted;
    if (fileIds.has(stored.id)) return { ...fitted, error: "the files now use its id", handling: "Both rules apply" };
    if (hasThresholds || fitted.specs.every(({ then }) => then.score === undefined)) return fitted;
    return { ...fitted, error: 'the files have no "scoring" thresholds', handling: "Its score changes no answer" };
  };
}

/** Nobody can tell which requests an unreadable rule would stop, so this declines all those of its kind and scope. */
function declineInPlaceOf(rule: Mapping, files: RuleSetSpec): RuleSpec | undefined {
  const actions = [rule.then].flat().flatMap((action) => (isMapping(action) ? Object.keys(action) : action));
  if (actions.every((action) => LENIENT_ACTIONS.includes(action))) return undefined;
  const { id, on, scope, starts, ends, timezone } = rule;
  const decline = { id, on, starts, ends, timezone, then: "decline" };
  return firstReadable([
    [{ ...decline, scope }, files],
    [decline, files],
  ]);
}

function firstReadable(attempts: [rule: Mapping, set: RuleSetSpec][]): RuleSpec | undefined {
  for (const [rule, set] of attempts) {
    try {
      return readLoneRule(rule, set);
    } catch {
      // The caller has already reported why the rule does not fit.
    }
  }
  return undefined;
}
