import { parentPort, workerData } from "node:worker_threads";
import { ProblemsError } from "../formats/problems.ts";
import { type RuleSource, readRuleSet } from "./language/read-rule-set.ts";
import type { WorkerResult } from "./load.ts";

function read(sources: RuleSource[]): WorkerResult {
  try {
    return { spec: readRuleSet(sources) };
  } catch (error) {
    if (error instanceof ProblemsError) return { problems: error.problems };
    throw error;
  }
}

parentPort?.postMessage(read(workerData as RuleSource[]));
