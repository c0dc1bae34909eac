import { readdirSync, readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { explain, type Failure, simulate } from "../../../bench/simulation/simulate.ts";
import { traceOf } from "../../../bench/simulation/trace.ts";
import { withControls } from "../../../bench/simulation/traffic/controls.ts";
import { generatePlan } from "../../../bench/simulation/traffic/generate.ts";
import { runEpisode } from "../../../bench/simulation/world/episode.ts";
import * as tollgate from "../../../index.ts";

const { Engine, RuleSet } = tollgate;

// Shrinking a failure runs hundreds of episodes.
vi.setConfig({ testTimeout: 120_000 });

test("the engine keeps its promises through the episodes of fixed seeds", async () => {
  const totals = await simulate({
    tollgate,
    seed: 1,
    operations: 5000,
    onFailure: async (failure) => expect.fail(await explain(tollgate, failure)),
  });
  expect(totals.approvals).toBeGreaterThan(500);
  expect(totals.fallbacks).toBeGreaterThan(200);
});

test("a seed gives the same trace every time, and another seed gives another", async () => {
  const trace = async (seed) => traceOf(await runEpisode(tollgate, withControls(generatePlan(seed, 400))));
  const first = [await trace(1), await trace(2), await trace(3)];
  expect([await trace(1), await trace(2), await trace(3)]).toEqual(first);
  expect(first[0]).not.toEqual(first[1]);
  expect(first.flat().join("\n")).toMatch(/\(fallback: store\)/);
});

test("the real clock, timers and files are back afterwards", async () => {
  const real = () => [Date.now, performance.now, setTimeout, Math.random, readFileSync];
  const before = real();
  await runEpisode(tollgate, generatePlan(1, 10));
  expect(real()).toEqual(before);
});

test("the auditor imports nothing from outside itself", () => {
  const imports = ["audit", "invariants"].flatMap((room) => {
    const folder = new URL(`../../../bench/simulation/${room}/`, import.meta.url);
    const sources = readdirSync(folder).map((name) => readFileSync(new URL(name, folder), "utf8"));
    return sources.flatMap((source) => [...source.matchAll(/from "(.+)";/g)].map(([, path]) => path));
  });
  expect(imports.length).toBeGreaterThan(20);
  expect(imports.filter((path) => !/^(\.\/|\.\.\/audit\/)[\w-]+\.ts$/.test(path))).toEqual([]);
});

/** The package with one fault put into it. */
const withEngine = (faulty) => ({ ...tollgate, Engine: faulty });

const withOptions = (change) =>
  withEngine(
    class extends Engine {
      constructor(options) {
        super({ ...options, ...change(options) });
      }
    },
  );

const withRequests = (change) =>
  withEngine(
    class extends Engine {
      override decide(request, terms) {
        return super.decide(...(change(request, terms) as [never, never]));
      }
    },
  );

const ignoring = (isIgnored) =>
  withEngine(
    class extends Engine {
      override async apply(update) {
        return isIgnored(update) ? "applied" : super.apply(update);
      }
    },
  );

const withoutRule = (id) => ({
  ...tollgate,
  RuleSet: { parse: (text) => RuleSet.parse(text.replaceAll(new RegExp(`^.*id: ${id},.*$`, "gm"), "")) },
});

const unguarded = withOptions(({ store }) => {
  const commit = store.commit.bind(store);
  store.commit = (change) => commit({ ...change, guard: undefined });
});

const uncapped = withRequests((request, terms) => [
  request,
  terms.fallback === "decline" ? terms : { ...terms, fallback: { ...terms.fallback, cardTotalMinor: undefined } },
]);

let fresh = 0;

async function firstFailure(faulty, kind: string, hasControls = false) {
  let found: Failure | undefined;
  const onFailure = (failure: Failure) => {
    if (failure.violation.kind.includes(kind)) found = failure;
    return !found;
  };
  await simulate({ tollgate: faulty, seed: 1, operations: 20_000, hasControls, onFailure });
  return found;
}

test.each([
  ["checks no funds", withOptions(({ settings }) => ({ settings: { ...settings, fundsSource: "none" } })), "funds"],
  ["commits without its guard", unguarded, "total held"],
  ["has no card_total", uncapped, "above card_total"],
  ["has no limit", withoutRule("card-limit"), "passed a limit"],
  ["has no lock", withoutRule("lock"), "despite a lock"],
  ["lacks a rule", withoutRule("banned-country"), "against a rule"],
  ["drops a provider's freeze", ignoring(({ about }) => about === "card"), "despite a block"],
  ["drops clearings", ignoring(({ type }) => type === "clearing"), "balance is too high"],
  ["drops reversals", ignoring(({ type }) => type === "reversal"), "hold is too high"],
  ["forgets its answers", withRequests((request, terms) => [{ ...request, id: `${++fresh}` }, terms]), "afresh"],
  ["overruns its budget", withRequests((request, terms) => [request, { ...terms, budgetMs: 9000 }]), "in time"],
])("the auditor catches an engine that %s", async (_, faulty, kind) => {
  expect(await firstFailure(faulty, kind)).toBeDefined();
});

/** The package with a method of one part of each engine replaced. `wrap` is given the real one, and the engine. */
const withMethod = (part, method, wrap) =>
  withEngine(
    class extends Engine {
      constructor(options) {
        super(options);
        const owner = part ? this[part] : this;
        owner[method] = wrap(owner[method].bind(owner), this);
      }
    },
  );

const doingNothing = (part, method) => withMethod(part, method, () => async () => true);

const withCardChanges = (change) =>
  withMethod("cards", "update", (update) => (provider, id, given) => update(provider, id, change(given)));

const withDecisions = (change) =>
  withMethod("", "decide", (decide) => async (request, terms) => {
    const answer = await decide(request, terms);
    return { ...answer, decision: { ...answer.decision, ...change(answer.decision) } };
  });

const withRuleText = (from, to) => ({
  ...tollgate,
  RuleSet: { parse: (text) => RuleSet.parse(text.replace(from, to)) },
});

const reusable = withOptions(({ store }) => {
  const read = store.read.bind(store);
  store.read = async (keys) => (await read(keys)).map((text) => text?.replaceAll('"usedBy"', '"unused"'));
});

const everlasting = withMethod(
  "ceilings",
  "set",
  (set) => (owner, rule, change) => set(owner, rule, { ...change, untilMs: undefined }),
);

const blockInherited = withMethod("cards", "update", (update, { cards }) => async (provider, id, change) => {
  const state = change.replaces ? (await cards.get(provider, change.replaces))?.state : change.state;
  return update(provider, id, { ...change, state });
});

const unreserved = withMethod(
  "budgets",
  "reserve",
  (reserve) => (need, by) => reserve(need, { ...by, deadline: undefined }),
);

test.each([
  ["keeps a team's budget for each account", withRuleText("per: group.team", "per: account"), "passed a team's budget"],
  [
    "keeps the program's budget for each account",
    withRuleText("per: program", "per: account"),
    "passed a program's budget",
  ],
  ["reserves nothing in a budget", unreserved, "'s budget"],
  [
    "never ends a reservation",
    withMethod("budgets", "report", (report) => (share) => report(share)),
    "budget that had room",
  ],
  [
    "tells a budget of no event",
    withMethod("budgets", "report", (report) => async (share, decision) => decision && report(share, decision)),
    "budget's count",
  ],
  ["drops own ceilings", doingNothing("ceilings", "set"), "passed an own ceiling"],
  ["keeps an own ceiling past its time", everlasting, "a limit"],
  ["has no max", withRuleText(/, max: [\d.]+/g, ""), "above the max"],
  ["has no limit on cash", withoutRule("cash-limit"), "passed a limit on cash"],
  ["counts the whole amount as cash", withRuleText(", of: cash_amount", ""), "cash that had room"],
  ["drops confirmations", doingNothing("", "allow"), "declined a confirmed retry"],
  ["does not use a confirmation up", reusable, "passed twice"],
  ["keeps a confirmation past its time", withMethod("", "allow", (allow) => (id) => allow(id)), "after its time"],
  [
    "starts a replacement card afresh",
    withCardChanges((change) => ({ ...change, replaces: undefined })),
    "limit's count is too low",
  ],
  ["passes a block on to a replacement card", blockInherited, "took over a block"],
  ["drops a card's own facts", withCardChanges((change) => ({ ...change, custom: undefined })), "against an own fact"],
  ["drops a list's entries", doingNothing("lists", "set"), "approved a listed merchant"],
  ["drops removals from a list", doingNothing("lists", "remove"), "was not listed"],
  [
    "has no words in a fallback",
    withDecisions(({ fallback }) => fallback && { cardholder_message: undefined }),
    "no message",
  ],
  [
    "names its rule to a cardholder",
    withDecisions(({ rules: [rule] }) => rule && { cardholder_message: rule.id }),
    "rule away",
  ],
])("with the spend controls, the auditor catches an engine that %s", async (_, faulty, kind) => {
  expect(await firstFailure(faulty, kind, true)).toBeDefined();
});

test("a failure is shown with its seed, and shrunk to the steps that matter", async () => {
  const faulty = ignoring(({ about }) => about === "card");
  const failure = (await firstFailure(faulty, "despite a block")) as Failure;
  const [heading, summary, ...steps] = (await explain(faulty, failure)).split("\n");
  expect(heading).toContain(`Seed ${failure.plan.seed}: approved despite a block`);
  expect(summary).toContain("Shrunk from 400 steps");
  expect(steps.length).toBeLessThan(8);
  expect(steps.join("\n")).toMatch(/provider sets (c\d) (frozen|closed).*\n.*debit \w+ \1 .*-> (approve|partial)/s);
});
