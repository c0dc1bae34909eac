/** A figure beside its target. */
export interface Finding {
  measure: string;
  target: string;
  result: string;
  isMet: boolean;
}

export interface Mode {
  rounds: number;
  /** Requests in each round at full speed. */
  requests: number;
  steadySeconds: number;
}

/** One part of the benchmark. It prints its own table, and returns its findings. */
export type Section = (mode: Mode) => Promise<Finding[]>;

export const whole = (value: number): string => Math.round(value).toLocaleString("en-US");

/** The ratio of two medians, which is what a target judges, and how far single rounds stray from it. */
export interface Ratio {
  ofMedians: number;
  lowest: number;
  highest: number;
}

function describe({ ofMedians, lowest, highest }: Ratio): string {
  return `${ofMedians.toFixed(2)}× (${lowest.toFixed(2)} to ${highest.toFixed(2)})`;
}

export function atMost(measure: string, ratio: Ratio, limit: number): Finding {
  return { measure, target: `at most ${limit}×`, result: describe(ratio), isMet: ratio.ofMedians <= limit };
}

export function atLeast(measure: string, ratio: Ratio, limit: number): Finding {
  return { measure, target: `at least ${limit}×`, result: describe(ratio), isMet: ratio.ofMedians >= limit };
}

/** Prints a Markdown table, aligned so that it also reads in a terminal. */
export function printTable(header: readonly string[], rows: readonly (readonly string[])[]): void {
  const widths = header.map((title, column) =>
    Math.max(3, title.length, ...rows.map((row) => row[column]?.length ?? 0)),
  );
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(" | ")} |`;
  console.log(["", line(header), line(widths.map((width) => "-".repeat(width))), ...rows.map(line), ""].join("\n"));
}

/** Starts things one after another, and stops them all whatever `work` does. */
export async function using<Thing extends { stop(): Promise<void> }, Result>(
  starts: readonly (() => Promise<Thing>)[],
  work: (things: Thing[]) => Promise<Result>,
): Promise<Result> {
  const things: Thing[] = [];
  try {
    for (const start of starts) things.push(await start());
    return await work(things);
  } finally {
    await Promise.all(things.map((thing) => thing.stop()));
  }
}
