/**
 * The console is a browser application that knows only the admin API. This file signs in, `frame.ts` draws the
 * navigation and refreshes the page, `pages/` has the pages, and `ui/` has what they are built from.
 */

import { brand, openFrame } from "./frame.ts";
import { ApiError, forgetToken, hasToken, signIn } from "./ui/api.ts";
import { h, patch } from "./ui/dom.ts";
import { sentenceOf } from "./ui/format.ts";
import { form, note, notice, submitButton } from "./ui/parts.ts";

const failure = h("div", { role: "alert" });
// The field has no name, so the token stays out of the URL even if the browser submits the form itself.
const field = h("input", { type: "password", required: true, autocomplete: "off" });

async function enter(token?: string): Promise<void> {
  try {
    await signIn(token);
  } catch (error) {
    const isRefused = error instanceof ApiError && error.status === 401;
    if (isRefused) forgetToken();
    patch(failure, notice("bad", isRefused ? "That token is not accepted." : sentenceOf(error)));
    askForToken();
    return;
  }
  field.value = "";
  openFrame();
}

function askForToken(): void {
  const signInForm = form(
    "panel",
    () => enter(field.value.trim()),
    h("h1", {}, brand()),
    note("Sign in with an admin token from the server's configuration. It is kept until this tab closes."),
    h("label", {}, "Admin token", field),
    failure,
    submitButton("Sign in"),
  );
  document.body.replaceChildren(h("main", { class: "sign-in" }, signInForm));
  field.focus();
  field.select();
}

if (hasToken()) await enter();
else askForToken();
