import { join } from "node:path";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";
import type { Sample } from "../../adapters/kit/adapter.ts";
import { sampleOf } from "../../adapters/kit/sample.ts";
import { serveProcess } from "../../bench/rig/server-process.ts";
import type { Config } from "../../server/config/config.ts";
import { loadConfig } from "../../server/config/config-file.ts";
import { configuredProviders } from "../../server/config/providers.ts";
import { listen } from "../../server/listen.ts";
import { createTollgate, type TollgateOptions } from "../../server/tollgate.ts";
import { folderWith } from "./files.ts";

export const ADMIN_TOKEN = "test-admin-token";

export const DEFAULT_RULES = `version: 1
rules:
  - { id: no-gambling, when: { mcc: 7995 }, then: decline, reason: merchant_not_allowed }
  - { id: daily, limit: { per: card, window: day, amount: 500.00 } }
`;

export interface Setup {
  /** Top-level keys of `tollgate.yaml`. Both listeners default to free ports. */
  config?: Record<string, unknown>;
  rules?: string;
  files?: Record<string, string | Buffer>;
}

/** Writes a configuration and its rules into a new folder, and returns the configuration's path. */
export function configFileOf({ config = {}, rules = DEFAULT_RULES, files }: Setup) {
  const admin = { listen: "127.0.0.1:0", token: ADMIN_TOKEN, ...(config.admin as object) };
  const yaml = stringify({ listen: "127.0.0.1:0", ...config, admin });
  return join(folderWith({ "tollgate.yaml": yaml, "rules.yaml": rules, ...files }), "tollgate.yaml");
}

async function replyOf(response: Response) {
  const text = await response.text();
  const isJson = text !== "" && response.headers.get("content-type")?.includes("json");
  return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
}

/** Talks to a server over real HTTP. */
export function clientOf(url: string, adminUrl: string, config: Config) {
  const post = async (path: string, body: string | Buffer, headers: Record<string, string> = {}) =>
    replyOf(await fetch(url + path, { method: "POST", body, headers }));
  const admin = async (method: string, path: string, body?: unknown, token = config.admin.token?.[0] ?? ADMIN_TOKEN) =>
    replyOf(
      await fetch(adminUrl + path, {
        method,
        body: JSON.stringify(body),
        headers: { authorization: `Bearer ${token}` },
      }),
    );
  return {
    url,
    adminUrl,
    post,
    admin,
    /** Sends what the provider's simulator composes, and adds what the provider would make of the reply. */
    async send(name: string, changes: Partial<Sample> = {}) {
      const configured = configuredProviders(config).find(({ provider }) => provider.name === name);
      if (!configured) throw new Error(`no provider ${name}`);
      const { simulator } = configured.provider;
      const sample = sampleOf({ ...changes, type: changes.type ?? Object.keys(simulator.messages)[0] });
      const { path, body, headers } = await simulator.compose(configured.settings, sample);
      const reply = await post(path, body, headers);
      return { ...reply, path, sample, outcome: simulator.outcomeOf(reply.body ?? reply.text, reply.status, sample) };
    },
    fund: (account: string, amount_minor: number, currency = "USD") =>
      admin("PUT", `/v1/accounts/${encodeURIComponent(account)}/balance`, { amount_minor, currency }),
    account: async (account: string) => (await admin("GET", `/v1/accounts/${encodeURIComponent(account)}`)).body,
    /** The logged decision behind a provider's reply. */
    decisionOf: async (reply: { headers: Headers }) =>
      (await admin("GET", `/v1/decisions/${reply.headers.get("tollgate-decision")}`)).body,
    /** The sum of a metric's series that have all these labels. */
    async metric(name: string, labels: Record<string, string> = {}) {
      const lines = (await admin("GET", "/metrics")).text.split("\n").filter((line) => line.split(/[{ ]/)[0] === name);
      const wanted = lines.filter((line) =>
        Object.entries(labels).every(([key, value]) => line.includes(`${key}="${value}"`)),
      );
      return wanted.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },
  };
}

/** A server in the test's own process, on free ports, closed when the test ends. */
export async function startServer(setup: Setup = {}, options: TollgateOptions = {}) {
  const configFile = configFileOf(setup);
  const logLines: string[] = [];
  const tollgate = await createTollgate(loadConfig(configFile), {
    logSink: { write: (line) => logLines.push(line) },
    ...options,
  });
  const { url, adminUrl, close } = await listen(tollgate);
  onTestFinished(close);
  return { ...clientOf(url, adminUrl, tollgate.config), tollgate, configFile, logLines };
}

/** The built server as a process of its own, killed when the test ends. Give a configuration's path to restart one. */
export async function spawnServer(setup: Setup | string = {}) {
  const configFile = typeof setup === "string" ? setup : configFileOf(setup);
  const { url, adminUrl, child } = await serveProcess(configFile);
  onTestFinished(async () => {
    await child.end();
  });
  return { ...clientOf(url, adminUrl, loadConfig(configFile)), child, configFile };
}
