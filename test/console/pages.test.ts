import { expect, it } from "vitest";
import { describeWith } from "../support/programs.ts";
import { ADMIN_TOKEN } from "../support/server.ts";
import { CONTROL_RULES } from "../support/spend-controls.ts";
import { READ_ONLY_TOKEN, suiteConsole } from "./browser.ts";

const DRAFT = { id: "no-groceries", when: { mcc: 5411 }, then: "decline" };

describeWith("chromium")("the console in Chromium", { timeout: 120_000 }, () => {
  const start = suiteConsole();

  it("asks for a token, keeps it through a reload, and forgets it on signing out", async () => {
    const { page, signIn, shows, logLines } = await start();
    await signIn("", "wrong-token");
    await shows("That token is not accepted.");
    await page.keyboard.type(ADMIN_TOKEN);
    await page.keyboard.press("Enter");
    await shows("No decisions in the last 10 minutes.");
    await page.reload();
    await page.getByRole("button", { name: "Sign out" }).click();
    await page.getByLabel("Admin token").waitFor();
    expect(await page.evaluate(() => sessionStorage.length + localStorage.length + document.cookie.length)).toBe(0);
    expect(logLines.join()).not.toContain("-token");
  });

  it("finds a decline, explains it, and follows a transaction to its clearing", async () => {
    const { page, signIn, shows, visit, buy, admin } = await start();
    const large = await buy({ amount_minor: 400_00 });
    await admin("POST", "/v1/events", {
      id: "e1",
      type: "clearing",
      transaction: "t1",
      card: "c1",
      amount_minor: 410_00,
      final: true,
    });
    await buy({ amount_minor: 100_00, mcc: "7995" });
    await Promise.all(Array.from({ length: 24 }, () => buy({ card: "c2" })));

    await signIn("decisions");
    await page.getByRole("link", { name: "Next page" }).click();
    await shows("400.00 USD");
    await page.getByLabel("Card", { exact: true }).fill("c1");
    await page.getByLabel("Account", { exact: true }).fill("a1");
    await page.getByLabel("Rule").fill("daily");
    await page.getByLabel("Outcome").selectOption("decline");
    await page.getByRole("button", { name: "Search" }).click();
    await shows("100.00 USD");
    expect(await page.locator("tbody tr").count()).toBe(1);
    await page.locator("tbody a").first().click();
    await shows("Declined: merchant not allowed");
    await shows("no-gambling live decline mcc 7995");
    await shows("Allows 500.00 USD per card per day. Counted before this request: 410.00 USD.");
    await shows("risky needs risk_score");

    await visit(`decisions/${large.id}`);
    await shows("the answer would be decline. Changed by: large.");
    await shows("Clearing 410.00 USD Held now 0.00 USD Posted -410.00 USD");
    await visit("overview");
    await shows("Decisions 26 See the latest Approved 96.2% 1 declined");
    await shows("Deadline 30 s");
  });

  it("shows the spend controls, allows a retry, and carries own facts into a dry run", async () => {
    const { page, signIn, shows, visit, buy, admin } = await start(CONTROL_RULES);
    await admin("PUT", "/v1/cards/api/old", { account: "a1", groups: { team: "sales" }, custom: { allowance: 5_00 } });
    await admin("PUT", "/v1/cards/api/c1", { replaces: "old", last_four: "0042" });
    await admin("PUT", "/v1/cards/api/c1/limits/monthly", { amount_minor: 1200_00 });
    await admin("PUT", "/v1/groups/team/sales/limits/team-budget", { amount_minor: 600_00 });
    const flight = { mcc: "4511", merchant: { id: "m1" }, custom: { trip_approved: false, grade: 2, allowance: 7_50 } };
    const declined = await buy(flight);

    await signIn(`decisions/${declined.id}`);
    await shows("For the cardholder: Ask your manager first.");
    await shows("Last four 0042");
    await shows("group.team sales custom.trip_approved false custom.grade 2 custom.allowance 7.50 USD");
    await page.getByRole("link", { name: "Try it as a dry run" }).click();
    await shows("flights live decline", "[aria-live=polite]");
    await page.goBack();
    await page.getByRole("button", { name: "Allow one retry" }).click();
    await page.getByRole("dialog").getByRole("button", { name: "Allow" }).click();
    await shows("One retry may pass until", "#news");

    await visit(`decisions/${(await buy(flight)).id}`);
    await shows("The cardholder confirmed an earlier attempt, so this one passed flights.");
    await visit(`decisions/${(await buy({ amount_minor: 600_00 })).id}`);
    await shows("Allows 600.00 USD for team sales per 90d, by its own ceiling.");
    await visit("accounts/a1");
    await shows("monthly c1 · 30d · own ceiling 1,187.50 USD left of 1,200.00 USD");
    await shows("ends in 0042 replaces old group.team sales custom.allowance 5.00 USD");
    await visit("changes");
    await shows("Allowed a retry a decision on c1 rules: flights");
    await shows("Set a group's ceiling team sales 600.00 USD, limit: team-budget");
  });

  it("freezes a card, releases a hold and promotes a draft by keyboard alone, and records each", async () => {
    const { page, signIn, shows, tabTo, hasFocus, buy, admin, account } = await start();
    await admin("POST", "/v1/rules", DRAFT);
    await buy({ amount_minor: 125_00 });
    const press = async (role, name, scope = page) => {
      await tabTo(scope.getByRole(role, { name, exact: true }));
      await page.keyboard.press("Enter");
    };
    const confirm = (name) => press("button", name, page.getByRole("dialog"));

    await signIn("accounts");
    await tabTo(page.getByLabel("Account", { exact: true }));
    await page.keyboard.type("a1\n");
    await shows("Available 1,875.00 USD");
    await shows("375.00 USD left of 500.00 USD");
    expect(await page.locator("progress").evaluate((bar) => bar.position)).toBe(0.25);

    await press("button", "Freeze card c1");
    await confirm("Freeze");
    await shows("c1 api frozen");
    expect(await hasFocus(page.getByRole("button", { name: "Unfreeze card c1" }))).toBe(true);
    await press("button", "Release the hold of 125.00 USD");
    await page.keyboard.press("Escape");
    expect((await account("a1")).held_minor).toBe(125_00);
    await page.keyboard.press("Enter");
    await confirm("Release");
    await shows("Nothing is held.");
    await press("button", "Freeze account a1");
    await confirm("Freeze");
    await press("button", "Unfreeze account a1");
    await confirm("Unfreeze");
    await shows("Account a1 is active.", "#news");

    await press("link", "Rules");
    await shows("no-groceries draft API 0 1 1 0");
    await press("button", "Promote the draft of no-groceries");
    await confirm("Promote");
    await shows("no-groceries live");
    await press("link", "Changes");
    await shows("admin Promoted a rule no-groceries");
    await shows("admin Released a hold a1 transaction: t1");
    await shows("admin Changed a card c1 state: frozen");
  });

  it("keeps the focus and what is typed through live refreshes and an outage", async () => {
    const { page, signIn, shows, comesToShow, hasFocus, textOf, buy } = await start();
    await buy({ merchant: { name: "FIRST" } });
    await signIn("decisions");
    await page.getByLabel("Rule").focus();
    await page.keyboard.type("dai");
    await buy({ merchant: { name: "SECOND" } });
    await comesToShow("SECOND");
    await page.context().setOffline(true);
    await comesToShow("may be out of date", "#trouble");
    await shows("SECOND");
    await page.context().setOffline(false);
    await buy({ merchant: { name: "THIRD" } });
    await comesToShow("THIRD");
    await page.keyboard.type("ly");
    expect([await page.getByLabel("Rule").inputValue(), await textOf(page.locator("#trouble"))]).toEqual(["daily", ""]);

    const oldest = page.locator("tbody tr", { hasText: "FIRST" }).getByRole("link").first();
    await oldest.focus();
    await Promise.all(Array.from({ length: 25 }, () => buy({ merchant: { name: "FLOOD" } })));
    await page.clock.runFor(60_000);
    await buy();
    expect(await hasFocus(oldest)).toBe(true);
    await page.getByLabel("Rule").focus();
    await comesToShow("FLOOD");
  });

  it("shows hostile names, ids and tags as text, on a narrow screen too", async () => {
    const { page, signIn, shows, visit, buy, admin, fund, tollgate } = await start();
    const markup = `<img src=x onerror="document.title='hit'"></td><script>x()</script>`;
    const [account, card] = ["<b>a/1?x#y%</b>", `"><i>c&1`];
    await fund(account, 100_00);
    await admin("PUT", `/v1/cards/api/${encodeURIComponent(card)}`, { account, tags: ["<u>tag</u>"] });
    await buy({ id: "<s>t/1", card, merchant: { name: `${markup}\u202e${"W".repeat(150)}` } });
    await tollgate.engine.parked.park({ provider: "api", route: "journal", error: markup, payload: { markup } });
    const isHarmless = async () => {
      expect(await page.locator("main :is(img, script, b, i, u, s)").count()).toBe(0);
      expect(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth)).toBe(0);
    };

    await page.setViewportSize({ width: 375, height: 700 });
    await signIn("decisions");
    await shows(`${markup}\\u202eW`);
    await isHarmless();
    await page.locator("tbody a").first().click();
    await shows(`merchant.name ${markup}`);
    await isHarmless();
    await page.getByRole("link", { name: account }).click();
    await shows("<u>tag</u>");
    await isHarmless();
    await page.getByRole("button", { name: "Release" }).click();
    await page.getByRole("dialog").getByRole("button", { name: "Release" }).click();
    await shows("Nothing is held.");
    for (const [address, text] of [
      ["changes", card],
      ["parked", markup],
    ]) {
      await visit(address);
      await shows(text);
      await isHarmless();
    }
  });

  it("gives a read-only token a dry run, and no control that changes anything", async () => {
    const { page, signIn, shows, visit, buy, admin, account, tollgate } = await start();
    await admin("POST", "/v1/rules", DRAFT);
    await buy();
    await tollgate.engine.parked.park({ provider: "api", route: "journal", error: "unreadable", payload: {} });
    await signIn("", READ_ONLY_TOKEN);
    await shows("viewer read-only", ".bar");
    const controls = { "accounts/a1": "Release", rules: "Promote", parked: "Discard", "rules/no-groceries": "Promote" };
    for (const [address, control] of Object.entries(controls)) {
      await visit(address);
      await shows(control, "main button");
      expect(await page.locator("main button:enabled").count()).toBe(0);
    }

    await visit("dry-run");
    await page.getByLabel("Card", { exact: true }).fill("c1");
    await page.getByLabel("Account, unless linked").fill("a1");
    const run = async (amount) => {
      await page.getByLabel("Amount", { exact: true }).fill(amount);
      await page.keyboard.press("Enter");
    };
    await run("19.999");
    await shows("An amount in USD has 2 decimal places.");
    await run("19.99");
    await shows("Approved 19.99 USD Available 1,987.50 USD");
    await run("487.51");
    await shows("Declined: limit exceeded");
    expect((await account("a1")).held_minor).toBe(12_50);
  });

  it("writes money by its currency's exponent", async () => {
    const { signIn, shows, visit, fund } = await start();
    await Promise.all([fund("yen", 1234567, "JPY"), fund("dinar", -1234567, "IQD")]);
    await signIn("accounts/yen");
    await shows("Balance 1,234,567 JPY");
    await visit("accounts/dinar");
    await shows("Balance -1,234.567 IQD");
    await visit("accounts/nobody");
    await shows("No account nobody is known");
  });

  it("keeps a parked event that still fails, and books it once it is corrected", async () => {
    const { page, signIn, shows, send, admin, account } = await start();
    await admin("PUT", "/v1/cards/mansar/4401", { account: "a1" });
    await send("mansar", { type: "clearing", amountMinor: 12.5 });
    await signIn("parked");
    await page.getByRole("button", { name: "Replay" }).click();
    const replay = page.getByRole("dialog").getByRole("button", { name: "Replay" });
    await replay.click();
    await shows("amount: expected a whole number", "dialog");
    const payload = page.getByLabel("Payload, which you may correct");
    await payload.fill((await payload.inputValue()).replace('"amount": 12.5', '"amount": 1250'));
    await replay.click();
    await shows("Nothing is parked.");
    expect((await account("a1")).balance_minor).toBe(1987_50);
  });
});
