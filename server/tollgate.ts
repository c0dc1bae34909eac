/**
 * The server puts the engine behind two HTTP listeners: one that providers call, and one for the admin API. This file
 * assembles it. Each folder imports only those after it: admin and providers, services, config, http, telemetry.
 */
import { join } from "node:path";
import type { Hono } from "hono";
import type { DestinationStream } from "pino";
import { Engine } from "../engine/engine.ts";
import { within } from "../engine/state/within.ts";
import { RedisStore } from "../engine/store/redis.ts";
import { type Store, StoreSetupError } from "../engine/store/store.ts";
import { RuleSet } from "../rules/compile/rule-set.ts";
import { loadRulesInBackground } from "../rules/load.ts";
import { adminApp } from "./admin/app.ts";
import { assertClosed } from "./config/adapter-routes.ts";
import { type Config, engineSettings } from "./config/config.ts";
import { httpLedger } from "./config/ledger.ts";
import { openStore } from "./config/open-store.ts";
import { configuredProviders, ownProviders } from "./config/providers.ts";
import { configWarnings } from "./config/warnings.ts";
import { AdmissionQueue } from "./http/admission-queue.ts";
import { RefusalDelay } from "./http/refusal-delay.ts";
import type { DecisionHandler } from "./providers/decision-route.ts";
import { providerApp } from "./providers/provider-app.ts";
import { ApiRulesFile } from "./services/api-rules-file.ts";
import { AuditRecorder } from "./services/audit-recorder.ts";
import { EventReceiver } from "./services/event-receiver.ts";
import { watchClock, watchRuleVersions } from "./services/instance-checks.ts";
import { fingerprintOfRules, LiveRules } from "./services/live-rules.ts";
import type { Services } from "./services/services.ts";
import { DecisionFile } from "./telemetry/decision-file.ts";
import { describeError, Log } from "./telemetry/log.ts";
import { Metrics } from "./telemetry/metrics.ts";
import { observerFor } from "./telemetry/observe.ts";
import { Statistics } from "./telemetry/statistics.ts";

/** How long start-up waits for Redis before it serves fallbacks without it. */
const CONNECT_WAIT_MS = 1500;

/** How long it waits for the managed lists. Long ones go on loading while it serves. */
const LISTS_WAIT_MS = 100;

export interface TollgateOptions {
  /** In place of the configured store. */
  store?: Store;
  /** In place of standard output. */
  logSink?: DestinationStream;
  /** In place of one made from the configuration and `logSink`. */
  log?: Log;
  clock?: () => number;
}

/** A running engine with its two Hono apps, not yet listening. */
export interface Tollgate extends Services {
  /** The providers' routes. */
  app: Hono;
  /** Those of them that ask for a decision, by path. `listen` calls these directly. */
  decisionRoutes: ReadonlyMap<string, DecisionHandler>;
  /** The admin API, metrics and console. */
  adminApp: Hono;
  /** Reads the rule files again, and reopens the decision file. Resolves to whether the rules were taken. */
  reload(): Promise<boolean>;
  close(): Promise<void>;
  /** @deprecated This is the earlier name of `admission`. */
  turnstile: AdmissionQueue;
  /** @deprecated This is the earlier name of `refusalDelay`. */
  tarpit: RefusalDelay;
  /** @deprecated This is the earlier name of `events`. */
  intake: EventReceiver;
}

/**
 * Loads the rules, opens the store and starts the background work.
 *
 * @example
 * const tollgate = await createTollgate(loadConfig("tollgate.yaml"));
 * myApp.route("/cards", tollgate.app);
 */
export async function createTollgate(config: Config, options: TollgateOptions = {}): Promise<Tollgate> {
  for (const { provider, settings } of ownProviders(config)) await assertClosed(provider, settings);
  const log = options.log ?? new Log(config.log.level, options.logSink);
  const metrics = new Metrics();
  const health = { isStoreUp: true, isDraining: false };
  const fingerprint = fingerprintOfRules(config.rules);
  const rules = RuleSet.compile(await loadRulesInBackground(config.rules));
  const store = options.store ?? watchedStore(config, { metrics, log, health });
  const { decisions_file } = config.log;
  const file = decisions_file === undefined ? undefined : new DecisionFile(decisions_file, metrics, log);
  const engine = new Engine({
    store,
    rules,
    settings: engineSettings(config),
    ledger: config.funds.read_through && httpLedger(config.funds.read_through),
    journal: { folder: join(config.data_dir, "journal"), maxBytes: config.capacity.journal_mib * 1024 ** 2 },
    blocksFile: join(config.data_dir, "blocks.jsonl"),
    listsFolder: join(config.data_dir, "lists"),
    maxInFlight: config.capacity.decisions,
    observer: observerFor(metrics, log, file),
    clock: options.clock,
  });
  const copy = options.store ? undefined : ApiRulesFile.of(config);
  const liveRules = new LiveRules(config.rules, fingerprint, engine, metrics, log, copy);
  const close = async (): Promise<void> => {
    await Promise.all([engine.close(), file?.close()]);
    await liveRules.close();
  };
  try {
    const services = {
      config,
      engine,
      rules: liveRules,
      events: new EventReceiver(engine, metrics, log),
      audit: new AuditRecorder(join(config.data_dir, "audit"), engine, metrics, log),
      metrics,
      log,
      health,
      statistics: new Statistics(engine, metrics),
      refusalDelay: new RefusalDelay(),
      admission: new AdmissionQueue(),
    };
    const reload = (): Promise<boolean> => {
      file?.reopen();
      return liveRules.reload();
    };
    const tollgate = {
      ...services,
      ...providerApp(services),
      adminApp: adminApp(services),
      turnstile: services.admission,
      tarpit: services.refusalDelay,
      intake: services.events,
      reload,
      close,
    };
    await liveRules.loadCopy();
    await awaitStore(store, services);
    await within(LISTS_WAIT_MS, engine.lists.catchUp());
    liveRules.assertAllReadable();
    startBackgroundWork(services);
    return tollgate;
  } catch (error) {
    await close();
    throw error;
  }
}

function watchedStore(config: Config, { metrics, log, health }: Pick<Services, "metrics" | "log" | "health">): Store {
  let serversDown = 0;
  return openStore(config, {
    onLatency: (operation, seconds) => metrics.storeSeconds.observe({ operation }, seconds),
    onWarning: (warning) => log.write("warn", warning),
    onAvailability(isUp, cause) {
      serversDown += isUp ? -1 : 1;
      health.isStoreUp = serversDown === 0;
      if (isUp) log.write("info", "the store is back");
      else log.write("error", "the store is unavailable, so requests get their fallback", { cause });
    },
  });
}

/** Waits a moment for the store, so that rules made through the API apply to the very first request. */
async function awaitStore(store: Store, { rules, log }: Services): Promise<void> {
  try {
    if (store instanceof RedisStore) await store.connected(CONNECT_WAIT_MS);
    await rules.sync();
  } catch (error) {
    if (error instanceof StoreSetupError) throw error;
    log.write("error", "starting without the store", { error: describeError(error) });
  }
}

function startBackgroundWork(services: Services): void {
  const { config, engine, rules, audit, metrics, statistics, log, health } = services;
  engine.start();
  rules.watch();
  statistics.watch();
  audit.watch();
  watchRuleVersions(services);
  watchClock(services);
  engine.upkeep.repeat("parked-count", 2000, async () => metrics.parked.set(await engine.parked.count()));
  metrics.follow(metrics.storeUp, () => Number(health.isStoreUp));
  metrics.follow(metrics.backlog, () => engine.standIn.backlog);
  metrics.follow(metrics.journalOk, () => Number(engine.standIn.isDependable));
  metrics.follow(metrics.inFlight, () => engine.inFlight);
  metrics.expectProvider("api");
  metrics.deadlineSeconds.set({ provider: "api", route: "/v1/decisions" }, config.admin.deadline_ms / 1000);
  for (const { message } of configWarnings(config)) log.write("warn", message);
  const listener = { asksForClientCertificate: config.tls?.client_ca !== undefined };
  for (const { provider, settings } of configuredProviders(config)) {
    metrics.expectProvider(provider.name);
    for (const warning of provider.warnings?.(settings, listener) ?? []) log.write("warn", warning);
  }
}
