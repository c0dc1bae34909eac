import { generateKeyPairSync, randomBytes } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { Command } from "commander";
import { PROVIDERS } from "../adapters/index.ts";
import { DEMO_CARD } from "../adapters/kit/sample.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withEngine } from "./configured.ts";
import { STARTER_CONFIG, STARTER_RULES } from "./starter.ts";

export const DEMO_LEDGER_ACCOUNT = "demo";
const DEMO_BALANCE_MINOR = 1000_00;

export function initCommand(): Command {
  return new Command("init")
    .summary("write a starter configuration, rules and secrets")
    .description(
      "Writes a starter configuration, rules, random secrets, a Helix key pair and a funded demo account. It overwrites nothing.",
    )
    .argument("[folder]", "where to write them, in place of the folder of --config")
    .addOption(configOption())
    .action(async (folder: string | undefined, options: { config: string }) => {
      await initialize(folder === undefined ? options.config : join(folder, basename(options.config)));
      console.error(
        `\nStart the server${folder === undefined ? "" : ` in ${folder}`} with: ${commandName()} serve\n${whatToTry()}`,
      );
    });
}

export async function initialize(configFile: string): Promise<void> {
  const folder = dirname(configFile);
  if (existsSync(configFile)) {
    console.error(`${configFile} is already there, so nothing was written.`);
    return;
  }
  mkdirSync(folder, { recursive: true });
  writeNew(join(folder, "rules.yaml"), STARTER_RULES);
  if (!existsSync(join(folder, "helix.pem")) || !existsSync(join(folder, "helix-demo.key"))) {
    const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    writeNew(join(folder, "helix.pem"), publicKey.export({ type: "spki", format: "pem" }));
    writeNew(join(folder, "helix-demo.key"), privateKey.export({ type: "pkcs8", format: "pem" }), 0o600);
  }
  const names = [...STARTER_CONFIG.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => name as string);
  addLines(
    join(folder, ".env"),
    [...new Set(names)].map((name) => `${name}=${newSecret(name)}`),
    0o600,
  );
  addLines(join(folder, ".gitignore"), [".env", "/helix-demo.key", "/data/"]);
  writeNew(configFile, STARTER_CONFIG);

  await withEngine(loadConfig(configFile), async (engine) => {
    if (await engine.accounts.get(DEMO_LEDGER_ACCOUNT)) return;
    await engine.apply({
      about: "balance",
      account: DEMO_LEDGER_ACCOUNT,
      amountMinor: DEMO_BALANCE_MINOR,
      currency: "USD",
    });
    const contact = { phone: "+15550100199", email: "cardholder@example.com" };
    for (const provider of ["api", ...PROVIDERS.map(({ name }) => name)]) {
      await engine.cards.update(provider, DEMO_CARD, { account: DEMO_LEDGER_ACCOUNT, contact });
    }
    console.error(
      `Funded the account "${DEMO_LEDGER_ACCOUNT}" with 1000.00 USD, and linked card ${DEMO_CARD} to it at every provider.`,
    );
  });
}

function newSecret(name: string): string {
  return name.startsWith("LITHIC_") ? `whsec_${randomBytes(24).toString("base64")}` : randomBytes(24).toString("hex");
}

function writeNew(file: string, contents: string | Buffer, mode?: number): void {
  if (existsSync(file)) return;
  writeFileSync(file, contents, { mode });
  console.error(`Wrote ${file}`);
}

/** Appends the lines, or the `NAME=` settings, that the file does not have yet. */
function addLines(file: string, lines: string[], mode?: number): void {
  const existing = existsSync(file) ? readFileSync(file, "utf8") : "";
  const nameOf = (line: string): string => line.replace(/^export\s+|=.*/g, "").trim();
  const present = new Set(existing.split("\n").map(nameOf));
  const missing = lines.filter((line) => !present.has(nameOf(line)));
  if (missing.length === 0) return;
  appendFileSync(file, `${existing && !existing.endsWith("\n") ? "\n" : ""}${missing.join("\n")}\n`, { mode });
  console.error(`Wrote ${file}`);
}

/** Under an npm script or npx, the command is not on the user's own PATH. */
function commandName(): string {
  return process.env.npm_command ? "npx tollgate" : "tollgate";
}

export function whatToTry(): string {
  const command = commandName();
  return `
In another terminal, try:
  ${command} send mansar --amount 12.50              approved
  ${command} send mansar --amount 12.50 --mcc 7995   declined by the rule no-gambling
  ${command} send lithic tokenization                a wallet asks to add the card
Then edit rules.yaml. The server picks it up when you save.
`;
}
