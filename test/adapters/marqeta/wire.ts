/** Marqeta's messages, written apart from the simulator so that one checks the other. */

export const PASSWORD = "a-password-of-enough-length";
export const SETTINGS = { username: "tollgate", password: PASSWORD };

export const loginOf = (username: string, password: string) => ({
  authorization: `Basic ${btoa(`${username}:${password}`)}`,
});

export const secondOf = (timeMs: number) => `${new Date(timeMs).toISOString().slice(0, 19)}Z`;

export function message(type: string, token: string, amount: unknown, more: object = {}) {
  return {
    ...{ type, token, amount, state: "PENDING", currency_code: "USD", user_token: "u1", card_token: "c1" },
    created_time: secondOf(Date.now()),
    card_acceptor: { mid: "77", mcc: "5814", name: "EXAMPLE CAFE", country_code: "USA" },
    ...more,
  };
}

export function fundingRequest(type: string, token: string, amount: unknown, more: object = {}, method = type) {
  const jit_funding = { token: `jit-${token}`, method: `pgfs.${method}`, user_token: "u1", amount };
  const order = /refund|credit/.test(type) ? "gpa_order_unload" : "gpa_order";
  return message(type, token, amount, { [order]: { jit_funding }, ...more });
}

export const after = (token: string) => ({ preceding_related_transaction_token: token });
