import type * as Tollgate from "../../../index.ts";
import {
  CURRENCY,
  type Exchange,
  type LedgerCall,
  type Message,
  type Setting,
  type TroubleKind,
  type Wire,
} from "../audit/wire.ts";
import type { Random } from "../random.ts";
import type { TrueLedger } from "../traffic/ledger.ts";
import { MERCHANT_LIST } from "../traffic/rule-file.ts";
import type { Host, Scheduler } from "./scheduler.ts";
import { StoreClient } from "./store-client.ts";
import type { StoreServer } from "./store-server.ts";

/** The package under test. Only its public surface is used, so any release of it will do. */
export type Package = Pick<typeof Tollgate, "Engine" | "RuleSet" | "StoreError" | "InputError">;

export const PROVIDER = "sim";

const LEDGER_TIMEOUT_MS = 200;
const LEDGER_LAG_MS = 10_000;

interface Surroundings {
  tollgate: Package;
  rules: Tollgate.RuleSet;
  scheduler: Scheduler;
  random: Random;
  server: StoreServer;
  ledger: TrueLedger;
  wire: Wire;
}

type Reply = Pick<Exchange, "reply" | "decision" | "redelivered" | "error">;

/** One machine: an engine, its clock and its folder. The clock and the folder outlast a restart. */
export class Instance {
  host: Host = { skewMs: 0, isAlive: true };
  engine: Tollgate.Engine;
  #restarts = 0;
  readonly #unanswered = new Set<(reply: Reply) => void>();

  constructor(
    private readonly number: number,
    private readonly world: Surroundings,
  ) {
    this.engine = this.#boot();
  }

  /** Kills the process, with whatever it was doing, and starts another. */
  restart(): void {
    this.host.isAlive = false;
    for (const end of this.#unanswered) end({ reply: "unanswered" });
    this.host = { ...this.host, isAlive: true };
    this.#restarts++;
    this.engine = this.#boot();
  }

  /** Delivers a message, and puts it and its reply on the wire. */
  deliver(message: Message, onReply: (exchange: Exchange) => void): void {
    const { scheduler, wire } = this.world;
    const from = { instance: this.number, restarts: this.#restarts };
    const exchange: Exchange = { message, ...from, sentMs: scheduler.stamp(), endedMs: Infinity, reply: "unanswered" };
    const end = (reply: Reply): void => {
      this.#unanswered.delete(end);
      onReply(Object.assign(exchange, reply, { endedMs: scheduler.stamp() }));
    };
    wire.exchanges.push(exchange);
    this.#unanswered.add(end);
    scheduler.after(0, () => this.#handle(message).then(end, (error) => end(this.#replyTo(error))), this.host);
  }

  troubledSinceMs(kind: TroubleKind): number | undefined {
    const { wire, scheduler } = this.world;
    for (const trouble of wire.troubles) {
      const isNow = trouble.kind === kind && trouble.toMs > scheduler.nowMs;
      if (isNow && (trouble.instance ?? this.number) === this.number) return trouble.fromMs;
    }
    return undefined;
  }

  #boot(): Tollgate.Engine {
    const { tollgate, rules, scheduler, random, server, wire } = this.world;
    const { holdLifeMs, ledgerMaxAgeMs: maxAgeMs } = wire.terms;
    const troubledSinceMs = (kind: TroubleKind): number | undefined => this.troubledSinceMs(kind);
    const balanceOf = (account: string): ReturnType<Tollgate.Ledger["balanceOf"]> => this.#askLedger(account);
    const options = {
      store: new StoreClient({ server, scheduler, random, StoreError: tollgate.StoreError, troubledSinceMs }),
      rules,
      settings: { holdLifeMs, beforeBlocksKnown: "decline" as const },
      ledger: maxAgeMs
        ? { balanceOf, maxAgeMs, timeoutMs: LEDGER_TIMEOUT_MS, onFailure: "fallback" as const }
        : undefined,
      journal: { folder: `/instance-${this.number}/journal` },
      blocksFile: `/instance-${this.number}/blocks`,
      listsFolder: `/instance-${this.number}/lists`,
      observer: { noticed: (notice: Tollgate.Notice) => this.#notice(notice) },
    };
    const caller = scheduler.host;
    scheduler.host = this.host;
    const engine = new tollgate.Engine(options);
    scheduler.host = caller;
    scheduler.after(0, () => engine.start(), this.host);
    return engine;
  }

  #notice(notice: Tollgate.Notice): void {
    if (notice.type !== "failed" || notice.error instanceof this.world.tollgate.StoreError) return;
    if ((notice.error as NodeJS.ErrnoException).code === "ENOSPC") return;
    this.world.wire.errors.push({ atMs: this.world.scheduler.stamp(), text: `${notice.task}: ${notice.error}` });
  }

  async #handle(message: Message): Promise<Reply> {
    const { engine } = this;
    const provider = PROVIDER;
    switch (message.about) {
      case "request": {
        const { about: _, ...request } = message;
        const { budgetMs, allowance } = this.world.wire.terms;
        const fallback = allowance ? { ...allowance, currency: CURRENCY } : "decline";
        const isShed = this.troubledSinceMs("overload") !== undefined;
        const asked = { provider, kind: "authorization", ...request, facts: { ...request.facts } } as const;
        const { decision, redelivered } = await engine.decide(asked, { budgetMs, fallback, isShed });
        return { reply: "decided", decision, redelivered };
      }
      case "transaction":
        return { reply: await engine.apply({ provider, ...message }) };
      case "balance":
        return { reply: await engine.apply({ currency: CURRENCY, ...message }) };
      case "link":
        await engine.cards.update(provider, message.card, { account: message.account });
        return { reply: "applied" };
      case "setting":
        await this.#set(message);
        return { reply: "applied" };
      case "replacement":
        await engine.cards.update(provider, message.card, { replaces: message.replaces });
        return { reply: "applied" };
      case "confirmation":
        return { reply: (await engine.allow(message.decision.id, { forMs: message.forMs })) ? "applied" : "refused" };
      case "state": {
        const { of, id, by, state, timeMs, final } = message;
        if (by === "provider") {
          const whose = of === "card" ? { about: of, provider, card: id, final } : { about: of, account: id };
          return { reply: await engine.apply({ ...whose, state, timeMs }) };
        }
        await (of === "card" ? engine.cards.update(provider, id, { state }) : engine.accounts.update(id, { state }));
        return { reply: "applied" };
      }
    }
  }

  #set({ of, id, name, value, untilMs }: Setting): Promise<unknown> {
    const { lists, cards, accounts, ceilings } = this.engine;
    if (of === "merchant") {
      return value ? lists.set(MERCHANT_LIST, id, { by: "operator", untilMs }) : lists.remove(MERCHANT_LIST, id);
    }
    if (name === "team" || name === "watched") {
      const change = { [name === "team" ? "groups" : "custom"]: value === undefined ? null : { [name]: value } };
      return of === "card" ? cards.update(PROVIDER, id, change) : accounts.update(id, change);
    }
    const owner = { per: of, id, provider: PROVIDER, kind: "team" };
    return value === undefined
      ? ceilings.remove(owner, name)
      : ceilings.set(owner, name, { amountMinor: Number(value), untilMs });
  }

  #replyTo(error: unknown): Reply {
    const { InputError, StoreError } = this.world.tollgate;
    if (error instanceof StoreError) return { reply: "failed" };
    return { reply: error instanceof InputError ? "refused" : "threw", error: String(error) };
  }

  async #askLedger(account: string): ReturnType<Tollgate.Ledger["balanceOf"]> {
    const { scheduler, random, ledger, wire } = this.world;
    const isIn = (kind: TroubleKind): boolean => this.troubledSinceMs(kind) !== undefined;
    const sentMs = scheduler.stamp();
    const isDown = isIn("ledger down");
    await scheduler.sleep(isDown && random.chance(0.3) ? LEDGER_TIMEOUT_MS : random.next() * 10);

    const asOfMs = Math.floor(sentMs) - (isIn("ledger lagging") ? LEDGER_LAG_MS : 0);
    const found = { amountMinor: ledger.balanceMinor(account, asOfMs), ...(random.chance(0.5) && { asOfMs }) };
    const reply: LedgerCall["reply"] = isDown ? "failed" : isIn("ledger forgetful") ? "unknown" : found;
    wire.ledgerCalls.push({ account, instance: this.number, sentMs, endedMs: scheduler.stamp(), reply });
    if (reply === "failed") throw new Error("the ledger answered 500");
    return reply === "unknown" ? undefined : { ...reply, currency: CURRENCY };
  }
}
