/** The package's public surface: the engine, its stores and rules, and the Hono apps. */
export { Engine, type EngineOptions, type Terms } from "./engine/engine.ts";
export type {
  AccountEvent,
  Answer,
  BalancePush,
  CardEvent,
  Contact,
  Decision,
  DecisionRequest,
  Fallback,
  Outcome,
  Reason,
  RuleMatch,
  State,
  TransactionEvent,
  Update,
  UpdateResult,
} from "./engine/model.ts";
export type { Notice, Observer } from "./engine/observer.ts";
export type { Ledger } from "./engine/read-through.ts";
export type { Settings } from "./engine/settings.ts";
export { EmbeddedStore } from "./engine/store/embedded.ts";
export { MemoryStore } from "./engine/store/memory.ts";
export { type RedisOptions, RedisStore } from "./engine/store/redis.ts";
export { type Store, StoreError } from "./engine/store/store.ts";
export type { AccountView, HoldView, LimitView, TransactionView } from "./engine/views.ts";
export { InputError } from "./formats/input-error.ts";
export { formatMinor, parseMinor } from "./formats/money.ts";
export { type Problem, ProblemsError } from "./formats/problems.ts";
export { loadRules } from "./rules/load.ts";
export { cleanFacts, type Facts } from "./rules/request-facts.ts";
export { RuleSet } from "./rules/rule-set.ts";
export type { Direction, Kind } from "./rules/vocabulary.ts";
export type { Config } from "./server/config.ts";
export { loadConfig, parseConfig } from "./server/config-file.ts";
export { type Listening, listen } from "./server/listen.ts";
export { createTollgate, type Tollgate, type TollgateOptions } from "./server/tollgate.ts";
