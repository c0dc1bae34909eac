import { createRequire } from "node:module";
import { Command, type Redis } from "ioredis";
import { expect, test } from "vitest";
import { callLong } from "../../../engine/store/ioredis-internals.ts";

const require = createRequire(import.meta.url);

// Before changing this version, read ioredis-internals.ts beside ioredis's Command and connectors. The patch to its
// sockets is tested in tls-acl.test.ts.
test("ioredis is pinned to the version whose internals were read", () => {
  expect(require("../../../package.json").dependencies.ioredis).toBe("6.2.0");
  expect(require("ioredis/package.json").version).toBe("6.2.0");
});

test.each([[["{1}a", "", "x".repeat(2000)]], [["{1}é", "🙂", "\ud800"]]])(
  "a long command has the bytes, keys and slot that ioredis would give it (%#)",
  (args) => {
    const client = { sendCommand: (command: Command) => command } as unknown as Redis;
    const ours = callLong(client, "mget", args) as unknown as Command;
    const theirs = new Command("mget", args, { replyEncoding: "utf8" });
    const seen = (command: Command) => [
      Buffer.from(command.toWritable({})),
      command.getKeys(),
      command.getSlot(),
      Object.keys(command).filter((name) => name !== "texts"),
    ];
    expect(seen(ours)).toEqual(seen(theirs));
  },
);
