import type { RuleCounts, RuleView, StatisticsReport } from "../../wire.ts";
import { actionButton } from "../ui/actions.ts";
import { call, find, get, path } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { count, moment, percent } from "../ui/format.ts";
import {
  badge,
  empty,
  heading,
  jsonBlock,
  link,
  note,
  notice,
  pager,
  pair,
  panel,
  row,
  ruleLink,
  soft,
  table,
  tiles,
  time,
} from "../ui/parts.ts";
import { type Route, searchOf } from "../ui/routes.ts";
import { scopeOf } from "./overview.ts";

/** The metrics' label for the rules that come after the most they count apart. */
const OTHER_RULES = "_other";

/** A rule with no counts has matched nothing, unless some rules went uncounted. */
function figureOf({ rules }: StatisticsReport, id: string, name: Exclude<keyof RuleCounts, "id">): number | undefined {
  const counts = rules.find((rule) => rule.id === id);
  return counts?.[name] ?? (rules.some((rule) => rule.id === OTHER_RULES) ? undefined : 0);
}

const written = (figure: number | undefined): string => (figure === undefined ? "not counted" : count(figure));

function periodOf(report: StatisticsReport): string {
  return `Out of ${count(report.decisions)} decisions since ${moment(report.since)}, for ${scopeOf(report)}.`;
}

function statesOf({ state, live, draft, error }: RuleView): Child {
  return [badge(state), live && draft && badge("draft"), error && h("span", { class: "badge bad" }, "broken")];
}

function promoteButton({ id, live, draft }: RuleView, report: StatisticsReport): Child {
  if (!draft) return undefined;
  return actionButton({
    verb: "Promote",
    object: `the draft of ${id}`,
    explain: () => [
      note(
        `Version ${draft.version} is enforced at once${live ? `, in place of version ${live.version}` : ""}. `,
        `Answers that this rule's drafts would have changed: ${written(figureOf(report, id, "changes"))}.`,
      ),
      jsonBlock(draft.rule),
    ],
    async run() {
      await call("POST", path`v1/rules/${id}/promote`, { version: draft.version });
      return `Version ${draft.version} of ${id} is live.`;
    },
  });
}

export async function rulesView(route: Route): Promise<Child> {
  const [{ rules, version, next }, report] = await Promise.all([
    get<{ version: string; rules: RuleView[]; next: string | null }>("v1/rules", { cursor: route.query.cursor }),
    get<StatisticsReport>("v1/statistics"),
  ]);
  const cell =
    (name: Parameters<typeof figureOf>[2]) =>
    ({ id }: RuleView): Child => {
      const figure = figureOf(report, id, name);
      if (!figure) return soft(written(figure));
      return name === "live" || name === "shadow"
        ? link(searchOf("decisions", { rule: id }), count(figure))
        : count(figure);
    };
  const list = table(rules, ({ id, state }) => `${id} ${state === "shadow"}`, "There are no rules.", [
    ["Rule", ({ id, description }) => [ruleLink(id), description && note(description)]],
    ["State", (rule) => row(statesOf(rule))],
    ["From", ({ source }) => (source === "api" ? "API" : "File")],
    ["Live matches", cell("live"), "right"],
    ["Shadow matches", cell("shadow"), "right"],
    ["Would change", cell("changes"), "right"],
    ["Lacked a fact", cell("unknown"), "right"],
    ["Action", (rule) => promoteButton(rule, report), "right"],
  ]);
  return [
    heading("Rules", periodOf(report), soft("Version ", h("code", {}, version))),
    h("section", { class: "panel", "aria-label": "All rules" }, list, pager(route, next)),
  ];
}

function definitionOf({ source, state, file, line, live, draft, versions = [] }: RuleView): Child {
  if (source === "file") {
    const how = state === "shadow" ? "To enforce it, remove its mode: shadow there." : "It is changed there.";
    return panel("Definition", h("p", {}, "At line ", line, " of ", h("code", {}, file), `. ${how}`));
  }
  return [
    pair(
      panel("Live version", live ? jsonBlock(live.rule) : empty("No version is live.")),
      panel("Draft, in shadow", draft ? jsonBlock(draft.rule) : empty("There is no draft.")),
    ),
    panel(
      "Versions",
      table(versions.toReversed(), ({ version }) => String(version), "None are kept.", [
        ["Version", ({ version }) => version],
        ["State", (version) => badge(version.state)],
        ["Drafted", ({ created_at, created_by }) => [time(created_at), ` by ${created_by}`]],
        ["Promoted", ({ promoted_at, promoted_by }) => promoted_at && [time(promoted_at), ` by ${promoted_by}`]],
      ]),
    ),
  ];
}

export async function ruleView({ id = "" }: Route): Promise<Child> {
  const [rule, report] = await Promise.all([
    find<RuleView>(path`v1/rules/${id}`),
    get<StatisticsReport>("v1/statistics"),
  ]);
  const matches = h("a", { class: "button", href: searchOf("decisions", { rule: id }) }, "Decisions it matched");
  if (!rule) return heading(`There is no rule ${id}`, "It may have been removed.", matches);
  const tile = (title: string, name: Parameters<typeof figureOf>[2]): [string, string, Child] => {
    const figure = figureOf(report, id, name);
    return [title, written(figure), figure !== undefined && `${percent(figure, report.decisions)} of decisions`];
  };
  return [
    heading(`Rule ${id}`, [statesOf(rule), " ", rule.description], matches, promoteButton(rule, report)),
    rule.error && notice("bad", rule.error),
    tiles(
      tile("Live matches", "live"),
      tile("Shadow matches", "shadow"),
      tile("Would change", "changes"),
      tile("Lacked a fact", "unknown"),
    ),
    note(periodOf(report)),
    definitionOf(rule),
  ];
}
