import { type Browser, chromium, type Locator } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { findProgram } from "../support/programs.ts";
import { ADMIN_TOKEN, DEFAULT_RULES, startServer } from "../support/server.ts";

export const READ_ONLY_TOKEN = "test-read-only-token";

const WAIT = { timeout: 30_000 };
const MAX_TABS = 80;

const USUAL_RULES = `${DEFAULT_RULES}
  - { id: large, mode: shadow, when: { amount: { gt: 250.00 } }, then: decline }
  - { id: risky, when: { risk_score: { gt: 900 } }, then: decline }
`;

/** One Chromium for the enclosing suite. The result starts a server with a funded account, and a page for it. */
export function suiteConsole() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: findProgram("chromium"),
      args: ["--disable-gpu", "--disable-quic"],
    });
  });
  afterAll(() => browser.close());

  return async (rules = USUAL_RULES) => {
    const admin = { deadline_ms: 30_000, tokens: [{ name: "viewer", token: READ_ONLY_TOKEN, read_only: true }] };
    const server = await startServer({ rules, config: { admin, providers: { mansar: { secret: "s".repeat(32) } } } });
    await server.fund("a1", 2000_00);
    const page = await browser.newPage();
    page.setDefaultTimeout(WAIT.timeout);
    await page.clock.install();
    const requested: string[] = [];
    const faults: string[] = [];
    page.on("request", (request) => requested.push(request.url()));
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
      expect(requested.filter((url) => !url.startsWith(server.adminUrl) || url.includes("-token"))).toEqual([]);
    });

    const textOf = async (locator: Locator) => (await locator.allInnerTexts()).join(" ").replace(/\s+/g, " ");
    const hasFocus = (locator: Locator) => locator.evaluate((element) => element === document.activeElement);
    const visit = (address: string) => page.goto(`${server.adminUrl}/console#/${address}`);
    let serial = 0;
    return {
      ...server,
      page,
      hasFocus,
      visit,
      textOf,
      buy: async (request = {}) => {
        const usual = { id: `t${++serial}`, card: "c1", account: "a1", amount_minor: 12_50, mcc: "5411" };
        return (await server.admin("POST", "/v1/decisions", { ...usual, ...request })).body;
      },
      async signIn(address = "", token = ADMIN_TOKEN) {
        await visit(address);
        await page.getByLabel("Admin token").waitFor();
        await page.keyboard.type(token);
        await page.keyboard.press("Enter");
      },
      shows: (text: string, selector = "main") =>
        expect.poll(() => textOf(page.locator(selector)), WAIT).toContain(text),
      /** Like `shows`, with the page's timers hurried on, so that its live refresh comes at once. */
      comesToShow: (text: string, selector = "main") =>
        expect
          .poll(() => page.clock.fastForward(2000).then(() => textOf(page.locator(selector))), WAIT)
          .toContain(text),
      async tabTo(locator: Locator) {
        for (let tabs = 0; !(await hasFocus(locator)); tabs++) {
          if (tabs === MAX_TABS) throw new Error(`Tab does not reach ${locator}`);
          await page.keyboard.press("Tab");
        }
      },
    };
  };
}
