/** Finds settings that work but are unsafe. Start-up logs each of them, and `tollgate check --strict` fails on any. */
import { type Timing, termsOf } from "../../adapters/kit/timing.ts";
import type { Path } from "../../formats/problems.ts";
import { isMapping } from "../../formats/schema.ts";
import { DAY_MS, HOUR_MS } from "../../formats/time.ts";
import type { Config } from "./config.ts";
import { configuredProviders } from "./providers.ts";

const MIN_SECRET_LENGTH = 16;

/** Under `providers`, the settings that callers authenticate with. */
const CREDENTIAL = /(^|_)(secret|password|token|hmac_key)$/;

/** These hold credentials that we send and the provider chose, or the names of a payload's fields. */
const NOT_INBOUND = ["api", "mapping"];

interface ConfigWarning {
  /** The setting at fault. */
  path: Path;
  /** It begins with that setting's name, and never holds a secret. */
  message: string;
}

type Warn = (path: Path, problem: string) => void;

export function configWarnings(config: Config): ConfigWarning[] {
  const warnings: ConfigWarning[] = [];
  const warn: Warn = (path, problem) => warnings.push({ path, message: `${path.join(".")}: ${problem}` });
  const sections = configuredProviders(config).map(({ provider, settings }) => [provider.name, settings]);
  const settings = [...settingsIn(Object.fromEntries(sections), ["providers"])];
  checkCredentials(config, settings, warn);
  for (const [path, value] of [[["admin"], config.admin] as const, ...settings])
    if (isTiming(value)) checkTiming(config, path, value, warn);
  checkMoney(config, warn);
  return warnings;
}

/** Every value under a provider's section. Walking them covers any provider, without knowing its schema. */
function* settingsIn(section: object, path: Path): Iterable<[Path, unknown]> {
  for (const [key, value] of Object.entries(section)) {
    if (NOT_INBOUND.includes(key)) continue;
    yield [[...path, key], value];
    if (isMapping(value) && Object.getPrototypeOf(value) === Object.prototype) yield* settingsIn(value, [...path, key]);
  }
}

function isTiming(value: unknown): value is Timing {
  return isMapping(value) && "fallback" in value && typeof value.deadline_ms === "number";
}

function checkCredentials({ admin }: Config, settings: [Path, unknown][], warn: Warn): void {
  const tooShort = `is short enough to guess. Use at least ${MIN_SECRET_LENGTH} random characters`;
  const owners = new Map<string, string>();
  for (const [path, value] of settings) {
    if (!CREDENTIAL.test(String(path.at(-1)))) continue;
    // A secret that its schema has decoded was written in base64.
    const secrets = [value].flat().map((secret) => (Buffer.isBuffer(secret) ? secret.toString("base64") : secret));
    const written = secrets.filter((secret) => typeof secret === "string");
    if (written.some(isShort)) warn(path, `the secret ${tooShort}`);
    for (const secret of written) owners.set(secret, path.join("."));
  }

  const named = (admin.tokens ?? []).map((token, at) => ({ ...token, path: ["admin", "tokens", at] }));
  for (const { name, token, path } of [{ name: "admin", token: admin.token, path: ["admin", "token"] }, ...named]) {
    const label = `the token "${name}"`;
    if (token?.some(isShort)) warn(path, `${label} ${tooShort}`);
    const twin = token?.map((secret) => owners.get(secret)).find(Boolean);
    if (twin) warn(path, `${label} is the same as ${twin}, so whoever has one has both. Give each its own`);
    for (const secret of token ?? []) owners.set(secret, label);
  }
}

function isShort(secret: string): boolean {
  return secret.length < MIN_SECRET_LENGTH;
}

function checkTiming({ funds }: Config, path: Path, timing: Timing, warn: Warn): void {
  const { fallback } = timing;
  // These requests move no money, so they have no amount to bound and never ask the ledger.
  const movesMoney = path.at(-1) !== "tokenization" && path.at(-1) !== "three_ds";
  if (fallback === "approve") {
    const advice = movesMoney ? "{ approve_up_to, card_total }" : "decline or abstain";
    warn([...path, "fallback"], `an outage approves any number of requests, of any amount. Use ${advice}`);
  } else if (typeof fallback === "object" && fallback.card_total === undefined) {
    warn([...path, "fallback"], "in an outage a card can spend approve_up_to any number of times. Add card_total");
  }

  const { budgetMs } = termsOf({ ...timing, fallback: "decline" }, "USD");
  const timeoutMs = funds.source === "ledger" ? funds.read_through?.timeout_ms : undefined;
  if (movesMoney && timeoutMs !== undefined && timeoutMs >= budgetMs) {
    warn(
      ["funds", "read_through", "timeout_ms"],
      `${path.join(".")} has only ${budgetMs} ms to answer, so a slow ledger ends in its fallback before on_failure ` +
        "can apply. Use a shorter timeout",
    );
  }
}

function checkMoney({ funds, holds, retention }: Config, warn: Warn): void {
  if (funds.unknown_account === "approve" && funds.source !== "none") {
    const problem = "an account with no known balance can spend without any, as all can after the store is emptied";
    warn(["funds", "unknown_account"], `${problem}. Use decline`);
  }
  if (funds.unreported_debits_for < HOUR_MS) {
    const problem = "a balance push can give back a debit that the ledger has not heard of yet";
    warn(["funds", "unreported_debits_for"], `${problem}. Use at least 1h`);
  }
  if (holds.expire_after < DAY_MS) {
    const problem = "holds end before most purchases clear, so the same funds can be spent twice";
    warn(["holds", "expire_after"], `${problem}. Use at least 1d, and by_mcc for shorter ones`);
  }
  if (retention.transactions < 7 * DAY_MS) {
    const problem = "providers resend events for days, and one that comes after this is booked a second time";
    warn(["retention", "transactions"], `${problem}. Use at least 7d`);
  }
}
