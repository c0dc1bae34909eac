import type { ParkedEvent } from "../../../engine/program/parked-events.ts";
import { actionButton } from "../ui/actions.ts";
import { call, get, path } from "../ui/api.ts";
import { type Child, h } from "../ui/dom.ts";
import { empty, heading, jsonBlock, note, notice, pager, panel, row, time } from "../ui/parts.ts";
import type { Route } from "../ui/routes.ts";

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error("the payload is not JSON");
  }
}

function replayButton({ id, payload }: ParkedEvent): Child {
  const original = JSON.stringify(payload, null, 2);
  return actionButton({
    verb: "Replay",
    object: `event ${id}`,
    explain: () => [
      note("It is read again under today's configuration, and leaves this list once it is booked."),
      h(
        "label",
        {},
        "Payload, which you may correct",
        h("textarea", { name: "payload", rows: 14, spellcheck: "false" }, original),
      ),
    ],
    async run(fields) {
      const text = fields.payload ?? "";
      const body = text === original ? {} : { payload: parsed(text) };
      const { result } = await call<{ result: string }>("POST", path`v1/parked-events/${id}/replay`, body);
      return `Replayed the event: ${result}.`;
    },
  });
}

function discardButton({ id }: ParkedEvent): Child {
  return actionButton({
    verb: "Discard",
    object: `event ${id}`,
    explain: () => note("It is never booked, and cannot be brought back."),
    async run() {
      await call("DELETE", path`v1/parked-events/${id}`);
      return "Discarded the event.";
    },
  });
}

function eventPanel(event: ParkedEvent): Child {
  const origin = note(`From ${event.provider} on `, h("code", {}, event.route), " at ", time(event.time));
  return panel(
    `Event ${event.id}`,
    h("div", { class: "row spread" }, origin, row(replayButton(event), discardButton(event))),
    notice("bad", event.error),
    h("details", {}, h("summary", {}, "Payload"), jsonBlock(event.payload)),
  );
}

export async function parkedView(route: Route): Promise<Child> {
  const { events, next } = await get<{ events: ParkedEvent[]; next: string | null }>("v1/parked-events", {
    cursor: route.query.cursor,
  });
  return [
    heading(
      "Parked events",
      "Events that could not be read or booked. Oldest first, which is the order to replay them in.",
    ),
    events.length > 0 ? events.map(eventPanel) : h("div", { class: "panel" }, empty("Nothing is parked.")),
    pager(route, next),
  ];
}
