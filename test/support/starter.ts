import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadConfig } from "../../server/config/config-file.ts";
import { tollgateIn } from "./files.ts";

/** The configuration that `tollgate init` writes, which has every provider. Its folder is gone afterwards. */
export async function starterConfig() {
  const folder = mkdtempSync(join(tmpdir(), "tollgate-test-"));
  try {
    await tollgateIn(folder, "init");
    return loadConfig(join(folder, "tollgate.yaml"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
