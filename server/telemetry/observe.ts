/**
 * This folder is how the server reports on itself: its log, its Prometheus metrics, the decision file and the console's
 * statistics. Nothing here can change or delay an answer. This file turns the engine's reports into metrics and logs.
 */
import type { Notice, Observer } from "../../engine/observer.ts";
import type { DecisionFile } from "./decision-file.ts";
import { describeError, type Log } from "./log.ts";
import type { Metrics } from "./metrics.ts";

export function observerFor(metrics: Metrics, log: Log, file: DecisionFile | undefined): Required<Observer> {
  return {
    decided(decision) {
      metrics.countDecision(decision);
      file?.write(decision);
      if (!decision.fallback) return;
      const { id, provider, outcome, fallback_cause: cause } = decision;
      log.throttled("warn", "answered with the fallback", { route: provider, cause, outcome, decision: id });
    },
    noticed: (notice) => record(notice, metrics, log),
  };
}

function record(notice: Notice, metrics: Metrics, log: Log): void {
  switch (notice.type) {
    case "conflict":
      metrics.storeConflicts.inc();
      break;
    case "holds_expired":
      metrics.holdsExpired.inc(notice.count);
      break;
    case "replayed":
      metrics.replayed.inc(notice.count);
      break;
    case "store_reset":
      metrics.storeResets.inc();
      log.write(
        "error",
        "the store has lost its data, or gone back in time. This instance puts back the blocks that it knows. Push every balance again",
      );
      break;
    case "totals_differ": {
      const { provider, account, transaction } = notice;
      metrics.totalMismatches.inc({ provider });
      log.throttled("warn", "a provider's totals differ from the books", { route: provider, account, transaction });
      break;
    }
    case "ledger_call":
      metrics.ledgerCalls.inc({ result: notice.result });
      if (notice.error) log.throttled("warn", "the ledger call failed", { error: describeError(notice.error) });
      break;
    case "failed":
      metrics.failures.inc({ task: notice.task });
      log.throttled("error", "a task failed", { task: notice.task, error: describeError(notice.error) });
  }
}
