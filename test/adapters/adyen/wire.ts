/** Adyen's messages, written apart from the simulator so that one checks the other. */

export const HMAC_KEY = "00112233445566778899AABBCCDDEEFF".repeat(2);
export const SETTINGS = { authorization: { username: "tollgate", password: "pw" }, events: { hmac_key: HMAC_KEY } };

export function relayed(id: string, value: unknown, more: object = {}, currency = "USD") {
  return {
    id,
    amount: { currency, value },
    paymentInstrument: { id: "c1" },
    balanceAccount: { id: "BA1" },
    merchantData: { mcc: "5942", merchantId: "7", nameLocation: { name: "HARBOR BOOKS", country: "USA" } },
    ...more,
  };
}

export type Step = [status: string, reserved: number, balance?: number, id?: string];

/** Every copy of a transfer that takes these steps, oldest first. They all happen in the second of `timeMs`. */
export function copiesOf(id: string, steps: Step[], timeMs: number, more: object = {}, currency = "USD") {
  const bookingDate = `${new Date(timeMs).toISOString().slice(0, 19)}+00:00`;
  return steps.map(([status], last) => {
    const taken = steps.slice(0, last + 1);
    const total = (at: 1 | 2) => taken.reduce((sum, step) => sum + (step[at] ?? 0), 0);
    return {
      ...{ id, status, category: "issuedCard", type: "payment", direction: "outgoing", sequenceNumber: last + 1 },
      ...{ amount: { currency, value: 100_00 }, paymentInstrument: { id: "c1" }, balanceAccount: { id: "BA1" } },
      createdAt: bookingDate,
      counterparty: { merchant: { mcc: "5942", name: "HARBOR BOOKS", country: "USA" } },
      balances: [{ currency, reserved: total(1), balance: total(2) }],
      events: taken.map(([status, reserved, balance, id], at) => ({
        ...{ id: id ?? `EV${at}`, status, bookingDate },
        mutations: [{ currency, reserved: reserved || undefined, balance }],
      })),
      ...more,
    };
  });
}

export const webhook = (subject: string, data: object, timestamp?: string) => ({
  type: `balancePlatform.${subject}`,
  environment: "test",
  timestamp,
  data,
});
