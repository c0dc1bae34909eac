import { spawnSync } from "node:child_process";

const PROGRAMS = ["redis-server", "openssl", "chromium", "prometheus", "promtool"];

export default function checkPrograms() {
  const missing = PROGRAMS.filter((name) => spawnSync(name, ["--version"]).error);
  if (missing.length === 0) return undefined;
  if (process.env.CI === "true")
    throw new Error(`CI needs these programs, and they are missing: ${missing.join(", ")}`);
  const warn = () =>
    console.warn(
      `\n${"!".repeat(80)}\nSKIPPED: every suite that needs ${missing.join(", ")}. Install them to run it all.\n${"!".repeat(80)}\n`,
    );
  warn();
  return warn;
}
