// Why a record is in alarm: one sentence, and the path to the cause.

import { follow, plain } from "./api.js";
import { fill, h, recordLink } from "./dom.js";
import { heading } from "./heading.js";
import { setText } from "./live.js";

/** @import { Summary } from "./api.js" */
/** @import { View } from "./main.js" */
/** @typedef {{record: Summary, severity: string, sentence: string, path: (Summary & {reason: string})[]}} Explanation */

/** The sentence alone, for the record's other views. It shows only while there is an alarm. @param {View} view */
export function cause({ name, signal }) {
  const sentence = h("span");
  const line = h("p", { hidden: true }, sentence, " ", h("a", { href: `/why/${name}` }, "See the path"));
  /** @param {Explanation} why */
  function show(why) {
    [line.hidden, line.className] = [why.severity === "NO_ALARM", `cause ${why.severity}`];
    setText(sentence, why.sentence);
  }
  follow(`why/${name}`, signal, show, () => (line.hidden = true));
  return line;
}

/** @param {View} view */
export function why(view) {
  const { name, live, signal } = view;
  const { body, show, refuse } = heading(view, "why");
  const [answer, steps] = [h("div"), h("ol", { class: "path", "aria-label": "The path to the cause" })];
  body.append(answer, steps);

  /** @param {Explanation} explanation */
  function showAll({ record, severity, sentence, path }) {
    show(record);
    live.watch([record, ...path.slice(1)].map((step) => step.name));
    fill(answer, sentence, () => [h("p", { class: `cause ${severity}` }, sentence)]);
    fill(steps, path, () =>
      path.map(({ name, description, sample, reason }, nth) => {
        const names = h("span", {}, recordLink(name), " ", h("span", { class: "quiet" }, plain(description)));
        const line = h(
          "div",
          { class: "bar" },
          names,
          h("span", {}, live.value(name, sample), " ", live.alarm(name, sample)),
        );
        return h(
          "li",
          { class: "card" },
          line,
          h("p", {}, nth + 1 === path.length && h("b", {}, "The cause: "), `It ${reason}.`),
        );
      }),
    );
  }
  follow(`why/${name}`, signal, showAll, refuse);
}
