import { Command } from "commander";
import { PROVIDERS } from "../adapters/index.ts";
import type { Decision } from "../engine/model.ts";
import type { Config } from "../server/config/config.ts";
import { urlOf } from "../server/listen.ts";
import { describeDecision } from "./describe-decision.ts";
import { EXIT } from "./exit.ts";
import { call, type Reply } from "./http-client.ts";
import { type MessageOptions, sampleFrom, targetOf, withMessageOptions } from "./provider-message.ts";

export function sendCommand(): Command {
  const messages = PROVIDERS.flatMap(({ name, simulator }) => [
    `\nMessages for ${name}:`,
    ...Object.entries(simulator.messages).map(([type, about]) => `  ${type.padEnd(22)}${about}`),
  ]);
  return withMessageOptions(new Command("send"))
    .summary("send a signed request or event as a provider would")
    .description(
      "Signs and sends a request or event as a provider would, and shows the answer, the time taken and why.",
    )
    .option("--id <id>", "this message's id. Repeat one to see a redelivery")
    .option("--transaction <id>", "for an event or a raise: the id of the first request")
    .option("--json", "print the result as JSON")
    .addHelpText("after", messages.join("\n"))
    .action(send);
}

async function send(
  name: string,
  message: string | undefined,
  options: MessageOptions & { json?: boolean },
): Promise<void> {
  const { config, simulator, settings, type, url, tls } = targetOf(name, message, options);
  const sample = sampleFrom(type, options);
  const { path, headers, body } = await simulator.compose(settings, sample);
  const reply = await call(url + path, { method: "POST", headers, ...tls }, body);
  const decision = await decisionOf(reply, config);
  // Some providers are told of a decline by the status, and a decline is still an answer.
  if (reply.status >= 300 && !reply.header("tollgate-decision")) process.exitCode = EXIT.failed;

  if (options.json) {
    const { status, text, elapsedMs } = reply;
    console.log(
      JSON.stringify({ id: sample.id, path, status, elapsed_ms: elapsedMs, answer: text, decision }, null, 2),
    );
    return;
  }
  console.log(`sent    POST ${path}, id ${sample.id}`);
  console.log(`answer  ${reply.status} in ${reply.elapsedMs.toFixed(1)} ms  ${reply.text}`);
  const fallback = reply.header("tollgate-fallback");
  const why = decision ? describeDecision(decision) : fallback ? [`the fallback answered (${fallback})`] : [];
  if (why.length > 0) console.log(`why     ${why.join("\n        ")}`);
}

/** The reply says only what its provider needs to know. The admin API has the explanation. */
async function decisionOf(reply: Reply, { admin }: Config): Promise<Decision | undefined> {
  const id = reply.header("tollgate-decision");
  if (id === undefined || reply.header("tollgate-fallback")) return undefined;
  const headers = { authorization: `Bearer ${(admin.token ?? admin.tokens?.[0]?.token)?.[0]}` };
  const logged = await call(`${urlOf(admin.listen)}/v1/decisions/${id}`, { headers }).catch(() => undefined);
  return logged?.status === 200 ? (JSON.parse(logged.text) as Decision) : undefined;
}
