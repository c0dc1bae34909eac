/** Controls that change something. Every one is made here, so a read-only token can reach none of them. */
import { profile } from "./api.ts";
import { type Child, h, patch } from "./dom.ts";
import { sentenceOf } from "./format.ts";
import { form, notice, submitButton } from "./parts.ts";
import { refresh } from "./routes.ts";

const NEWS_MS = 6000;

/** Says what was done, to the eye and to a screen reader. */
export const news: HTMLElement = h("div", { id: "news", role: "status" });
let newsTimer: number | undefined;

function announce(text: string): void {
  patch(news, notice("plain", text));
  window.clearTimeout(newsTimer);
  newsTimer = window.setTimeout(() => patch(news, []), NEWS_MS);
}

interface Action {
  /** On the button, such as `Freeze`. */
  verb: string;
  /** Such as `card 4401`. */
  object: string;
  /** What the person should know before they confirm. */
  explain(): Child;
  /** Gets the fields that `explain` put in the dialog, and resolves to what to tell the person. */
  run(fields: Record<string, string | null | undefined>): Promise<string>;
}

export function actionButton(action: Action): Child {
  const { read_only } = profile;
  const attributes = {
    type: "button",
    "aria-label": `${action.verb} ${action.object}`,
    disabled: read_only,
    title: read_only && "This token is read-only",
    onclick: () => confirmThenRun(action),
  };
  return h("button", attributes, action.verb);
}

function confirmThenRun({ verb, object, explain, run }: Action): void {
  const failure = h("div", { role: "alert" });
  let isRunning = false;
  const submit = async (fields: Parameters<Action["run"]>[0]): Promise<void> => {
    if (isRunning) return;
    isRunning = true;
    try {
      announce(await run(fields));
      dialog.close();
    } catch (error) {
      // The dialog stays, with whatever was typed in it.
      patch(failure, notice("bad", sentenceOf(error)));
      if (!dialog.open) announce(sentenceOf(error));
    }
    isRunning = false;
    refresh();
  };
  const cancel = h("button", { type: "button", autofocus: true, onclick: () => dialog.close() }, "Cancel");
  const buttons = h("div", { class: "row end" }, cancel, submitButton(verb));
  const content = form("stack", submit, h("h2", { id: "question" }, `${verb} ${object}?`), explain(), failure, buttons);
  const dialog = h("dialog", { "aria-labelledby": "question", onclose: () => dialog.remove() }, content);
  document.body.append(dialog);
  dialog.showModal();
}
