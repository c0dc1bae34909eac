/** What a chaos run does to its system. Each fault checks that it took effect, and then repairs what it broke. */
import { setTimeout as sleep } from "node:timers/promises";
import calculateSlot from "cluster-key-slot";
import { AccountKeys } from "../../engine/state/keys.ts";
import type { WriteFault } from "../rig/fault-proxy.ts";
import type { ClusterNode, RedisCluster } from "../rig/redis-cluster.ts";
import { until } from "../rig/wait.ts";
import type { Span } from "./history.ts";
import type { Instance } from "./instance.ts";
import { BUSY_ACCOUNT, type Dice, LIMIT_RACE, TERMS } from "./plan.ts";

export interface Scene {
  cluster: RedisCluster;
  instances: Instance[];
  dice: Dice;
  /** Where each failover is noted, from the last moment that the replica was known to be in step. */
  failovers: Span[];
  inStepMs: number;
}

/** Most faults are aimed here, where they are sure to meet traffic. */
const BUSY_SLOT = calculateSlot(new AccountKeys(BUSY_ACCOUNT).tag);

async function target({ cluster }: Scene): Promise<ClusterNode> {
  return (await cluster.holdersOf(BUSY_SLOT))[0];
}

async function strike({ proxy }: ClusterNode, fault: WriteFault, times: number): Promise<void> {
  const goal = proxy.struck + times;
  proxy.arm(fault, times);
  await until("writes meet the fault", () => proxy.struck >= goal);
}

async function freeze(scene: Scene): Promise<void> {
  const { server } = await target(scene);
  server.freeze();
  await sleep(700 + scene.dice(300));
  server.resume();
}

async function dropReplies(scene: Scene): Promise<void> {
  const node = await target(scene);
  for (let count = 0; count < 4; count++) await strike(node, "drop_reply", 1);
}

/** Redis commits an approval, but the reply arrives only after the fallback has declined. */
async function delayReplies({ cluster }: Scene): Promise<void> {
  const proxies = (await cluster.primaries()).map(({ proxy }) => proxy);
  const struck = (): number => proxies.reduce((sum, proxy) => sum + proxy.struck, 0);
  const before = struck();
  for (const proxy of proxies) proxy.arm("hold_reply", TERMS.instances, `}holds|${LIMIT_RACE}`);
  await until("an approval meets the fault", () => struck() > before);
  await sleep(TERMS.deadlineMs);
  for (const proxy of proxies) proxy.release();
}

async function killPrimary(scene: Scene): Promise<void> {
  const { server } = await target(scene);
  const [, heir] = await scene.cluster.holdersOf(BUSY_SLOT);
  await server.kill();
  await until("the replica takes over", async () => (await heir?.server.info("role")) === "master");
  scene.failovers.push({ fromMs: scene.inStepMs, toMs: performance.now() });
  await server.restart();
}

async function switchOver({ cluster }: Scene): Promise<void> {
  const [, heir] = await cluster.holdersOf(BUSY_SLOT);
  await heir?.server.call("CLUSTER", "FAILOVER");
  await until("the replica takes over", async () => (await heir?.server.info("role")) === "master");
}

function reshard({ cluster, dice }: Scene): Promise<void> {
  return cluster.moveSlot(BUSY_SLOT, () => sleep(600 + dice(400)));
}

async function reloadRules({ instances, dice }: Scene): Promise<void> {
  const edition = 1 + dice(2 ** 31);
  const reload = async (instance: Instance): Promise<void> => {
    const versionOf = async (): Promise<string | undefined> =>
      (await instance.json<{ rules_version: string }>("GET", "/readyz"))?.rules_version;
    const before = await versionOf();
    instance.writeRules(edition);
    await until("the new rules are in force", async () => (await versionOf()) !== before);
  };
  await Promise.all(instances.map(reload));
}

/** Kills an instance while it has unconfirmed writes, and fallback answers that are only in its journal. */
async function killInstance(scene: Scene): Promise<void> {
  const instance = scene.instances[scene.dice(scene.instances.length)] as Instance;
  const node = await target(scene);
  await strike(node, "hold_reply", scene.instances.length);
  await sleep(900);
  await instance.kill();
  node.proxy.release();
  await instance.start();
}

export const FAULTS: Readonly<Record<string, (scene: Scene) => Promise<void>>> = {
  "freeze a primary": freeze,
  "drop replies": dropReplies,
  "delay replies past the deadline": delayReplies,
  "kill a primary": killPrimary,
  "fail over on purpose": switchOver,
  "move a slot": reshard,
  "reload the rules": reloadRules,
  "kill an instance": killInstance,
};
