/** Checks that this instance agrees with the others that share its store: on the rule files, and on the time. */
import type { Engine } from "../../engine/engine.ts";
import { InstanceReports } from "../../engine/program/instance-reports.ts";
import { SECOND_MS } from "../../formats/time.ts";
import type { Services } from "./services.ts";

const CHECK_EVERY_MS = 2 * SECOND_MS;
const REPORT_LIFE_MS = 10 * SECOND_MS;

/** The alert `TollgateClockSkew` has the same threshold. */
const MAX_CLOCK_SKEW_MS = 5 * SECOND_MS;

/** Only the files are compared. Rules made through the API come from the store, so instances cannot disagree on them. */
export function watchRuleVersions({ engine, rules, metrics, log }: Services): void {
  const reports = new InstanceReports<string>(engine.queues, engine.clock, ["rules", "versions"], REPORT_LIFE_MS);
  let checksInDisagreement = 0;
  metrics.ruleVersions.set(1);
  engine.upkeep.repeat("rule-versions", CHECK_EVERY_MS, async () => {
    const { version } = rules.files;
    await reports.publish(version);
    const others = [...new Set(await reports.others())].filter((other) => other !== version);
    metrics.ruleVersions.set(1 + others.length);
    if (others.length === 0 && checksInDisagreement >= 2) log.write("info", "instances have the same rule files again");
    checksInDisagreement = others.length === 0 ? 0 : checksInDisagreement + 1;
    // One check alone can fall between two instances' reloads of the same edit.
    if (checksInDisagreement === 2)
      log.write("warn", "instances have different versions of the rule files", { version, others: others.join() });
  });
}

export function watchClock({ engine, metrics, log }: Services): void {
  let wasSkewed = false;
  metrics.follow(metrics.clockSkew, () => clockSkewMs(engine) / SECOND_MS);
  engine.upkeep.repeat("clock-check", SECOND_MS, async () => {
    const skewMs = clockSkewMs(engine);
    const isSkewed = Math.abs(skewMs) > MAX_CLOCK_SKEW_MS;
    if (isSkewed === wasSkewed) return;
    wasSkewed = isSkewed;
    const fields = { skew_seconds: Math.round(skewMs / SECOND_MS) };
    if (isSkewed) log.write("error", "this instance's clock differs from the store's. Check NTP on both", fields);
    else log.write("info", "this instance's clock agrees with the store's again", fields);
  });
}

/** How far the store's clock is ahead of this instance's. It is 0 for a store that has no clock of its own. */
function clockSkewMs({ queues, clock }: Engine): number {
  const storeMs = queues.store.clockMs?.();
  return storeMs === undefined ? 0 : storeMs - clock();
}
