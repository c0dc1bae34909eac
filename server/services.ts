import type { Engine } from "../engine/engine.ts";
import type { Statistics } from "./admin/statistics.ts";
import type { Config } from "./config.ts";
import type { Intake } from "./intake.ts";
import type { LiveRules } from "./live-rules.ts";
import type { Log } from "./log.ts";
import type { Metrics } from "./metrics.ts";
import type { Tarpit } from "./tarpit.ts";
import type { Turnstile } from "./turnstile.ts";

/** What the routes of both listeners work with. */
export interface Services {
  config: Config;
  engine: Engine;
  rules: LiveRules;
  intake: Intake;
  metrics: Metrics;
  statistics: Statistics;
  log: Log;
  tarpit: Tarpit;
  turnstile: Turnstile;
  health: { isStoreUp: boolean; isDraining: boolean };
}
