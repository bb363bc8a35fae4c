// One record: its plot, its fields, and who uses it.

import { encoded, follow, plain } from "./api.js";
import { card, clock, code, fill, h, table } from "./dom.js";
import { heading } from "./heading.js";
import { setText } from "./live.js";
import { Plot } from "./plot.js";
import { cause } from "./why.js";

/** @import { Bytes, Client, Scalar, Summary } from "./api.js" */
/** @import { View } from "./main.js" */
/** @typedef {{name: string, description: string, type: string, text: string, is_default: boolean}} Field */
/** @typedef {{time: number, field: string, user: Bytes, host: Bytes, value: Scalar | null, count: number}} Put */
/**
 * @typedef {object} Details
 * @property {Field[]} fields
 * @property {{name: Bytes, value: Bytes}[]} info
 * @property {Record<string, number>} limits
 * @property {{file: string, line: number}[]} [defined]
 * @property {(Client & {fields: string[]})[]} [clients]
 * @property {Put[]} [puts]
 */

/** These come and go with each processing, so they would keep moving between the two lists. */
const PASSING = new Set(["PACT", "PUTF", "RPRO", "LCNT", "NSTA", "NSEV", "NAMSG"]);

/** @type {(who: {user: Bytes, host: Bytes}) => string} */
export const person = ({ user, host }) => `${plain(user) || "nobody"} at ${plain(host) || "no host"}`;

/** @param {Put} put */
const putRow = (put) => [
  clock(put.time),
  code(put.field),
  code(plain(put.value) + (put.count > 1 ? `, … (${put.count})` : "")),
  person(put),
];

/** @param {View} view */
export function record(view) {
  const { name, live, signal } = view;
  const { body, show, refuse } = heading(view, "record");
  const [chart, fields, clients, puts, source] = [
    h("div", { class: "plot" }),
    h("div", { class: "fields" }),
    h("div"),
    h("div"),
    h("div"),
  ];
  const filter = h("input", { type: "search", placeholder: "Filter the fields", "aria-label": "Filter the fields" });
  const sides = h(
    "div",
    { class: "stack" },
    card("Defined in", source),
    card("Connected", clients),
    card("Last puts", puts),
  );
  body.append(
    cause(view),
    h("div", { class: "card" }, chart),
    h("div", { class: "columns" }, card("Fields", filter, fields), sides),
  );
  const plot = new Plot(chart, signal);
  let showFields = () => {};
  filter.addEventListener("input", () => showFields());

  /** @param {Summary & Details} record */
  function showAll(record) {
    show(record);
    const key = encoded(record.name);
    live.watch([record.name], `record=${key}&elements=4000`);
    plot.limits = record.limits;
    live.bind(key, null, chart, (sample) => plot.add(sample));

    /** @param {Field} field */
    const row = (field) => {
      const cell = h("code", { class: "value" });
      const value = live.bind(`${key}.${field.name}`, field, cell, (sample) => setText(cell, sample.text ?? "–"));
      return [h("b", { title: field.type }, field.name), value, h("span", { class: "quiet" }, field.description)];
    };
    showFields = () => {
      const word = filter.value.trim().toLowerCase();
      const chosen = record.fields.filter((field) => `${field.name} ${field.description}`.toLowerCase().includes(word));
      const lists = [true, false].map((isSet) =>
        chosen.filter((field) => (!field.is_default && !PASSING.has(field.name)) === isSet),
      );
      /** @type {(list: Field[], nth: number) => HTMLElement[]} */
      const part = (list, nth) => [
        h("h3", {}, nth ? "At their defaults" : "Differing from the default"),
        table(["Field", "Value", "Meaning"], list.map(row)),
      ];
      fill(
        fields,
        lists.map((list) => list.map((field) => field.name)),
        () => lists.flatMap(part),
      );
    };
    showFields();

    const hidden = record.defined ? undefined : "The access rules hide this.";
    fill(source, [record.defined, record.info], () => [
      ...(record.defined ?? []).map(({ file, line }) => h("p", {}, code(`${file}:${line}`))),
      hidden,
      record.info.length > 0 &&
        table(
          ["Info tag", "Value"],
          record.info.map((tag) => [plain(tag.name), code(plain(tag.value))]),
        ),
    ]);
    const users = (record.clients ?? []).map((client) => [
      person(client),
      `${client.protocol} ${client.peer}`,
      client.fields.join(" "),
    ]);
    fill(clients, users, () => [table(["Client", "Over", "Fields"], users, hidden ?? "Nobody is connected.")]);
    fill(puts, [record.puts], () => [
      table(
        ["When", "Field", "Value", "By"],
        (record.puts ?? []).map(putRow),
        hidden ?? "No client has put to it of late.",
      ),
    ]);
  }

  follow(`records/${name}`, signal, showAll, refuse);
}
