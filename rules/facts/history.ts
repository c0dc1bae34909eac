/**
 * Facts about a card's past. Each has a tracker with a small, bounded memory of its own in the card's record,
 * and only the trackers that a loaded rule reads are run.
 */
import type { FactInfo } from "./request-facts.ts";
import {
  againstAverage,
  approvals,
  attempts,
  consecutiveDeclines,
  countryOf,
  distinct,
  firstTime,
  isPurchase,
  MAX_KNOWN_VALUES,
  MAX_RECENT_VALUES,
  MIN_PURCHASES_FOR_AVERAGE,
  merchantOf,
  repeats,
  sinceLastPurchase,
  sinceOtherCountry,
  type Tracker,
} from "./trackers.ts";

export interface HistoryFact extends FactInfo {
  /** Its name ends in a span, as in `history.attempts.10m`. */
  readonly windowed?: true;
  tracker(spanMs: number): Tracker;
}

const MERCHANT = ["merchant.id", "merchant.name"];
const COUNTRY = ["merchant.country"];

export const HISTORY_FACTS: Readonly<Record<string, HistoryFact>> = {
  "history.attempts": {
    type: "number",
    about: "The card's earlier purchase attempts in the window, approved or not.",
    windowed: true,
    tracker: (spanMs) => attempts(spanMs, isPurchase),
  },
  "history.approvals": {
    type: "number",
    about: "The card's earlier purchases in the window that were approved, even if since reversed.",
    windowed: true,
    tracker: approvals,
  },
  "history.declines": {
    type: "number",
    about: "The card's purchase attempts in the window that were not approved.",
    windowed: true,
    tracker: (spanMs) => attempts(spanMs, (subject, approved) => isPurchase(subject) && !approved),
  },
  "history.tokenizations": {
    type: "number",
    about: "Earlier attempts in the window to add the card to a wallet.",
    windowed: true,
    tracker: (spanMs) => attempts(spanMs, ({ kind }) => kind === "tokenization"),
  },
  "history.merchants": {
    from: MERCHANT,
    type: "number",
    about: `Distinct merchants tried in the window, this one included. Counts up to ${MAX_RECENT_VALUES + 1}.`,
    windowed: true,
    tracker: (spanMs) => distinct(spanMs, merchantOf),
  },
  "history.countries": {
    from: COUNTRY,
    type: "number",
    about: "Distinct merchant countries tried in the window, this one included.",
    windowed: true,
    tracker: (spanMs) => distinct(spanMs, countryOf),
  },
  "history.repeats": {
    from: MERCHANT,
    type: "number",
    about: `Purchases of this amount at this merchant in the window, among the last ${MAX_RECENT_VALUES}.`,
    windowed: true,
    tracker: repeats,
  },
  "history.consecutive_declines": {
    type: "number",
    about: "Purchase attempts that were not approved since the last one that was.",
    tracker: () => consecutiveDeclines,
  },
  "history.new_merchant": {
    from: MERCHANT,
    type: "boolean",
    about: `This merchant is not among the last ${MAX_KNOWN_VALUES} at which the card made a purchase.`,
    tracker: () => firstTime("merchant", merchantOf),
  },
  "history.new_country": {
    from: COUNTRY,
    type: "boolean",
    about: "The card has not made a purchase in this country before.",
    tracker: () => firstTime("country", countryOf),
  },
  "history.new_mcc": {
    from: ["mcc"],
    type: "boolean",
    about: `This MCC is not among the last ${MAX_KNOWN_VALUES} at which the card made a purchase.`,
    tracker: () => firstTime("mcc", ({ facts }) => facts.mcc),
  },
  "history.since_other_country": {
    from: COUNTRY,
    type: "span",
    about: "Time since the last card-present approval in another country. Unknown if there was none.",
    tracker: () => sinceOtherCountry,
  },
  "history.since_last_purchase": {
    type: "span",
    about: "Time since the card's last purchase. Unknown if there was none.",
    tracker: () => sinceLastPurchase,
  },
  "history.amount_ratio": {
    type: "number",
    about: `The amount divided by the card's average purchase. Unknown below ${MIN_PURCHASES_FOR_AVERAGE} purchases.`,
    tracker: () => againstAverage,
  },
};
