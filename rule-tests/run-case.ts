/** Plays one case through an engine of its own, on a clock that only the case moves. */
import type { CeilingOwner } from "../engine/controls/ceilings.ts";
import { Engine } from "../engine/engine.ts";
import type { Decision, DecisionRequest } from "../engine/model.ts";
import { MemoryStore } from "../engine/store/memory.ts";
import { InputError, quote } from "../formats/input-error.ts";
import { formatMinor } from "../formats/money.ts";
import { formatInstant } from "../formats/time.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import { cleanFacts, REQUEST_FACTS } from "../rules/facts/request-facts.ts";
import type { CustomFacts } from "../rules/facts/subject.ts";
import type { Case, Step } from "./read-cases.ts";
import type { Expectation, WrittenRequest } from "./step-schema.ts";

/** No case is about the deadline, so a slow machine must not bring on the fallback. */
const TERMS = { budgetMs: 600_000, fallback: "decline" } as const;

const AMOUNTS = ["approved", "hold", "balance", "held", "available"];

export interface Failure {
  line: number;
  message: string;
}

export interface CaseResult {
  name: string;
  line: number;
  /** Those of the first step that failed. Later steps would only fail because of it. */
  failures: Failure[];
  /** That step's decision. */
  decision?: Decision;
}

/** @param matched gains the id of each rule that matches */
export async function runCase(written: Case, rules: RuleSet, matched: Set<string>): Promise<CaseResult> {
  const { name, line } = written;
  const run = new CaseRun(written, rules);
  for (const step of written.steps) {
    for (let turn = 1; turn <= step.repeat; turn++) {
      try {
        const decision = await run.play(step);
        for (const { id } of decision?.rules ?? []) matched.add(id);
        const failures = compare(step, await run.observe(decision), turn);
        if (failures.length > 0) return { name, line, failures, decision };
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        return { name, line, failures: [{ line: step.lineOf(), message: error.message }] };
      }
    }
  }
  return { name, line, failures: [] };
}

type Observed = Record<keyof Expectation, unknown>;

function compare(step: Step, observed: Observed, turn: number): Failure[] {
  return Object.entries(step.expect ?? {}).flatMap(([key, expected]) => {
    const [wanted, got] = [expected, observed[key as keyof Expectation]].map((value) => {
      if (value === undefined || value === null) return "none";
      if (Array.isArray(value)) return `[${value.toSorted().join(", ")}]`;
      if (key === "frees_at") return formatInstant(value as number);
      return AMOUNTS.includes(key) ? formatMinor(value as number, step.currency) : String(value);
    });
    const when = step.repeat > 1 ? ` on repeat ${turn} of ${step.repeat}` : "";
    const message = `expected ${key} ${wanted}, got ${got}${when}`;
    return wanted === got ? [] : [{ line: step.lineOf("expect", key), message }];
  });
}

class CaseRun {
  readonly #engine: Engine;
  readonly #requests = new Map<string, DecisionRequest>();
  readonly #decisionIds = new Map<DecisionRequest, string>();
  readonly #funded = new Set<string>();
  #nowMs: number;
  #serial = 0;
  #latest?: DecisionRequest;
  /** The card and the account that the last step was about. */
  #focus: { provider: string; card: string; account: string };

  constructor(
    private readonly written: Case,
    private readonly rules: RuleSet,
  ) {
    const settings = { unknownAccount: "approve" } as const;
    this.#nowMs = written.startMs;
    this.#focus = this.#ownerOf({});
    this.#engine = new Engine({ store: new MemoryStore(), rules, settings, clock: () => this.#nowMs });
  }

  /** Moves the clock, makes the step's changes, then sends the request or the event. */
  async play(step: Step): Promise<Decision | undefined> {
    await this.#advanceTo(step.at ?? this.#nowMs + (step.after ?? 0));
    if (step.account) await this.#changeAccount(step.account);
    if (step.card) await this.#changeCard(step.card);
    if (step.list) await this.#changeList(step.list);
    if (step.ceiling) await this.#changeCeiling(step.ceiling);
    if (step.allow) await this.#allow(step.allow);
    if (step.event) await this.#report(step.event);
    return step.request && this.#decide(step.request, step.currency);
  }

  async observe(decision: Decision | undefined): Promise<Observed> {
    const { provider, card, account } = this.#focus;
    await this.#fund(account);
    const funds = await this.#engine.accounts.funds(account);
    const idsIn = (mode: string): string[] | undefined =>
      decision?.rules.filter((match) => match.mode === mode).map(({ id }) => id);
    return {
      outcome: decision?.outcome,
      reason: decision?.reason,
      rules: idsIn("live"),
      shadow_rules: idsIn("shadow"),
      unknown: decision?.unknown?.map(({ id }) => id) ?? [],
      shadow_outcome: decision?.shadow?.outcome ?? decision?.outcome,
      approved: decision?.approved_minor,
      hold: decision?.hold_minor ?? decision?.approved_minor,
      score: decision?.score ?? 0,
      tags: decision?.tags ?? [],
      return_code: decision?.return_code,
      funding_account: decision?.funding_account,
      cardholder_message: decision?.cardholder_message,
      frees_at: decision?.frees_at && Date.parse(decision.frees_at),
      card_state: (await this.#engine.cards.get(provider, card))?.state ?? "active",
      balance: funds.balance_minor,
      held: funds.held_minor,
      available: funds.available_minor,
    };
  }

  #ownerOf(given: WrittenRequest): { provider: string; card: string; account: string } {
    const { provider = "api", card = "card-1", account = "account-1" } = { ...this.written.defaults, ...given };
    return { provider: provider.toLowerCase(), card, account };
  }

  async #advanceTo(nowMs: number): Promise<void> {
    if (nowMs < this.#nowMs) {
      throw new InputError(`the clock is at ${formatInstant(this.#nowMs)} and cannot go back. Set an earlier "start"`);
    }
    if (nowMs === this.#nowMs) return;
    this.#nowMs = nowMs;
    await this.#engine.upkeep.expireHolds();
  }

  /** Gives an account the case's opening balance, the first time it is named. */
  async #fund(account: string): Promise<void> {
    const { balanceMinor: amountMinor, currency, startMs } = this.written;
    if (amountMinor === undefined || this.#funded.has(account)) return;
    this.#funded.add(account);
    await this.#engine.apply({ about: "balance", account, amountMinor, currency, asOfMs: startMs - 1 });
  }

  async #changeAccount({ id, balance, credit_limit, ...profile }: NonNullable<Step["account"]>): Promise<void> {
    const account = id ?? this.#ownerOf({}).account;
    this.#focus = { ...this.#focus, account };
    await this.#fund(account);
    await this.#engine.accounts.update(account, { ...profile, creditLimitMinor: credit_limit });
    if (balance === undefined) return;
    // It is dated, so that it includes every earlier step and the case gets exactly the balance that it wrote.
    const { currency } = this.written;
    await this.#engine.apply({ about: "balance", account, amountMinor: balance, currency, asOfMs: this.#nowMs });
  }

  async #changeCard(change: NonNullable<Step["card"]>): Promise<void> {
    const { id, issued_at: issuedMs, push_requested: pushRequested, token_added: tokenAdded, ...rest } = change;
    const { provider, card, account } = this.#ownerOf(id === undefined ? {} : { card: id });
    await this.#engine.cards.update(provider, card, { ...rest, issuedMs, pushRequested });
    this.#focus = { provider, card, account: await this.#accountOf(provider, card, account) };
    if (tokenAdded) await this.#engine.apply({ about: "card", provider, card, tokenAdded });
  }

  async #changeList({ name, add = [], remove = [], until: untilMs }: NonNullable<Step["list"]>): Promise<void> {
    for (const value of add) await this.#engine.lists.set(name, value, { by: "test", untilMs });
    for (const value of remove) await this.#engine.lists.remove(name, value);
  }

  async #changeCeiling({ rule, for: id, amount, count, until, remove }: NonNullable<Step["ceiling"]>): Promise<void> {
    const owner = this.#ceilingOwner(rule, id);
    if (remove) await this.#engine.ceilings.remove(owner, rule);
    else await this.#engine.ceilings.set(owner, rule, { amountMinor: amount, count, untilMs: until });
  }

  /** The rule says whether `id` is that of a card, an account or a group. */
  #ceilingOwner(rule: string, id: string | undefined): CeilingOwner {
    const { provider, card, account } = this.#ownerOf({});
    const per = this.rules.spec.rules.find((spec) => spec.id === rule)?.limit?.per ?? "card";
    if (per === "card") return { per, provider, id: id ?? card };
    if (per === "account") return { per, id: id ?? account };
    if (per === "program") throw new InputError(`"${rule}" is per program, so its only ceiling is the rule's`);
    if (id === undefined) throw new InputError(`"${rule}" is per ${per}. Name the group with "for"`);
    return { per: "group", kind: per.slice("group.".length), id };
  }

  async #allow({ of, for: forMs }: NonNullable<Step["allow"]>): Promise<void> {
    const allowed = await this.#engine.allow(this.#decisionIds.get(this.#earlier(of)) ?? "", { forMs });
    if (!allowed) throw new InputError("that decision is too old to be allowed");
  }

  #earlier(id: string | undefined): DecisionRequest {
    const request = id === undefined ? this.#latest : this.#requests.get(id);
    if (request) return request;
    throw new InputError(`no earlier request ${id === undefined ? "is in this case" : `has the id ${quote(id)}`}`);
  }

  async #report({ type, of, amount: amountMinor, final }: NonNullable<Step["event"]>): Promise<void> {
    const { provider, card, account, currency, id, transaction = id } = this.#earlier(of);
    const event = {
      id: `#${++this.#serial}`,
      type,
      provider,
      card,
      account,
      transaction,
      currency,
      amountMinor,
      final,
    };
    await this.#engine.apply({ about: "transaction", ...event });
    this.#focus = { provider, card, account: await this.#accountOf(provider, card, account) };
  }

  async #accountOf(provider: string, card: string, unlinked = ""): Promise<string> {
    const view = await this.#engine.cards.get(provider, card);
    return view?.linked ? view.account : unlinked;
  }

  async #decide(own: WrittenRequest, currency: string): Promise<Decision> {
    const given = { ...this.written.defaults, ...own };
    const { kind = "authorization", direction = "debit" } = given;
    const hasAmount = kind !== "tokenization" && kind !== "balance_inquiry";
    if (hasAmount && given.amount === undefined) throw new InputError('this request needs an "amount"');
    const raised = given.raises === undefined ? undefined : this.#earlier(given.raises);
    const owner = this.#ownerOf(given);
    const request: DecisionRequest = {
      ...owner,
      id: given.id ?? `#${++this.#serial}`,
      transaction: raised?.transaction ?? raised?.id,
      kind,
      direction: kind === "authorization" ? direction : kind === "ach_credit" ? "credit" : "debit",
      amountMinor: hasAmount ? (given.amount ?? 0) : 0,
      currency,
      facts: cleanFacts(Object.fromEntries(Object.entries(given).filter(([name]) => name in REQUEST_FACTS))),
      custom: customIn(given),
      partialAllowed: given.partial_allowed && kind === "authorization",
      singleMessage: given.single_message,
      acceptsFundingAccount: true,
    };
    this.#focus = { ...owner, account: await this.#accountOf(owner.provider, owner.card, owner.account) };
    await this.#fund(this.#focus.account);
    this.#requests.set(request.id, request);
    this.#latest = request;
    const { decision } = await this.#engine.decide(request, TERMS);
    this.#decisionIds.set(request, decision.id);
    return decision;
  }
}

function customIn(request: WrittenRequest): CustomFacts | undefined {
  const given = Object.entries(request).filter(([name, value]) => name.startsWith("custom.") && value !== null);
  if (given.length === 0) return undefined;
  return Object.fromEntries(given.map(([name, value]) => [name.slice("custom.".length), value])) as CustomFacts;
}
