import { Command } from "commander";
import { type DemoOptions, type DemoProgress, runDemo } from "../getting-started/demo.ts";
import { wholeNumber } from "./flags.ts";

export function demoCommand(): Command {
  return new Command("demo")
    .summary("try the console on made-up traffic")
    .description(
      "Starts a throwaway server on loopback and fills its console with made-up traffic, a card-testing attack included. " +
        "It reads no configuration and keeps its data in memory. Ctrl-C stops it.",
    )
    .option("--port <port>", "the console's port; 0 takes a free one", wholeNumber(0, 65_535), 0)
    .option("--rate <count>", "ordinary purchases a second, on average, up to 20", wholeNumber(1, 20), 2)
    .option("--seconds <count>", "how long new traffic keeps coming, up to 3600", wholeNumber(0, 3600), 600)
    .action((options: DemoOptions) => {
      const stop = new AbortController();
      for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop.abort());
      const progress: DemoProgress = {
        ready(url, token, readOnlyToken) {
          console.log(`Console:          ${url}\nToken:            ${token}\nRead-only token:  ${readOnlyToken}`);
          console.error(`Traffic goes on for ${options.seconds} seconds. Ctrl-C stops the demo.`);
        },
        trafficEnded: () => console.error("The traffic has ended. The console stays open until Ctrl-C."),
      };
      console.error("Making up five minutes of traffic…");
      return runDemo(options, progress, stop.signal);
    });
}
