import { InputError } from "./input-error.ts";

/** The keys and indexes that lead to a value in a document. */
export type Path = readonly (string | number)[];

/** A mistake, or a warning, at a place in a user's file. */
export interface Problem {
  file: string;
  /** From 1. Absent when the document did not come from text. */
  line?: number;
  column?: number;
  message: string;
}

/** Where the readers of a document say what is wrong with it. They go on, so that one run finds every mistake. */
export type Report = (path: Path, message: string, at?: "key" | "value") => void;

/** @example "rules.yaml:14:11 unknown fact …" */
export function formatProblem({ file, line, column, message }: Problem): string {
  return line === undefined ? `${file}: ${message}` : `${file}:${line}:${column ?? 1} ${message}`;
}

/** Every mistake in a file, one a line in the message. */
export class ProblemsError extends InputError {
  override readonly name: string = "ProblemsError";

  constructor(readonly problems: readonly Problem[]) {
    super(problems.map(formatProblem).join("\n"));
  }
}

/** Runs `read`, and turns an `InputError` from it into a report at `path`. */
export function attempt<T>(report: Report, path: Path, read: () => T, at?: "key" | "value"): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    report(path, error.message, at);
    return undefined;
  }
}

/** The mistakes that `read` throws, as problems in `file` where they have no place of their own. */
export function problemsOf(file: string, read: () => unknown): Problem[] {
  try {
    read();
    return [];
  } catch (error) {
    if (error instanceof ProblemsError) return [...error.problems];
    if (error instanceof InputError) return [{ file, message: error.message }];
    throw error;
  }
}
