/** The console's addresses. They all come after the `#`, so the ids in them never reach a proxy's log. */
import { path, type Query, withQuery } from "./api.ts";
import type { Child } from "./dom.ts";

export interface Route {
  /** Such as `accounts`. */
  section: string;
  id?: string;
  query: Query;
}

/** Fetches what a page needs, and returns the page. A live one is run again every few seconds. */
export type View = (route: Route) => Promise<Child>;

export function currentRoute(): Route {
  const [, section, id, search] = /^#\/([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/.exec(location.hash) ?? [];
  const query = Object.fromEntries(new URLSearchParams(search));
  try {
    return { section: section || "overview", id: id ? decodeURIComponent(id) : undefined, query };
  } catch {
    return { section: "unknown", query };
  }
}

export function addressOf({ section, id, query }: Route): string {
  return withQuery(id === undefined ? path`#/${section}` : path`#/${section}/${id}`, query);
}

export const pageOf = (section: string, id: string): string => addressOf({ section, id, query: {} });
export const searchOf = (section: string, query: Query): string => addressOf({ section, query });

/** Has the current page fetched again now. */
export function refresh(): void {
  dispatchEvent(new Event("refresh"));
}

export function go(address: string): void {
  if (location.hash === address) refresh();
  else location.hash = address;
}
