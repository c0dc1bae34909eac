import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { parse } from "yaml";
import { writeStarterFiles } from "../../getting-started/starter.ts";
import { loadConfig } from "../../server/config/config-file.ts";
import { folderWith } from "./files.ts";

/** The configuration that `tollgate init` writes, which has every provider. Its folder is gone afterwards. */
export async function starterConfig() {
  const folder = mkdtempSync(join(tmpdir(), "tollgate-test-"));
  try {
    Array.from(writeStarterFiles(join(folder, "tollgate.yaml")));
    return loadConfig(join(folder, "tollgate.yaml"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** One provider's section of it as written, with its secrets filled in, and the folder that has its key files. */
export function starterSettings(provider: string) {
  const folder = folderWith();
  Array.from(writeStarterFiles(join(folder, "tollgate.yaml")));
  const secrets = parseEnv(readFileSync(join(folder, ".env"), "utf8"));
  const yaml = readFileSync(join(folder, "tollgate.yaml"), "utf8").replace(/\$\{(\w+)\}/g, (_, name) => secrets[name]);
  return { settings: parse(yaml, { schema: "failsafe" }).providers[provider], folder };
}
