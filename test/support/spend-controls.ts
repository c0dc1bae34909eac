import { expect } from "vitest";
import { startServer } from "./server.ts";
import { PATIENT } from "./traffic.ts";

export const VIEWER_TOKEN = "test-read-only-token";

/** One rule or two for each of the spend controls. */
export const CONTROL_RULES = `version: 1
facts: { trip_approved: boolean, allowance: money, grade: number, home: country, review_at: time, skills: tags }
rules:
  - { id: monthly, limit: { per: card, window: 30d, amount: 1000.00, max: 1500.00 } }
  - { id: household, limit: { per: account, window: 30d, amount: 3000.00, count: 100 } }
  - { id: team-budget, limit: { per: group.team, window: 90d, amount: 500.00, max: 800.00 } }
  - { id: everyone, limit: { per: program, window: 30d, amount: 100000.00 } }
  - { id: no-gambling, when: { mcc: 7995 }, then: decline, overridable: false }
  - { id: jewellery, when: { mcc: 5944 }, then: decline, reason: suspected_fraud }
  - { id: flights, when: { mcc: 4511, custom.trip_approved: false }, then: decline, message: Ask your manager first. }
`;

let serial = 0;

/** A server with those rules, and a way to spend at one merchant with the card `c1` of the account `a1`. */
export async function controlledServer(store?: object, rules = CONTROL_RULES) {
  const admin = { ...PATIENT.admin, tokens: [{ name: "viewer", token: VIEWER_TOKEN, read_only: true }] };
  const server = await startServer({ rules, config: { admin, store: store && { ...store, ...PATIENT.store } } });
  /** The body of a call that must succeed. */
  const call = async (method: string, path: string, body?: unknown) => {
    const reply = await server.admin(method, path, body);
    expect(reply.status, `${method} ${path}: ${reply.text}`).toBe(200);
    return reply.body;
  };
  const purchase = (amount_minor: number, changes: object = {}) => {
    const usual = { id: `t${++serial}`, card: "c1", account: "a1", mcc: "5812", merchant: { id: "m1" } };
    return { ...usual, amount_minor, ...changes };
  };
  return {
    ...server,
    call,
    purchase,
    buy: (amountMinor: number, changes: object = {}) => call("POST", "/v1/decisions", purchase(amountMinor, changes)),
    dryRun: (amountMinor: number, changes: object = {}) =>
      call("POST", "/v1/decisions?dry_run=true", purchase(amountMinor, changes)),
    lastChange: async () => (await call("GET", "/v1/audit?limit=1")).entries[0],
  };
}

export const limitIn = (view, id: string) => view.limits.find((limit) => limit.id === id);
