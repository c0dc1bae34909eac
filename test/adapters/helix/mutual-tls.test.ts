import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { folderWith, tollgateIn } from "../../support/files.ts";
import { describeWith } from "../../support/programs.ts";
import { startServer } from "../../support/server.ts";

describeWith("openssl")("Helix's mutual TLS", () => {
  test("only the authorization route needs a certificate, and only its authority's will do", async () => {
    const folder = folderWith();
    const at = (name: string) => join(folder, name);
    const openssl = (line: string) => promisify(execFile)("openssl", line.split(" "), { cwd: folder });
    const keyFor = (name: string) =>
      `-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout ${name}.key -subj /CN=${name}`;
    for (const name of ["ca", "stranger", "signer", "server"]) {
      await openssl(`req -x509 ${keyFor(name)} -addext subjectAltName=IP:127.0.0.1 -days 1 -out ${name}.crt`);
    }
    await openssl(`req ${keyFor("client")} -out client.csr`);
    await openssl("x509 -req -in client.csr -CA ca.crt -CAkey ca.key -set_serial 1 -days 1 -out client.crt");

    const helix = {
      public_key: readFileSync(at("signer.crt"), "utf8"),
      demo_private_key: at("signer.key"),
      algorithm: "ES256",
      deadline_ms: 5000,
      relay_token: "relay",
    };
    const { url, configFile, fund, logLines } = await startServer({
      config: {
        tls: { cert: at("server.crt"), key: at("server.key"), client_ca: at("ca.crt") },
        providers: { helix, mcards: { secret: "s" } },
      },
    });
    await fund("helix:10001", 100_00);
    const send = async (...args: string[]) => {
      const { stdout } = await tollgateIn(
        dirname(configFile),
        "send",
        ...args,
        "--json",
        "--url",
        url,
        "--ca",
        at("server.crt"),
      );
      return JSON.parse(stdout);
    };
    const as = (name: string) => ["--cert", at(`${name}.crt`), "--key", at(`${name}.key`)];

    const [certified, ...others] = await Promise.all([
      send("helix", ...as("client")),
      send("helix"),
      send("helix", ...as("stranger")),
      send("helix", "refund"),
      send("mcards"),
    ]);
    expect(JSON.parse(certified.answer).response.result).toBe("approve");
    expect(others.map(({ status }) => status)).toEqual([401, 401, 200, 200]);
    expect(logLines.join()).not.toContain("no client certificate");
  }, 180_000);
});
