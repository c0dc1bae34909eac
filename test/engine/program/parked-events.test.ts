import { expect, test } from "vitest";
import { maskPayload } from "../../../engine/program/mask-payload.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { startServer } from "../../support/server.ts";

const PAN = "4111111111111111";
const MASKED = "************1111";

test.each([
  [{ cardNumber: PAN }, { cardNumber: MASKED }],
  [{ card: { pan: Number(PAN) } }, { card: { pan: MASKED } }],
  [{ PAN: "1234567890123456" }, { PAN: "************3456" }],
  [
    { card: PAN, others: [PAN], [PAN]: true },
    { card: MASKED, others: [MASKED], [MASKED]: true },
  ],
  [{ memo: "PAY 4111 1111 1111 1111 now" }, { memo: `PAY ${MASKED} now` }],
  [{ memo: "3782-822463-10005" }, { memo: "***********0005" }],
  [{ id: `see ${PAN}` }, { id: `see ${MASKED}` }],
  [{ track2: `${PAN}=2512101` }, { track2: `${MASKED}=2512101` }],
  [{ body: `pan=${PAN}` }, { body: `pan=${MASKED}` }],
  [{ body: `auth_id=${PAN}&memo=4111+1111+1111+1111` }, { body: `auth_id=${PAN}&memo=${MASKED}` }],
  [{ body: `memo=PAY%20${PAN}` }, { body: `memo=PAY%**${MASKED}` }],
  [{ body: `{"id": "${PAN}", "number": "${PAN}", "cut` }, { body: `{"id": "${PAN}", "number": "${MASKED}", "cut` }],
  [{ body: `<pan>${PAN}</pan>` }, { body: `<pan>${MASKED}</pan>` }],
])("%j is masked", (payload, masked) => {
  expect(maskPayload(payload)).toEqual(masked);
});

test.each([
  { id: PAN, cardId: PAN, transaction_token: `tx_${PAN}`, accountID: Number(PAN), relatedIds: [PAN] },
  { about: "transaction", card: PAN, account: `mansar:${PAN}`, timeMs: 1766286000008 },
  { trace: "4111111111111112", rate: 0.4111111111111111, key: "41111111-1111-1111-1111-111111111111" },
  { created: "2026-12-21 03:00:00", nothing: null },
])("%j is left alone", (payload) => {
  expect(maskPayload(payload)).toEqual(payload);
});

test("a parked event's card number reaches neither the store nor the API", async () => {
  const store = new MemoryStore();
  const { tollgate, admin } = await startServer({}, { store });
  const payload = { id: "7", cardNumber: PAN };
  await tollgate.engine.parked.park({ provider: "mansar", route: "/mansar/events", error: `bad ${PAN}`, payload });
  const { events } = (await admin("GET", "/v1/parked-events")).body;
  expect(events).toMatchObject([{ error: `bad ${MASKED}`, payload: { id: "7", cardNumber: MASKED } }]);
  for await (const write of store.dump()) expect(JSON.stringify(write)).not.toContain(PAN);
});

test("a replay is refused if masking has changed an id, and takes a corrected payload", async () => {
  const { tollgate, admin } = await startServer();
  const payload = { about: "card", provider: "api", card: `old ${PAN}`, state: "frozen" };
  const id = await tollgate.engine.parked.park({ provider: "api", route: "journal", error: "", payload });
  expect((await admin("POST", `/v1/parked-events/${id}/replay`)).body.detail).toContain("card: it was masked");
  expect((await admin("POST", `/v1/parked-events/${id}/replay`, { payload })).body).toEqual({ result: "applied" });
});
