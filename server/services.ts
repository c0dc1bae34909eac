import type { Engine } from "../engine/engine.ts";
import type { Config } from "./config/config.ts";
import type { AdmissionQueue } from "./http/admission-queue.ts";
import type { Tarpit } from "./http/tarpit.ts";
import type { LiveRules } from "./live-rules.ts";
import type { Intake } from "./providers/intake.ts";
import type { Log } from "./telemetry/log.ts";
import type { Metrics } from "./telemetry/metrics.ts";
import type { Statistics } from "./telemetry/statistics.ts";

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
  admission: AdmissionQueue;
  health: { isStoreUp: boolean; isDraining: boolean };
}
