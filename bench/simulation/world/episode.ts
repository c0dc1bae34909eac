import {
  DAY_MS,
  type Exchange,
  type Message,
  type Reading,
  TEAMS,
  type TroubleKind,
  type Wire,
} from "../audit/wire.ts";
import { Random } from "../random.ts";
import { TrueLedger } from "../traffic/ledger.ts";
import { ACCOUNTS, type Plan, type Step } from "../traffic/plan.ts";
import { Provider } from "../traffic/provider.ts";
import { ruleFileOf } from "../traffic/rule-file.ts";
import { Disk } from "./disk.ts";
import { withFakes } from "./fakes.ts";
import { Instance, type Package, PROVIDER } from "./instance.ts";
import { Scheduler } from "./scheduler.ts";
import { StoreServer } from "./store-server.ts";

/** Longer than any message is on the way and being answered. */
const DRAIN_MS = 4500;

/** Long enough for every journal to be replayed and every hold that is due to be released. */
const QUIET_MS = 7000;

/** With the waits before and after it, this is within the minute for which a crash may leave a budget too tight. */
const BUDGETS_SETTLE_MS = 45_000;

const RETRY_AFTER_MS = 1500;

/** Past the 45 days for which a finished transaction is kept, counted from the expiry of its hold. */
const AFTERMATH_MS = 55 * DAY_MS;

export interface Episode {
  wire: Wire;
  /** What the wire does not show: the clocks that were set wrong, and the snapshots. */
  notes: { atMs: number; text: string }[];
}

/** Runs a plan against new engines, a new store and new disks. Only one can run in a process at a time. */
export function runEpisode(tollgate: Package, plan: Plan): Promise<Episode> {
  return new World(tollgate, plan).run();
}

class World {
  readonly #scheduler = new Scheduler();
  readonly #server = new StoreServer(this.#scheduler);
  readonly #ledger = new TrueLedger();
  readonly #provider = new Provider(this.#ledger, () => this.#scheduler.nowMs);
  readonly #instances: Instance[] = [];
  readonly #sent = new Map<number, Message>();
  readonly #notes: Episode["notes"] = [];
  readonly #wire: Wire;

  constructor(
    private readonly tollgate: Package,
    private readonly plan: Plan,
  ) {
    const { terms } = plan;
    this.#wire = { terms, exchanges: [], ledgerCalls: [], troubles: [], losses: [], readings: [], errors: [] };
  }

  run(): Promise<Episode> {
    const { tollgate, plan } = this;
    const [scheduler, wire] = [this.#scheduler, this.#wire];
    const random = new Random(~plan.seed);
    const rules = tollgate.RuleSet.parse(ruleFileOf(plan.terms));
    const disk = new Disk(scheduler, (host) =>
      this.#instances.some((instance) => instance.host === host && instance.troubledSinceMs("disk full")),
    );
    return withFakes({ scheduler, random, disk }, async () => {
      const world = { tollgate, rules, scheduler, random, server: this.#server, ledger: this.#ledger, wire };
      for (let number = 0; number < plan.terms.instances; number++) this.#instances.push(new Instance(number, world));
      await this.#wait(50);
      for (const step of plan.steps) {
        await this.#wait(step.waitMs);
        await this.#take(step);
      }
      await this.#finish();
      return { wire, notes: this.#notes };
    });
  }

  async #take({ action, number, instance: at, delayMs }: Step): Promise<void> {
    const instance = this.#instances[at] as Instance;
    switch (action.do) {
      case "trouble":
        return this.#trouble(action.kind, action.forMs, action.isEverywhere ? undefined : at);
      case "skew":
        instance.host.skewMs = action.skewMs;
        return this.#note(`the clock of #${at} is set ${action.skewMs / 1000} s ahead`);
      case "restart":
        this.#trouble("restart", 0, at);
        return instance.restart();
      case "snapshot":
        this.#server.save();
        return this.#note("the store saves a snapshot");
      case "restore":
        this.#wire.losses.push({ backToMs: this.#server.restore(action.to), atMs: this.#scheduler.stamp() });
        return;
      case "skip time":
        await this.#wait(DRAIN_MS);
        return this.#skip(action.byMs);
      default: {
        const message =
          action.do === "repeat" ? this.#sent.get(action.step) : this.#provider.messageFor(action, number);
        if (!message) return;
        this.#sent.set(number, message);
        this.#send(message, at, delayMs);
      }
    }
  }

  #send(message: Message, at: number, delayMs: number): void {
    const onReply = ({ reply, decision }: Exchange): void => {
      if (message.about === "request") this.#provider.hear(message, decision);
      // A provider sends an event again until it is acknowledged.
      if (message.about === "transaction" && (reply === "failed" || reply === "unanswered")) {
        this.#send(message, (at + 1) % this.#instances.length, RETRY_AFTER_MS);
      }
    };
    this.#scheduler.after(delayMs, () => this.#instances[at]?.deliver(message, onReply), this.#scheduler.outside);
  }

  /** Lets things go quiet and reads the books. Then it does so again weeks later, after old events have come again. */
  async #finish(): Promise<void> {
    const { troubles, exchanges, losses } = this.#wire;
    await this.#wait(Math.max(DRAIN_MS, ...troubles.map(({ toMs }) => toMs - this.#scheduler.nowMs + RETRY_AFTER_MS)));
    if (this.plan.terms.controls) this.#skip(BUDGETS_SETTLE_MS);
    await this.#wait(QUIET_MS);
    await this.#read();

    // An event that the store has lost would rightly be booked again.
    const kept = exchanges.filter(({ sentMs }) => losses.every(({ atMs }) => atMs < sentMs));
    const dated = kept.filter(
      ({ message, sentMs }) =>
        message.about === "transaction" && message.type !== "advice" && (message.timeMs ?? Infinity) <= sentMs,
    );
    this.#skip(AFTERMATH_MS);
    for (const { message, instance } of dated.slice(0, 5)) this.#send(message, instance, 0);
    await this.#wait(DRAIN_MS);
    await this.#read();
  }

  async #read(): Promise<void> {
    const { engine, host } = this.#instances[0] as Instance;
    await this.#scheduler.sleep(0, host);
    const atMs = this.#scheduler.stamp();
    const reading: Reading = { atMs, accounts: new Map(), transactions: new Map(), lockedCards: [], budgets: [] };
    const ids = this.#wire.readings.length > 0 ? [] : this.#wire.exchanges.flatMap(transactionOf);
    const readTransaction = async (account: string, id: string): Promise<void> => {
      const view = await engine.accounts.transaction(account, PROVIDER, id);
      if (view) reading.transactions.set(id, [...(reading.transactions.get(id) ?? []), { ...view, account }]);
    };
    for (const account of ACCOUNTS) {
      reading.accounts.set(account, await engine.accounts.get(account));
      await Promise.all([...new Set(ids)].map((id) => readTransaction(account, id)));
    }
    const card = this.plan.terms.lock?.card;
    if (card && (await engine.cards.get(PROVIDER, card))?.locked_by.length) reading.lockedCards.push(card);
    for (const owner of this.plan.terms.controls ? [...TEAMS, "program"] : []) {
      const view = await (owner === "program" ? engine.budgets.program() : engine.budgets.get("team", owner));
      for (const { id, used_minor = 0 } of view?.limits ?? [])
        reading.budgets.push({ id, owner, usedMinor: used_minor });
    }
    this.#wire.readings.push(reading);
    await this.#wait(0);
  }

  /** Time passes with nothing running, as if every machine had been suspended. */
  #skip(byMs: number): void {
    this.#trouble("time skipped", byMs);
    this.#scheduler.nowMs += byMs;
  }

  #trouble(kind: TroubleKind, forMs: number, instance?: number): void {
    const fromMs = this.#scheduler.stamp();
    this.#wire.troubles.push({ kind, instance, fromMs, toMs: fromMs + forMs });
  }

  #note(text: string): void {
    this.#notes.push({ atMs: this.#scheduler.stamp(), text });
  }

  #wait(delayMs: number): Promise<void> {
    return this.#scheduler.sleep(delayMs, this.#scheduler.outside);
  }
}

function transactionOf({ message }: Exchange): string[] {
  return "transaction" in message ? [message.transaction] : [];
}
