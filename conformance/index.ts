/**
 * The conformance suite, published as `tollgate/adapter/testing`. It runs an adapter in a real server, in memory, and
 * plays the provider through the adapter's own simulator. It needs no test runner, no network and no Redis.
 */
import { resolve } from "node:path";
import type { Provider } from "../adapters/kit/adapter.ts";
import { messageOf } from "../formats/input-error.ts";
import { read } from "../formats/schema.ts";
import { assertUsableRoutes } from "../server/config/adapter-routes.ts";
import { CREDENTIAL_CHECKS } from "./credentials.ts";
import { LIFECYCLE_CHECKS } from "./lifecycle.ts";
import { MESSAGE_CHECKS } from "./messages.ts";
import { OUTAGE_CHECKS } from "./outage.ts";
import { type AdapterUnderTest, type MessageRole, NotApplicable, TestCard } from "./test-card.ts";
import { TestServer } from "./test-server.ts";

export interface ConformanceOptions {
  /** The provider's section of `tollgate.yaml`, without `module`. */
  settings: unknown;
  /** The same with other credentials. Needed only where the credential travels in the body and not in a header. */
  wrongSettings?: unknown;
  /** What paths in the settings are relative to. Default: the working directory. */
  folder?: string;
  /** The simulator's names for the messages of a lifecycle, where they are not the usual ones. */
  messages?: Partial<Record<MessageRole, string>>;
}

export interface CheckResult {
  name: string;
  /** A check is skipped when the adapter has no message or route of the kind that it needs. */
  status: "passed" | "failed" | "skipped";
  /** Why it failed or was skipped. */
  detail?: string;
}

const CHECKS = { ...MESSAGE_CHECKS, ...CREDENTIAL_CHECKS, ...LIFECYCLE_CHECKS, ...OUTAGE_CHECKS };

/** Runs every check, and resolves to the result of each. */
export async function runConformance<Config>(
  adapter: Provider<Config>,
  options: ConformanceOptions,
): Promise<CheckResult[]> {
  const results: CheckResult[] = [];
  const servers: TestServer[] = [];
  try {
    const subject = underTest(adapter as Provider, options);
    for (const fallback of ["decline", { approve_up_to: "50.00" }] as const)
      servers.push(await TestServer.start(subject, fallback));
    const [declining, approving] = servers as [TestServer, TestServer];
    for (const [name, check] of Object.entries(CHECKS)) {
      try {
        await check((fallback) => TestCard.open(subject, fallback === "approve" ? approving : declining));
        results.push({ name, status: "passed" });
      } catch (error) {
        results.push({ name, status: error instanceof NotApplicable ? "skipped" : "failed", detail: messageOf(error) });
      }
    }
    return results;
  } catch (error) {
    return [{ name: "a server starts with the adapter", status: "failed", detail: messageOf(error) }];
  } finally {
    await Promise.all(servers.map((server) => server.close()));
  }
}

/**
 * Like {@link runConformance}, but rejects if any check fails, with an error that lists them.
 *
 * @example test("acme conforms", () => assertConformance(acme, { settings: { secret: "s3cret" } }));
 */
export async function assertConformance<Config>(
  adapter: Provider<Config>,
  options: ConformanceOptions,
): Promise<CheckResult[]> {
  const results = await runConformance(adapter, options);
  const failures = results
    .filter(({ status }) => status === "failed")
    .map(({ name, detail }) => `- ${name}: ${detail}`);
  if (failures.length > 0) throw new Error(`${adapter.name} does not conform:\n${failures.join("\n")}`);
  return results;
}

function underTest(
  provider: Provider,
  { settings, wrongSettings, folder = ".", messages = {} }: ConformanceOptions,
): AdapterUnderTest {
  const schema = provider.schema({ resolve: (path) => resolve(folder, path) });
  const parsed = read(schema, settings);
  assertUsableRoutes(provider, parsed);
  return {
    provider,
    settings: parsed,
    wrongSettings: wrongSettings === undefined ? undefined : read(schema, wrongSettings),
    routes: provider.routes(parsed),
    messages,
  };
}
