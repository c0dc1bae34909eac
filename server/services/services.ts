/**
 * This folder holds the long-lived parts of a running server that routes call on, such as the rules in force and the
 * receiver of providers' events. `createTollgate` makes one of each, and hands them to the routes as `Services`.
 */
import type { Engine } from "../../engine/engine.ts";
import type { Config } from "../config/config.ts";
import type { AdmissionQueue } from "../http/admission-queue.ts";
import type { Health } from "../http/base-app.ts";
import type { RefusalDelay } from "../http/refusal-delay.ts";
import type { Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import type { Statistics } from "../telemetry/statistics.ts";
import type { AuditRecorder } from "./audit-recorder.ts";
import type { EventReceiver } from "./event-receiver.ts";
import type { LiveRules } from "./live-rules.ts";

export interface Services {
  config: Config;
  engine: Engine;
  rules: LiveRules;
  events: EventReceiver;
  audit: AuditRecorder;
  metrics: Metrics;
  statistics: Statistics;
  log: Log;
  refusalDelay: RefusalDelay;
  admission: AdmissionQueue;
  health: Health;
}
