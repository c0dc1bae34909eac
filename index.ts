/** The package's public surface: the engine, its stores and rules, and the Hono apps. */

export type { Ledger } from "./engine/accounts/read-through.ts";
export type { AccountView, HoldView, LimitView, TransactionView } from "./engine/accounts/views.ts";
export type { BudgetsView, GroupView } from "./engine/controls/budgets.ts";
export type { CeilingChange, CeilingOwner } from "./engine/controls/ceilings.ts";
export type { ConfirmationView } from "./engine/controls/confirmations.ts";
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
export { Conflict } from "./engine/model.ts";
export type { Notice, Observer } from "./engine/observer.ts";
export type { Settings } from "./engine/settings.ts";
export { EmbeddedStore } from "./engine/store/embedded.ts";
export { MemoryStore } from "./engine/store/memory.ts";
export { type RedisOptions, RedisStore } from "./engine/store/redis.ts";
export { type Store, StoreError } from "./engine/store/store.ts";
export { InputError } from "./formats/input-error.ts";
export { formatMinor, parseMinor } from "./formats/money.ts";
export { type Problem, ProblemsError } from "./formats/problems.ts";
export { RuleSet } from "./rules/compile/rule-set.ts";
export { cleanFacts, type Facts } from "./rules/facts/request-facts.ts";
export { loadRules } from "./rules/load.ts";
export type { Direction, Kind } from "./rules/vocabulary.ts";
export type { Config } from "./server/config/config.ts";
export { loadConfig, parseConfig } from "./server/config/config-file.ts";
export { type Listening, listen } from "./server/listen.ts";
export { createTollgate, type Tollgate, type TollgateOptions } from "./server/tollgate.ts";
