import { InputError } from "../../formats/input-error.ts";
import { unknownName } from "../../formats/suggest.ts";
import { HOUR_MS, MINUTE_MS, parseSpanMs } from "../../formats/time.ts";
import type { TimeZone } from "../../formats/time-zone.ts";
import { DIRECTIONS } from "../vocabulary.ts";
import { comparableValue, type DeclaredFacts, declaredType, parseOwnName } from "./custom-facts.ts";
import { HISTORY_FACTS } from "./history.ts";
import { groupsOfMcc, MCC_GROUPS } from "./mcc-groups.ts";
import { type FactInfo, type FactType, type FactValue, REQUEST_FACTS, type RequestFactName } from "./request-facts.ts";
import type { Subject } from "./subject.ts";
import type { Tracker } from "./trackers.ts";
import { WEEKDAYS, weekdayIndex } from "./windows.ts";

/** How long after the program's app asks for a push a tokenization is taken to be that push. */
export const PUSH_WINDOW_MS = 30 * MINUTE_MS;

export interface Fact extends FactInfo {
  /** The fact's value, or undefined when the request lacks it. */
  read(subject: Subject, zone: TimeZone): FactValue | undefined;
  /** For a history fact: what keeps its memory, and under which key. */
  readonly memory?: { key: string; tracker: Tracker };
  /** A fallback cannot know it, so a fallback skips the rules that use it. */
  readonly needsStore?: true;
}

const since = (atMs: number | undefined, nowMs: number): number | undefined =>
  atMs === undefined ? undefined : Math.max(0, nowMs - atMs);

/** The facts that every request has, or that follow from others. */
export const DERIVED_FACTS: Readonly<Record<string, Fact>> = {
  amount: {
    type: "money",
    about: "The amount in the card's billing currency. For an incremental authorization, the new total.",
    read: (subject) => subject.amountMinor,
  },
  currency: { type: "currency", about: "The billing currency.", read: (subject) => subject.currency },
  direction: {
    type: "choice",
    values: DIRECTIONS,
    about: "Whether money leaves the account or enters it.",
    read: (subject) => subject.direction,
  },
  provider: {
    type: "choice",
    about: "The provider that asks; `api` on `POST /v1/decisions`.",
    read: (subject) => subject.provider,
  },
  card: { type: "code", about: "The provider's id of the card.", read: (subject) => subject.card },
  account: { type: "code", about: "The account the card draws on.", read: (subject) => subject.account },
  mcc_group: {
    type: "tags",
    values: Object.keys(MCC_GROUPS),
    from: ["mcc"],
    about: "The built-in groups that the MCC belongs to.",
    read: ({ facts }) => (facts.mcc === undefined ? undefined : groupsOfMcc(facts.mcc)),
  },
  "healthcare.unqualified": {
    type: "money",
    from: ["healthcare.total"],
    about: "The amount less `healthcare.total`.",
    read: ({ amountMinor, facts }) => {
      const qualifiedMinor = facts["healthcare.total"];
      return qualifiedMinor === undefined ? undefined : Math.max(0, amountMinor - qualifiedMinor);
    },
  },
  time: { type: "time", about: "When the request arrived.", read: (subject) => subject.nowMs },
  hour: {
    type: "number",
    about: "The hour, from 0 to 23, in the rule's time zone.",
    read: ({ nowMs }, zone) => Math.floor(zone.toWallMs(nowMs) / HOUR_MS) % 24,
  },
  weekday: {
    type: "choice",
    values: WEEKDAYS,
    about: "The day of the week in the rule's time zone.",
    read: ({ nowMs }, zone) => WEEKDAYS[weekdayIndex(zone.toWallMs(nowMs))],
  },
  "card.tags": { type: "tags", about: "The card's tags.", read: (subject) => subject.cardTags },
  "account.tags": { type: "tags", about: "The account's tags.", read: (subject) => subject.accountTags },
  tags: {
    type: "tags",
    about: "The card's and the account's tags together.",
    read: ({ cardTags, accountTags }) => (accountTags?.length ? [...(cardTags ?? []), ...accountTags] : cardTags),
  },
  "card.age": {
    type: "span",
    about: "Time since the card's `issued_at`, or else since its first request.",
    needsStore: true,
    read: ({ cardIssuedMs, nowMs }) => since(cardIssuedMs, nowMs),
  },
  "history.since_token_added": {
    type: "span",
    about: "Time since the card was last added to a wallet. Unknown if it never was.",
    needsStore: true,
    read: ({ tokenAddedMs, nowMs }) => since(tokenAddedMs, nowMs),
  },
  "wallet.push_requested": {
    type: "boolean",
    about: "The program's own app asked for push provisioning of this card in the last 30 minutes.",
    needsStore: true,
    read: ({ pushRequestedMs, nowMs }) => pushRequestedMs !== undefined && nowMs - pushRequestedMs <= PUSH_WINDOW_MS,
  },
};

function historyFact(info: FactInfo, key: string, tracker: Tracker): Fact {
  return {
    type: info.type,
    about: info.about,
    from: info.from,
    needsStore: true,
    memory: { key, tracker },
    read: (subject) => subject.history && tracker.read(subject.history[key], subject),
  };
}

const FACTS = new Map<string, Fact>(Object.entries(DERIVED_FACTS));
for (const [name, info] of Object.entries(REQUEST_FACTS)) {
  FACTS.set(name, { ...info, read: ({ facts }) => facts[name as RequestFactName] });
}
for (const [name, info] of Object.entries(HISTORY_FACTS)) {
  if (!info.windowed) FACTS.set(name, historyFact(info, name.replace("history.", ""), info.tracker(0)));
}

export const GROUP_FACT: FactInfo = { type: "code", about: "The card's group of this kind, or else its account's." };

function groupFact(kind: string): Fact {
  return { ...GROUP_FACT, read: ({ groups }) => (groups && Object.hasOwn(groups, kind) ? groups[kind] : undefined) };
}

function customFact(name: string, type: FactType): Fact {
  return { type, about: "The program's own fact.", read: ({ custom }) => comparableValue(type, custom?.[name]) };
}

/** The fact that a test names. A test of a custom fact carries the type that was declared for it. */
export function factOf({ fact, type }: { fact: string; type?: FactType }): Fact {
  return type ? customFact(fact.slice("custom.".length), type) : factNamed(fact);
}

/** @throws InputError with the nearest right spelling */
export function factNamed(name: string, declared?: DeclaredFacts): Fact {
  const plain = FACTS.get(name);
  if (plain) return plain;
  if (name.startsWith("group.")) return groupFact(parseOwnName("a kind of group", name.slice("group.".length)));
  if (name.startsWith("custom."))
    return factOf({ fact: name, type: declaredType(declared, name.slice("custom.".length)) });
  if (Object.hasOwn(HISTORY_FACTS, name)) throw new InputError(`"${name}" needs a window, as in ${name}.10m`);

  const stem = name.slice(0, name.lastIndexOf("."));
  const span = name.slice(stem.length + 1);
  const info = Object.hasOwn(HISTORY_FACTS, stem) ? HISTORY_FACTS[stem] : undefined;
  if (info?.windowed) {
    const spanMs = parseSpanMs(span);
    return historyFact(info, `${stem.replace("history.", "")}.${spanMs / 1000}`, info.tracker(spanMs));
  }
  const windowed = Object.keys(HISTORY_FACTS).filter((known) => !FACTS.has(known));
  const example = /^\d+[smhdw]$/.test(span) ? span : "10m";
  if (declared && Object.hasOwn(declared, name))
    throw new InputError(`the program's own facts begin with "custom.". Write custom.${name}`);
  const own = [`group.${span}`, ...Object.keys(declared ?? {}).map((known) => `custom.${known}`)];
  const known = [
    ...FACTS.keys(),
    ...(/^(gr|cu)/.test(name) ? own : []),
    ...windowed.map((known) => `${known}.${example}`),
    "all",
    "any",
    "not",
  ];
  throw new InputError(unknownName("fact", name, known));
}
