/** The frame around every page: navigation, and the loop that keeps a page current. */
import { accountView } from "./pages/account.ts";
import { accountsView } from "./pages/accounts.ts";
import { changesView } from "./pages/changes.ts";
import { decisionView } from "./pages/decision.ts";
import { decisionsView } from "./pages/decisions.ts";
import { dryRunView } from "./pages/dry-run.ts";
import { overviewView } from "./pages/overview.ts";
import { parkedView } from "./pages/parked.ts";
import { rulesView, ruleView } from "./pages/rules.ts";
import { news } from "./ui/actions.ts";
import { ApiError, forgetToken, profile } from "./ui/api.ts";
import { type Child, h, patch } from "./ui/dom.ts";
import { sentenceOf } from "./ui/format.ts";
import { badge, heading, link, notice, row, soft } from "./ui/parts.ts";
import { addressOf, currentRoute, type Route, refresh, searchOf, type View } from "./ui/routes.ts";

const REFRESH_MS = 2000;
/** The wait before a refresh is at least this many times as long as the last fetch took. */
const REST_FACTOR = 10;
const MAX_REST_MS = 30_000;

const SECTIONS = new Map<string, { title: string; all: View; one?: View; isStill?: true }>([
  ["overview", { title: "Overview", all: overviewView }],
  ["decisions", { title: "Decisions", all: decisionsView, one: decisionView }],
  ["accounts", { title: "Accounts", all: accountsView, one: accountView }],
  ["rules", { title: "Rules", all: rulesView, one: ruleView }],
  ["dry-run", { title: "Dry run", all: dryRunView, isStill: true }],
  ["changes", { title: "Changes", all: changesView }],
  ["parked", { title: "Parked events", all: parkedView }],
]);

const bar = h("header", { class: "bar" });
const main = h("main", { tabindex: -1 });
const trouble = h("div", { id: "trouble", role: "alert" });

let isPaused = false;
let timer: number | undefined;
/** Counts fetches, so that a slow one cannot paint over a later page. */
let turn = 0;
/** What `main` shows, unless that is an error. */
let shown: Route | undefined;

export function brand(): Child {
  return h(
    "span",
    { class: "brand" },
    h("img", { src: "console/icon.svg", alt: "", width: 24, height: 24 }),
    "Tollgate",
  );
}

export function openFrame(): void {
  const skip = h("button", { class: "skip", onclick: () => main.focus() }, "Skip to the page");
  document.body.replaceChildren(skip, bar, main, trouble, news);
  addEventListener("hashchange", navigate);
  addEventListener("refresh", load);
  navigate();
}

function signOut(): void {
  forgetToken();
  location.reload();
}

function togglePause(): void {
  isPaused = !isPaused;
  drawBar();
}

function drawBar(): void {
  const { section } = currentRoute();
  const links = [...SECTIONS].map(([name, { title }]) =>
    h("a", { href: searchOf(name, {}), "aria-current": name === section && "page" }, title),
  );
  patch(bar, [
    brand(),
    h("nav", { "aria-label": "Pages" }, links),
    row(
      soft(profile.name),
      profile.read_only && badge("read-only"),
      h("button", { onclick: togglePause, title: "Live updates" }, isPaused ? "Resume" : "Pause"),
      h("button", { onclick: signOut }, "Sign out"),
    ),
  ]);
}

function navigate(): void {
  const { section, id, query } = currentRoute();
  document.title = `${SECTIONS.get(section)?.title ?? "Not found"} · Tollgate`;
  drawBar();
  // A new search leaves the focus in its form. Anything else starts from the top.
  if (shown?.section !== section || shown.id !== id || (query.cursor && query.cursor !== shown.query.cursor)) {
    shown = undefined;
    main.replaceChildren(h("p", { class: "empty loading" }, "Loading…"));
    main.focus();
    scrollTo(0, 0);
  }
  void load();
}

async function pageFor(route: Route): Promise<Child> {
  const section = SECTIONS.get(route.section);
  const view = route.id === undefined ? section?.all : section?.one;
  return view ? view(route) : heading("There is no such page", link("#/", "Go to the overview"));
}

async function load(): Promise<void> {
  window.clearTimeout(timer);
  const own = ++turn;
  const route = currentRoute();
  const isNew = !shown || addressOf(shown) !== addressOf(route);
  const startedMs = performance.now();
  main.ariaBusy = String(isNew);
  try {
    const page = await pageFor(route);
    if (own !== turn) return;
    draw(page);
    if (isNew) for (const form of main.querySelectorAll("form")) form.reset();
    shown = route;
    patch(trouble, []);
  } catch (error) {
    if (own !== turn) return;
    if (error instanceof ApiError && error.status === 401) return location.reload();
    showFailure(error, isNew);
  }
  main.ariaBusy = "false";
  const restMs = Math.min(MAX_REST_MS, (performance.now() - startedMs) * REST_FACTOR);
  if (!SECTIONS.get(route.section)?.isStill) timer = window.setTimeout(tick, Math.max(REFRESH_MS, restMs));
}

function showFailure(error: unknown, isNew: boolean): void {
  if (!isNew) {
    patch(trouble, notice("warn", sentenceOf(error), " What you see may be out of date. Trying again…"));
    return;
  }
  shown = undefined;
  draw([
    heading("This page could not be loaded", "", h("button", { onclick: refresh }, "Try again")),
    h("div", { role: "alert" }, notice("bad", sentenceOf(error))),
  ]);
}

function draw(page: Child): void {
  const focused = document.activeElement;
  patch(main, page);
  // Moving an element takes its focus away, so give it back. If the element has gone, focus the page.
  if (focused instanceof HTMLElement && focused !== document.activeElement)
    (focused.isConnected ? focused : main).focus({ preventScroll: true });
}

/** A live list is not refreshed while it has the pointer or the focus, so that rows do not move under the user. */
function tick(): void {
  const isHeld = main.querySelector(".feed tbody:is(:hover, :focus-within)") !== null;
  if (isPaused || isHeld || document.hidden) timer = window.setTimeout(tick, REFRESH_MS / 4);
  else void load();
}
