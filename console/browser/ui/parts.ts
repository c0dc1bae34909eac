/**
 * This folder has what every page needs: calls to the API, addresses, formatting, and safe DOM building. This file has
 * the tables, forms and other pieces that pages are made of.
 */
import type { Query } from "./api.ts";
import { type Child, h } from "./dom.ts";
import { moment, words } from "./format.ts";
import { addressOf, go, pageOf, type Route, searchOf } from "./routes.ts";

export type Tone = "good" | "bad" | "warn" | "trial" | "plain";

const TONES: Readonly<Record<string, Tone>> = {
  approve: "good",
  active: "good",
  live: "good",
  decline: "bad",
  frozen: "bad",
  partial: "warn",
  challenge: "warn",
  fallback: "warn",
  "read-only": "warn",
  shadow: "trial",
  draft: "trial",
};

export const badge = (word: string): Child => h("span", { class: `badge ${TONES[word] ?? "plain"}` }, words(word));
export const soft = (...content: Child[]): Child => h("span", { class: "soft" }, content);
export const note = (...content: Child[]): Child => h("p", { class: "soft" }, content);
export const empty = (...content: Child[]): Child => h("p", { class: "empty" }, content);
export const row = (...content: Child[]): Child => h("div", { class: "row" }, content);
export const pair = (...content: Child[]): Child => h("div", { class: "pair" }, content);
export const link = (href: string, ...content: Child[]): Child => h("a", { href }, content);
export const time = (instant: string): Child => h("time", { datetime: instant, title: instant }, moment(instant));
export const jsonBlock = (value: unknown): Child => h("pre", {}, JSON.stringify(value, null, 2));

export const notice = (tone: Tone, ...content: Child[]): Child =>
  h("div", { class: `notice ${tone}`, "data-key": `notice ${tone}` }, content);

/** Someone else's text, of any length or script, in a table cell. */
export const clipped = (text: string): Child => h("bdi", { class: "clip", title: text }, text);

export const accountLink = (id: string): Child => link(pageOf("accounts", id), clipped(id));
export const ruleLink = (id: string): Child => link(pageOf("rules", id), id);
export const cardLink = (provider: string, card: string): Child =>
  link(searchOf("decisions", { provider, card }), clipped(card));

export function heading(title: string, about: Child, ...controls: Child[]): Child {
  return h("header", { class: "row spread" }, h("div", {}, h("h1", {}, title), note(about)), row(controls));
}

export function panel(title: string, ...content: Child[]): Child {
  return h("section", { class: "panel", "aria-label": title, "data-key": title }, h("h2", {}, title), content);
}

export function tiles(...figures: [name: string, value: string, remark?: Child][]): Child {
  const tile = ([name, value, remark]: (typeof figures)[number]): Child =>
    h("div", { class: "panel", role: "group", "aria-label": name }, soft(name), h("strong", {}, value), soft(remark));
  return h("div", { class: "tiles", "data-key": "tiles" }, figures.map(tile));
}

/** Names and values. One without a value is left out. */
export function details(entries: [name: string, value: Child][]): Child {
  const given = entries.filter(([, value]) => value !== undefined && value !== false && value !== "");
  return h(
    "dl",
    {},
    given.map(([name, value]) => [h("dt", {}, name), h("dd", { "data-key": name }, value)]),
  );
}

export function gauge(name: Child, figure: string, value: number, max: number, tone: Tone): Child {
  const bar = h("progress", { class: tone, value: max === 0 ? 1 : value, max: max || 1, "aria-label": figure });
  return h("div", { class: "gauge" }, h("div", { class: "row spread" }, h("span", {}, name), soft(figure)), bar);
}

type Column<Item> = [title: string, cell: (item: Item) => Child, align?: "right"];

export function table<Item>(
  items: Item[],
  keyOf: (item: Item) => string,
  ifNone: Child,
  columns: Column<Item>[],
): Child {
  if (items.length === 0) return empty(ifNone);
  const head = columns.map(([title, , align]) => h("th", { scope: "col", class: align }, title));
  const rowOf = (item: Item): Child =>
    h(
      "tr",
      { "data-key": keyOf(item) },
      columns.map(([title, cell, align]) => h("td", { class: align, "data-title": title }, cell(item))),
    );
  const whole = h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, items.map(rowOf)));
  return h("div", { class: "scroll", "data-key": "table" }, whole);
}

/** Links to the first page and to the next. The browser's Back gives the one before. */
export function pager(route: Route, next: string | null | undefined, name = "cursor"): Child {
  const to = (cursor: string | undefined, text: string): Child => {
    const href = addressOf({ ...route, query: { ...route.query, [name]: cursor } });
    return h("a", { class: "button", href, "data-key": text }, text);
  };
  const links = [route.query[name] && to(undefined, "First page"), next && to(next, "Next page")];
  return links.some(Boolean) && h("div", { class: "row end", "data-key": "pager" }, links);
}

export function input(label: string, name: string, value?: string | null, isRequired = false): Child {
  const attributes = { name, value: value ?? "", required: isRequired, autocomplete: "off", spellcheck: "false" };
  return h("label", {}, label, h("input", attributes));
}

/** @param blank the text of a first choice that means none */
export function select(
  label: string,
  name: string,
  choices: readonly string[],
  value?: string | null,
  blank?: string,
): Child {
  const all = value && !choices.includes(value) ? [...choices, value] : choices;
  const options = all.map((choice) => h("option", { value: choice, selected: choice === value }, words(choice)));
  return h("label", {}, label, h("select", { name }, blank && h("option", { value: "" }, blank), options));
}

/** A form that hands over the fields that are filled in. */
export function form(className: string, submit: (fields: Query) => void, ...content: Child[]): HTMLFormElement {
  const onsubmit = (event: SubmitEvent): void => {
    event.preventDefault();
    const entries = [...new FormData(event.target as HTMLFormElement)];
    submit(Object.fromEntries(entries.map(([name, value]) => [name, String(value).trim()]).filter(([, text]) => text)));
  };
  return h("form", { class: className, onsubmit }, content);
}

export const submitButton = (text: string): HTMLButtonElement => h("button", { class: "primary" }, text);

export function searchForm({ section, query }: Route, ...fields: Child[]): Child {
  const clear = Object.keys(query).length > 0 && link(searchOf(section, {}), "Clear");
  const search = form("fields", (given) => go(searchOf(section, given)), fields, row(submitButton("Search"), clear));
  return h("div", { class: "panel", role: "search", "data-key": "search" }, search);
}

/** Marks a table whose rows change quickly. The page is not refreshed while the pointer or focus is in it. */
export const feed = (rows: Child): Child => h("div", { class: "feed" }, rows);
