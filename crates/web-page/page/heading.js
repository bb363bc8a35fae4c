// What the three views of a record have at the top.

import { plain } from "./api.js";
import { fill, h } from "./dom.js";

/** @import { Summary } from "./api.js" */
/** @import { View } from "./main.js" */

const TABS = [
  ["record", "Record"],
  ["links", "Links"],
  ["why", "Why"],
];

/**
 * Adds the heading and the tabs. Returns the place for the rest, and what to call with the record or with a refusal.
 * @param {View} view
 * @param {string} current
 */
export function heading({ root, name, live }, current) {
  const tabs = TABS.map(([path, text]) =>
    h("a", { href: `/${path}/${name}`, "aria-current": path === current && "page" }, text),
  );
  const [title, notice, body] = [
    h("div", { class: "title" }),
    h("p", { class: "notice", role: "alert", hidden: true }),
    h("div", { class: "stack" }),
  ];
  root.append(title, h("nav", { class: "tabs", "aria-label": "Views of this record" }, ...tabs), notice, body);
  return {
    body,
    /** @param {Summary} record */
    show({ name, type, description, sample }) {
      document.title = `${plain(name)} · oxioc`;
      [notice.hidden, body.hidden] = [true, false];
      fill(title, [name, type, description], () => [
        h(
          "div",
          {},
          h("h1", {}, plain(name)),
          h("p", { class: "quiet" }, [plain(description), type].filter(Boolean).join(" · ")),
        ),
        h(
          "div",
          { class: "reading" },
          live.value(name, sample),
          h("p", {}, live.alarm(name, sample), " ", live.age(name, sample)),
        ),
      ]);
    },
    /** @param {string} reason */
    refuse(reason) {
      [notice.hidden, body.hidden, notice.textContent] = [false, true, `This record cannot be shown: ${reason}.`];
    },
  };
}
