/**
 * This folder is what a newcomer runs first. `tollgate init` writes a working set-up with a funded account, and
 * `tollgate demo` fills the console with made-up traffic.
 */
import { generateKeyPairSync, randomBytes } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { PROVIDERS } from "../adapters/index.ts";
import { DEMO_CARD } from "../adapters/kit/sample.ts";
import type { Engine } from "../engine/engine.ts";
import { STARTER_CONFIG, STARTER_RULES } from "./starter-files.ts";

export const DEMO_LEDGER_ACCOUNT = "demo";

/** Writes the starter files beside `configFile`, and yields the name of each as it is written. It overwrites nothing. */
export function* writeStarterFiles(configFile: string): Iterable<string> {
  const folder = dirname(configFile);
  mkdirSync(folder, { recursive: true });
  yield* writeNew(join(folder, "rules.yaml"), STARTER_RULES);
  if (!existsSync(join(folder, "helix.pem")) || !existsSync(join(folder, "helix-demo.key"))) {
    const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    yield* writeNew(join(folder, "helix.pem"), publicKey.export({ type: "spki", format: "pem" }));
    yield* writeNew(join(folder, "helix-demo.key"), privateKey.export({ type: "pkcs8", format: "pem" }), 0o600);
  }
  const names = [...STARTER_CONFIG.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => name as string);
  yield* addLines(
    join(folder, ".env"),
    [...new Set(names)].map((name) => `${name}=${newSecret(name)}`),
    0o600,
  );
  yield* addLines(join(folder, ".gitignore"), [".env", "/helix-demo.key", "/data/"]);
  yield* writeNew(configFile, STARTER_CONFIG);
}

/** Funds the demo account and links the demo card to it at every provider. Returns false if the account exists. */
export async function fundDemoAccount(engine: Engine): Promise<boolean> {
  const account = DEMO_LEDGER_ACCOUNT;
  if (await engine.accounts.get(account)) return false;
  await engine.apply({ about: "balance", account, amountMinor: 1000_00, currency: "USD" });
  const contact = { phone: "+15550100199", email: "cardholder@example.com" };
  for (const provider of ["api", ...PROVIDERS.map(({ name }) => name)]) {
    await engine.cards.update(provider, DEMO_CARD, { account, contact });
  }
  return true;
}

function newSecret(name: string): string {
  return name.startsWith("LITHIC_") ? `whsec_${randomBytes(24).toString("base64")}` : randomBytes(24).toString("hex");
}

function* writeNew(file: string, contents: string | Buffer, mode?: number): Iterable<string> {
  if (existsSync(file)) return;
  writeFileSync(file, contents, { mode });
  yield file;
}

/** Appends the lines, or the `NAME=` settings, that the file does not have yet. */
function* addLines(file: string, lines: string[], mode?: number): Iterable<string> {
  const existing = existsSync(file) ? readFileSync(file, "utf8") : "";
  const nameOf = (line: string): string => line.replace(/^export\s+|=.*/g, "").trim();
  const present = new Set(existing.split("\n").map(nameOf));
  const missing = lines.filter((line) => !present.has(nameOf(line)));
  if (missing.length === 0) return;
  appendFileSync(file, `${existing && !existing.endsWith("\n") ? "\n" : ""}${missing.join("\n")}\n`, { mode });
  yield file;
}
