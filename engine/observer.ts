import type { Decision } from "./model.ts";

/** Things the engine does in the background, or that an operator should hear of. */
export type Notice =
  | { type: "conflict" }
  | { type: "holds_expired"; count: number }
  | { type: "replayed"; count: number }
  /** The store has been emptied, or has gone back in time. */
  | { type: "store_reset" }
  /** A provider stated totals for a transaction, and the books differ from them. */
  | { type: "totals_differ"; provider: string; account: string; transaction: string }
  | { type: "ledger_call"; result: "found" | "unknown" | "failed"; error?: unknown }
  | { type: "failed"; task: string; error: unknown };

/** Where metrics and logs attach. What an observer throws is ignored: it can never change an answer. */
export interface Observer {
  /** Once for each decision, fallbacks included, and not for redeliveries or dry runs. */
  decided?(decision: Decision): void;
  noticed?(notice: Notice): void;
}

export type SafeObserver = Required<Observer>;

export function ignoringErrors(observer: Observer = {}): SafeObserver {
  const safely =
    <Argument>(call: ((argument: Argument) => void) | undefined) =>
    (argument: Argument): void => {
      try {
        call?.call(observer, argument);
      } catch {}
    };
  return { decided: safely(observer.decided), noticed: safely(observer.noticed) };
}
