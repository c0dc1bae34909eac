import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A path from the root of the checkout. */
export const inCheckout = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const textOf = (path: string) => readFileSync(inCheckout(path), "utf8");

/** Runs a program to its end and gives its standard output. A failure carries all that it printed. */
export function outputOf(command: string, args: string[], options: { cwd?: string; input?: string } = {}) {
  return new Promise<string>((resolve, reject) => {
    const child = execFile(command, args, { cwd: options.cwd ?? inCheckout("") }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
    child.stdin?.end(options.input);
  });
}
