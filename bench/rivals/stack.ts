/**
 * What a team would assemble round a rules engine to do Tollgate's work: a check for redelivery and a frozen card,
 * three limits and a decline count in rate-limiter-flexible, an atomic hold, a decision record and metrics.
 * Calls that do not depend on one another go together, and ioredis pipelines them.
 */
import { Redis } from "ioredis";
import { Counter, Histogram } from "prom-client";
import { RateLimiterRedis } from "rate-limiter-flexible";
import { LIMITS } from "../policy.ts";
import { type Purchase, serveDecisions } from "./request.ts";

export interface RivalFacts {
  amount: number;
  mcc: string;
  merchant: string;
  international: boolean;
  cardPresent: boolean;
  declines: number;
}

const WEEK_SECONDS = 7 * 86_400;

const HOLD = `
if tonumber(redis.call('HGET', KEYS[1], 'available') or '0') < tonumber(ARGV[1]) then return 0 end
if not redis.call('SET', KEYS[2], ARGV[2], 'NX', 'EX', ${WEEK_SECONDS}) then return 1 end
redis.call('HINCRBY', KEYS[1], 'available', -ARGV[1])
redis.call('ZADD', KEYS[3], ARGV[3], KEYS[2])
return 1`;

/** @param matchingRules gives the ids of the rules that decline */
export function serveStack(matchingRules: (facts: RivalFacts) => Promise<string[]>): void {
  const redis = new Redis(process.argv[2] as string, { enableAutoPipelining: true });
  redis.defineCommand("hold", { numberOfKeys: 3, lua: HOLD });
  const scripted = redis as unknown as { hold(...args: (string | number)[]): Promise<number> };
  const limiter = (keyPrefix: string, points: number, duration: number): RateLimiterRedis =>
    new RateLimiterRedis({ storeClient: redis, keyPrefix, points, duration });
  const daily = limiter("daily", LIMITS.cardDailyMinor, 86_400);
  const hourly = limiter("hourly", LIMITS.cardHourlyCount, 3600);
  const monthly = limiter("monthly", LIMITS.accountMonthlyMinor, 30 * 86_400);
  const declines = limiter("declines", Number.MAX_SAFE_INTEGER, 3600);
  const decisions = new Counter({ name: "decisions_total", help: "Decisions.", labelNames: ["reason"] });
  const seconds = new Histogram({ name: "decision_duration_seconds", help: "Time to decide." });

  async function spend(
    card: string,
    account: string,
    amount: number,
    key: string,
    record: string,
  ): Promise<string | undefined> {
    const charges = [
      [daily, card, amount],
      [hourly, card, 1],
      [monthly, account, amount],
    ] as const;
    const results = await Promise.allSettled(charges.map(([limit, owner, points]) => limit.consume(owner, points)));
    const isWithin = results.every(({ status }) => status === "fulfilled");
    if (isWithin && (await scripted.hold(`account:${account}`, key, "holds", amount, record, Date.now())))
      return undefined;
    await Promise.all(charges.map(([limit, owner, points]) => limit.reward(owner, points)));
    return isWithin ? "InsufficientFunds" : "CardExceedsAmountLimit";
  }

  async function decide({ attributes, relationships }: Purchase): Promise<string | undefined> {
    const [card, account] = [relationships.card.data.id, relationships.account.data.id];
    const key = `decision:${relationships.authorizationRequest.data.id}`;
    const [first, state, history] = await Promise.all([redis.get(key), redis.get(`card:${card}`), declines.get(card)]);
    if (first) return (JSON.parse(first) as { reason?: string }).reason;

    const { amount, merchant, isInternational: international, cardPresent } = attributes;
    const facts = {
      amount,
      mcc: merchant.type,
      merchant: merchant.id,
      international,
      cardPresent,
      declines: history?.consumedPoints ?? 0,
    };
    const rules = await matchingRules(facts);
    const record = (reason?: string): string =>
      JSON.stringify({ time: Date.now(), card, account, reason, rules, facts });
    const reason =
      state === "frozen"
        ? "RestrictedCard"
        : rules.length > 0
          ? "InvalidMerchant"
          : await spend(card, account, amount, key, record());
    if (reason) await Promise.all([redis.set(key, record(reason), "EX", WEEK_SECONDS), declines.penalty(card)]);
    return reason;
  }

  serveDecisions(async (purchase) => {
    const stop = seconds.startTimer();
    const reason = await decide(purchase);
    decisions.inc({ reason: reason ?? "none" });
    stop();
    return reason;
  });
}
