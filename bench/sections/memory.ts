/** What Redis needs for a card and a hold, and whether the server's own memory levels off. */
import { Redis } from "ioredis";
import { type Contestant, startTollgate } from "../contestant.ts";
import { type Finding, printTable, using, whole } from "../report.ts";
import { median, saturate } from "../saturate.ts";
import { atSteadyRate } from "./latency.ts";

export const MIB = 1024 ** 2;
const SOAK_STEP_SECONDS = 10;

/** Deletes the keys of these kinds, and gives the memory that freed. */
async function freedBy(contestant: Contestant, kinds: string[]): Promise<number> {
  const before = await contestant.redisInfo("used_memory");
  const redis = new Redis(contestant.redis?.url as string);
  for (const kind of kinds) {
    for await (const keys of redis.scanStream({ match: `*}${kind}*`, count: 5000 }) as AsyncIterable<string[]>) {
      if (keys.length > 0) await redis.del(keys);
    }
  }
  await redis.quit();
  return before - (await contestant.redisInfo("used_memory"));
}

export function redisMemory(): Promise<Finding[]> {
  return using([() => startTollgate("Tollgate on Redis")], async ([tollgate]) => {
    if (!tollgate) return [];
    await saturate(tollgate, 100_000);
    const approved = await tollgate.metric('decisions_total\\{[^}]*outcome="approve"[^}]*\\}');
    const cards = 10_000;
    const logBytes = (await freedBy(tollgate, ["log"])) / (100_000 + cards);
    // Declined transactions are stored too, and are counted against the holds here.
    const holdBytes = (await freedBy(tollgate, ["txn|", "holds|", "due"])) / (approved + cards * 0.96);
    const cardBytes = (await freedBy(tollgate, ["account|", "card|", "cards|", "usage|"])) / cards;
    printTable(
      ["Redis memory", "Bytes"],
      [
        ["A card, with an account of its own", whole(cardBytes)],
        ["An open hold", whole(holdBytes)],
        ["A decision in the log", whole(logBytes)],
      ],
    );
    const finding = (measure: string, bytes: number): Finding => ({
      measure,
      target: "at most 1,024 bytes",
      result: `${whole(bytes)} bytes`,
      isMet: bytes <= 1024,
    });
    return [finding("Redis memory for a card", cardBytes), finding("Redis memory for an open hold", holdBytes)];
  });
}

export function soak(): Promise<Finding[]> {
  return using([() => startTollgate("Tollgate on Redis")], async ([tollgate]) => {
    if (!tollgate) return [];
    const minutes: number[][] = [];
    while (minutes.length < 10) {
      const samples: number[] = [];
      while (samples.length < 60 / SOAK_STEP_SECONDS) {
        await atSteadyRate(tollgate, SOAK_STEP_SECONDS);
        samples.push((await tollgate.metric("process_resident_memory_bytes")) / MIB);
      }
      console.error(`  minute ${minutes.push(samples)} of 10`);
    }
    printTable(
      ["Minute", ...minutes.map((_, at) => String(at + 1))],
      [["Resident MiB", ...minutes.map((samples) => whole(median(samples)))]],
    );
    const [early, late] = [median(minutes.slice(2, 5).flat()), median(minutes.slice(7).flat())];
    const peak = Math.max(...minutes.flat());
    const result = `${whole(early)} MiB, then ${whole(late)} MiB; peak ${whole(peak)} MiB`;
    return [
      {
        measure: "Server memory over a ten-minute soak",
        target: "level, under 300 MiB",
        result,
        isMet: peak < 300 && late <= early * 1.1,
      },
    ];
  });
}
