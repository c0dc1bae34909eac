/** What the admin API answers. Each schema is tied to the engine's own type, so the compiler keeps the two in step. */
import * as v from "valibot";
import type { CardView } from "../../engine/accounts/cards.ts";
import type { AccountView, FundsView, HoldView, LimitView, TransactionView } from "../../engine/accounts/views.ts";
import type { BudgetsView, GroupView } from "../../engine/controls/budgets.ts";
import type { ConfirmationView } from "../../engine/controls/confirmations.ts";
import type { ListEntryView, ListPage, ListView } from "../../engine/lists/lists.ts";
import {
  type Contact,
  type Decision,
  FALLBACK_CAUSES,
  OUTCOMES,
  REASONS,
  type RuleMatch,
  UPDATE_RESULTS,
} from "../../engine/model.ts";
import type { DecisionPage } from "../../engine/program/decision-log.ts";
import { DIRECTIONS, KINDS } from "../../rules/vocabulary.ts";
import { decisionFacts } from "./openapi-facts.ts";
import { state } from "./routes/fields.ts";

/** A schema for every field of `View` and for no other, optional exactly where the field is. */
type EntriesOf<View> = {
  [Field in keyof Required<View>]: undefined extends View[Field]
    ? v.OptionalSchema<v.GenericSchema<Required<View>[Field]>, undefined>
    : v.GenericSchema<View[Field]>;
};

type Item<List> = NonNullable<List> extends readonly (infer Element)[] ? Element : never;

function viewOf<View>(entries: EntriesOf<View>): v.GenericSchema<View> {
  return v.object(entries as v.ObjectEntries) as v.GenericSchema<View>;
}

function about<Value>(schema: v.GenericSchema<Value>, description: string): v.GenericSchema<Value> {
  return v.pipe(schema, v.description(description));
}

const text = v.string();
const words = v.array(text);
const whole = v.pipe(v.number(), v.integer());
const time = v.pipe(v.string(), v.isoTimestamp());
const mode = v.picklist(["live", "shadow"]);
const outcome = v.picklist(OUTCOMES);
const result = about(v.picklist(UPDATE_RESULTS), "`stale` is an update older than what is already known.");

const ruleMatch = viewOf<RuleMatch>({
  id: text,
  mode,
  action: about(text, "What the rule does, such as `decline` or `score`. Several are joined by `+`."),
  values: about(
    v.record(text, v.nullable(v.union([text, v.number(), v.boolean(), words]))),
    "The facts that the rule tested.",
  ),
  score: v.optional(v.number()),
  limit: v.optional(
    viewOf<NonNullable<RuleMatch["limit"]>>({
      per: text,
      group: v.optional(text),
      of: v.optional(text),
      own_ceiling: v.optional(v.literal(true)),
      window: text,
      currency: text,
      amount_minor: v.optional(whole),
      used_minor: v.optional(whole),
      count: v.optional(whole),
      used_count: v.optional(whole),
    }),
  ),
});

const groups = v.optional(about(v.record(text, text), "The group of each kind."));
const custom = v.optional(
  about(v.record(text, v.union([text, v.number(), v.boolean(), words])), "The program's own facts."),
);
const ceilings = v.optional(
  v.array(
    viewOf<Item<CardView["ceilings"]>>({
      rule: text,
      amount_minor: v.optional(whole),
      count: v.optional(whole),
      until: v.optional(time),
    }),
  ),
);

const decision = viewOf<Decision & { dry_run?: true }>({
  id: text,
  time,
  outcome,
  reason: about(v.nullable(v.picklist(REASONS)), "Null for an approval in full."),
  approved_minor: whole,
  cardholder_message: v.optional(about(text, "Plain words that an app can show. Absent for an approval in full.")),
  frees_at: v.optional(about(time, "When the limit that stopped it will have room for it.")),
  allowed_by: v.optional(
    about(
      viewOf<NonNullable<Decision["allowed_by"]>>({ decision: text, rules: words }),
      "The decision that the cardholder confirmed, and the rules that this retry passed.",
    ),
  ),
  rules: v.array(ruleMatch),
  fallback: about(v.boolean(), "The engine could not decide in time, so this is the configured fallback."),
  fallback_cause: v.optional(v.picklist(FALLBACK_CAUSES)),
  provider: text,
  kind: v.picklist(KINDS),
  request_id: text,
  transaction: text,
  card: text,
  account: text,
  direction: v.picklist(DIRECTIONS),
  amount_minor: whole,
  currency: text,
  hold_minor: v.optional(about(whole, "Present when a rule made the hold larger than the amount.")),
  available_minor: v.optional(about(whole, "What could be spent just before this decision.")),
  balance_minor: v.optional(about(whole, "The posted balance, for a balance inquiry.")),
  score: v.optional(v.number()),
  tags: v.optional(words),
  funding_account: v.optional(text),
  return_code: v.optional(text),
  unknown: v.optional(
    about(
      v.array(viewOf<Item<Decision["unknown"]>>({ id: text, missing: words })),
      "Rules whose condition was unknown, and the facts they lacked.",
    ),
  ),
  omitted: v.optional(about(whole, "How many entries were left off `rules` and `unknown`, which are bounded.")),
  shadow: v.optional(
    about(
      viewOf<NonNullable<Decision["shadow"]>>({ outcome, approved_minor: whole, changed_by: words }),
      "Present when shadow rules would have changed the answer.",
    ),
  ),
  rules_version: text,
  facts: decisionFacts,
  custom,
  groups,
  last_four: v.optional(text),
  dry_run: v.optional(v.literal(true)),
});

const decisionPage = viewOf<DecisionPage>({
  decisions: v.array(decision),
  next: about(v.nullable(text), "The `cursor` of the next page. A short page may still have one."),
});

const funds: EntriesOf<FundsView> = {
  id: text,
  state,
  currency: v.nullable(text),
  balance_minor: about(v.nullable(whole), "The posted balance. Null until the ledger has given one."),
  available_minor: v.nullable(whole),
  held_minor: whole,
  credit_limit_minor: whole,
  balance_as_of: v.nullable(time),
};

const hold = viewOf<HoldView>({
  provider: text,
  transaction: text,
  card: v.optional(text),
  amount_minor: whole,
  currency: v.optional(text),
  merchant: v.optional(text),
  mcc: v.optional(text),
  decision: v.optional(text),
  placed_at: time,
  expires_at: time,
});

const limit = viewOf<LimitView>({
  id: text,
  mode,
  per: about(text, "`card`, `account`, `program` or `group.KIND`.") as v.GenericSchema<LimitView["per"]>,
  group: v.optional(text),
  own_ceiling: v.optional(about(v.object({ until: v.optional(time) }), "The amount and count are the owner's own.")),
  provider: v.optional(text),
  card: v.optional(text),
  window: text,
  currency: text,
  amount_minor: v.optional(whole),
  used_minor: whole,
  remaining_minor: v.optional(whole),
  count: v.optional(whole),
  used_count: whole,
  remaining_count: v.optional(whole),
  frees_at: v.optional(about(time, "When the oldest of what is counted stops counting.")),
  counting_since: v.optional(about(time, "Spend before this is not in the count.")),
});

const account = viewOf<AccountView>({
  ...funds,
  tags: words,
  groups,
  custom,
  ceilings,
  holds: v.array(hold),
  cards: v.array(viewOf<Item<AccountView["cards"]>>({ provider: text, id: text })),
  limits: v.array(limit),
  next_holds: v.optional(about(text, "Send it as `holds` for the next page.")),
  next_cards: v.optional(about(text, "Send it as `cards` for the next page.")),
});

const card = viewOf<CardView>({
  provider: text,
  id: text,
  account: text,
  linked: v.boolean(),
  state,
  frozen_by: v.optional(about(text, "The rule that froze it, if one did.")),
  locked_by: about(words, "The rules that have locked it to a merchant or used it up."),
  tags: words,
  groups,
  custom,
  ceilings,
  last_four: v.optional(text),
  replaces: v.optional(text),
  replaced_by: v.optional(text),
  contact: v.optional(viewOf<Contact>({ phone: v.optional(text), email: v.optional(text), app: v.optional(text) })),
  issued_at: v.optional(time),
});

const transaction = viewOf<TransactionView>({
  provider: text,
  id: text,
  held_minor: whole,
  posted_minor: about(whole, "The net change to the balance. Negative is a debit."),
  currency: v.optional(text),
  expires_at: v.optional(time),
  provider_totals: v.optional(
    viewOf<NonNullable<TransactionView["provider_totals"]>>({
      time,
      posted_minor: v.optional(whole),
      pending_minor: v.optional(whole),
      posted_difference_minor: v.optional(about(whole, "The provider's figure less what its events come to.")),
      pending_difference_minor: v.optional(whole),
    }),
  ),
  history: v.array(
    viewOf<Item<TransactionView["history"]>>({
      type: text,
      id: text,
      time,
      amount_minor: v.optional(whole),
      outcome: v.optional(outcome),
      decision: v.optional(text),
    }),
  ),
});

const listEntry = viewOf<ListEntryView>({
  list: text,
  value: about(text, "As it was first written."),
  added_by: about(text, "The name of the token, or who imported it."),
  added_at: time,
  until: v.optional(time),
  note: v.optional(text),
});

const listSummary = {
  name: text,
  size: about(whole, "How many entries it has."),
  facts: about(words, "The facts that rules look up in it."),
};

/** By the names that a generated client gives its types. */
export const REPLY_SCHEMAS = {
  Account: account,
  BalanceResult: v.object({ result, ...funds }),
  Card: card,
  Confirmation: viewOf<ConfirmationView>({
    decision: text,
    rules: about(words, "The rules that the retry may pass."),
    until: time,
    used: about(v.boolean(), "The retry has been made, and no other will pass."),
  }),
  Decision: decision,
  DecisionPage: decisionPage,
  EventResult: v.object({ result }),
  Group: viewOf<GroupView>({ kind: text, id: text, limits: v.array(limit), ceilings }),
  Hold: hold,
  Limit: limit,
  ListEntry: listEntry,
  ListPage: viewOf<ListPage>({
    ...listSummary,
    entries: v.array(listEntry),
    next: v.nullable(about(text, "Send it as `cursor` for the next page.")),
  }),
  Lists: v.object({ lists: v.array(viewOf<ListView>(listSummary)) }),
  Problem: v.object({
    type: text,
    title: text,
    status: whole,
    detail: about(text, "The cause, for a person to read."),
  }),
  Program: viewOf<Pick<BudgetsView, "limits">>({ limits: v.array(limit) }),
  RuleMatch: ruleMatch,
  Transaction: transaction,
} satisfies Record<string, v.GenericSchema>;

/** An endpoint that is not here is described as answering 200 with a JSON object. */
export const REPLIES: Readonly<Record<string, { schema?: keyof typeof REPLY_SCHEMAS; status?: number }>> = {
  "GET /v1/accounts/:id": { schema: "Account" },
  "PUT /v1/accounts/:id": { schema: "Account" },
  "PUT /v1/accounts/:id/balance": { schema: "BalanceResult" },
  "GET /v1/accounts/:id/transactions/:provider/:transaction": { schema: "Transaction" },
  "DELETE /v1/accounts/:id/holds/:provider/:transaction": { schema: "Account" },
  "GET /v1/cards/:provider/:id": { schema: "Card" },
  "PUT /v1/cards/:provider/:id": { schema: "Card" },
  "PUT /v1/cards/:provider/:id/limits/:rule": { schema: "Card" },
  "DELETE /v1/cards/:provider/:id/limits/:rule": { schema: "Card" },
  "PUT /v1/accounts/:id/limits/:rule": { schema: "Account" },
  "DELETE /v1/accounts/:id/limits/:rule": { schema: "Account" },
  "GET /v1/groups/:kind/:id": { schema: "Group" },
  "PUT /v1/groups/:kind/:id/limits/:rule": { schema: "Group" },
  "DELETE /v1/groups/:kind/:id/limits/:rule": { schema: "Group" },
  "GET /v1/program": { schema: "Program" },
  "POST /v1/decisions/:id/allow": { schema: "Confirmation" },
  "POST /v1/decisions": { schema: "Decision" },
  "GET /v1/decisions": { schema: "DecisionPage" },
  "GET /v1/decisions/:id": { schema: "Decision" },
  "POST /v1/events": { schema: "EventResult" },
  "GET /v1/lists": { schema: "Lists" },
  "GET /v1/lists/:name": { schema: "ListPage" },
  "GET /v1/lists/:name/:value": { schema: "ListEntry" },
  "PUT /v1/lists/:name/:value": { schema: "ListEntry" },
  "POST /v1/rules": { status: 201 },
};
