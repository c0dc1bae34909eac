/** The tarball, unpacked outside the checkout beside only the dependencies that it declares. */
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { isBuiltin } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Child } from "../../bench/rig/child.ts";
import { inCheckout, outputOf, textOf } from "../support/checkout.ts";
import { folderWith } from "../support/files.ts";
import { ACME, ACME_TEST } from "../support/own-adapter.ts";

const manifest = JSON.parse(textOf("package.json"));
const project = mkdtempSync(join(tmpdir(), "tollgate-package-"));
const installed = join(project, "node_modules/tollgate");
const bin = join(installed, manifest.bin.tollgate);
let shipped: string[];

beforeAll(async () => {
  // Packed from a copy without scripts: `prepare` would rebuild dist while other suites run it.
  const copy = join(project, "copy");
  for (const path of manifest.files.filter((path) => existsSync(inCheckout(path))))
    cpSync(inCheckout(path), join(copy, path), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  const flags = ["--json", "--offline", "--no-update-notifier", "--cache", join(project, "cache")];
  const [{ filename, files }] = JSON.parse(await outputOf("npm", ["pack", ...flags], { cwd: copy }));
  shipped = files.map(({ path }) => path);
  mkdirSync(installed, { recursive: true });
  await outputOf("tar", ["-xzf", join(copy, filename), "-C", installed, "--strip-components=1"]);
  for (const name of [...Object.keys(manifest.dependencies), "@types/node"]) {
    const link = join(project, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(inCheckout(`node_modules/${name}`), link);
  }
}, 120_000);
afterAll(() => rmSync(project, { recursive: true, force: true }));

test("what ships imports only what ships, and declared dependencies", () => {
  const scripts = shipped.filter((path) => path.endsWith(".js"));
  expect(scripts).toContain("dist/index.js");
  const unmet = scripts.flatMap((path) =>
    [
      ...readFileSync(join(installed, path), "utf8").matchAll(
        /(?:^(?:import|export) [^;"]*?from |\bimport\()"([^"]+)"/gm,
      ),
    ]
      .filter(([, target]) =>
        target.startsWith(".")
          ? !shipped.includes(join(dirname(path), target))
          : !isBuiltin(target) && !manifest.dependencies[/^(@[^/]+\/)?[^/]+/.exec(target)[0]],
      )
      .map(([, target]) => `${path}: ${target}`),
  );
  expect(unmet).toEqual([]);
});

test("init, serve and send work", { timeout: 120_000 }, async () => {
  expect(statSync(bin).mode & 0o111).toBe(0o111);
  const cwd = folderWith();
  await outputOf(process.execPath, [bin, "init"], { cwd });
  const configFile = join(cwd, "tollgate.yaml");
  writeFileSync(configFile, readFileSync(configFile, "utf8").replace(/:808[01]\b/g, ":0"));

  const server = new Child(process.execPath, [bin, "serve"], { cwd });
  onTestFinished(async () => void (await server.end()));
  const [, url, adminUrl] = (await server.printed(/"url":"([^"]+)","admin_url":"([^"]+)"/)) ?? [];
  expect(url, server.output).toBeDefined();
  writeFileSync(
    configFile,
    readFileSync(configFile, "utf8")
      .replace("127.0.0.1:0", new URL(url).host)
      .replace("127.0.0.1:0", new URL(adminUrl).host),
  );
  expect(await outputOf(process.execPath, [bin, "send", "mansar"], { cwd })).toContain("approve 12.50 USD");
  expect(await server.end("SIGTERM")).toBe(0);
});

test("the manual's programs compile under strict TypeScript, libraries checked too, and run", async () => {
  const [engine, mounted] = [...textOf("docs/deploy.md").matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code);
  writeFileSync(join(project, "engine.mts"), engine);
  writeFileSync(join(project, "mounted.mts"), mounted);
  const options = ["--strict", "--module", "nodenext", "--target", "es2023", "--types", "node"];
  await outputOf(inCheckout("node_modules/.bin/tsc"), [...options, "engine.mts", "mounted.mts"], { cwd: project });

  const cwd = folderWith();
  await outputOf(process.execPath, [bin, "init"], { cwd });
  expect(await outputOf(process.execPath, [join(project, "engine.mjs")], { cwd })).toBe(
    "decline merchant_not_allowed\n",
  );
  expect(await outputOf(process.execPath, [join(project, "mounted.mjs")], { cwd })).toMatch(/^401$/m);
}, 120_000);

test("the manual's adapter has the right types, conforms and answers", { timeout: 120_000 }, async () => {
  const cwd = join(project, "program");
  mkdirSync(cwd);
  const config = `listen: 127.0.0.1:0
admin: { listen: "127.0.0.1:0", token: t }
funds: { source: none }
${/```yaml\n(.*?)```/s.exec(textOf("docs/providers/your-own.md"))?.[1]}`;
  const files = {
    "package.json": '{"type":"module"}',
    "acme.js": ACME,
    "acme.test.js": ACME_TEST,
    "tollgate.yaml": config,
    ".env": "ACME_SECRET=s3cret",
    "rules.yaml": "version: 1\nrules: []\n",
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const options = "--strict --noImplicitAny false --checkJs --noEmit --module nodenext --target es2023 --types node";
  await outputOf(inCheckout("node_modules/.bin/tsc"), [...options.split(" "), "acme.test.js"], { cwd });
  expect(await outputOf(process.execPath, ["acme.test.js"], { cwd })).toContain(
    "passed a purchase is held, and clears",
  );

  const server = new Child(process.execPath, [bin, "serve"], { cwd });
  onTestFinished(async () => void (await server.end()));
  const [, url] = (await server.printed(/"url":"([^"]+)"/)) ?? [];
  expect(url, server.output).toBeDefined();
  expect(await outputOf(process.execPath, [bin, "send", "acme", "--url", url], { cwd })).toContain('{"approved":1250,');
});
