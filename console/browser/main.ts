/** Signs in, and hands over to the pages. */
import { ApiError, forgetToken, hasToken, signIn } from "./api.ts";
import { h, patch } from "./dom.ts";
import { sentenceOf } from "./format.ts";
import { brand, openFrame } from "./frame.ts";
import { form, note, notice, submitButton } from "./parts.ts";

const failure = h("div", { role: "alert" });
// It has no name, so that not even a browser that submitted the form itself would put it in a URL.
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
  const gate = form(
    "panel",
    () => enter(field.value.trim()),
    h("h1", {}, brand()),
    note("Sign in with an admin token from the server's configuration. It is kept until this tab closes."),
    h("label", {}, "Admin token", field),
    failure,
    submitButton("Sign in"),
  );
  document.body.replaceChildren(h("main", { class: "gate" }, gate));
  field.focus();
  field.select();
}

if (hasToken()) await enter();
else askForToken();
