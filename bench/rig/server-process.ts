import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { Child } from "./child.ts";

/** The built command, whether this file runs from `dist` or, under the tests, from source. */
export const CLI: string = ["../../cli/main.js", "../../dist/cli/main.js"]
  .map((path) => fileURLToPath(new URL(path, import.meta.url)))
  .find(existsSync) as string;

export interface ServerProcess {
  url: string;
  adminUrl: string;
  child: Child;
}

/** Runs `tollgate serve` as a process of its own, and resolves once it listens. */
export async function serveProcess(configFile: string, nodeArgs: readonly string[] = []): Promise<ServerProcess> {
  const child = new Child(process.execPath, [...nodeArgs, CLI, "serve", "--config", configFile]);
  const [, url, adminUrl] = (await child.printed(/"url":"([^"]+)","admin_url":"([^"]+)"/)) ?? [];
  if (url !== undefined && adminUrl !== undefined) return { url, adminUrl, child };
  await child.end();
  throw new Error(`the server did not start:\n${child.output}`);
}
