// Finding records by name or description, a page at a time.

import { follow, plain } from "./api.js";
import { fill, grouped, h, recordLink, say, table } from "./dom.js";

/** @import { Summary } from "./api.js" */
/** @import { View } from "./main.js" */
/** @typedef {{total: number, has_more: boolean, busy: number, records: Summary[], types: string[]}} Found */

const PAGE = 50;
/** The milliseconds without a key after which a search is sent. */
const PAUSE = 120;
const ALARMS = [
  ["", "Any state"],
  ["any", "In alarm"],
  ["MINOR", "Minor"],
  ["MAJOR", "Major"],
  ["INVALID", "Invalid"],
  ["NO_ALARM", "Not in alarm"],
];

/** @type {(select: HTMLSelectElement, choices: string[][], chosen: string) => void} */
const offer = (select, choices, chosen) =>
  fill(select, choices, () => choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text)));

/** @param {View} view */
export function find({ root, query, live, signal }) {
  document.title = "Find · oxioc";
  const words = h("input", {
    type: "search",
    name: "q",
    value: query.get("q") ?? "",
    placeholder: "Part of a name or a description",
    "aria-label": "Name or description",
    autocomplete: "off",
    spellcheck: "false",
  });
  const [alarm, type] = [
    h("select", { name: "alarm", "aria-label": "Alarm" }),
    h("select", { name: "type", "aria-label": "Record type" }),
  ];
  const [form, results] = [h("form", { role: "search" }, words, alarm, type), h("div", { class: "card results" })];
  const [count, pages] = [
    h("p", { class: "quiet", role: "status" }),
    h("nav", { class: "pages", "aria-label": "Pages" }),
  ];
  offer(alarm, ALARMS, query.get("alarm") ?? "");
  root.append(h("h1", { class: "unseen" }, "Find records"), form, count, results, pages);
  words.focus();

  /** @param {Found} found */
  function show({ total, has_more, busy, records, types }) {
    const offset = Number(query.get("offset"));
    offer(type, [["", "Any type"], ...types.map((name) => [name, name])], query.get("type") ?? "");
    const part = total > records.length ? `${grouped(offset + 1)} to ${grouped(offset + records.length)} of ` : "";
    const tally = `${part}${has_more ? "over " : ""}${grouped(total)} record${total === 1 ? "" : "s"}`;
    fill(count, [tally, busy], () => [tally, busy > 0 && `. ${grouped(busy)} more are held up, and were not searched`]);
    live.watch(records.map((record) => record.name));
    /** @param {Summary} record */
    const row = ({ name, type, description, sample }) => [
      recordLink(name),
      live.value(name, sample),
      h(
        "a",
        { href: recordLink(name, "why").getAttribute("href") ?? "", class: "bare", tabindex: -1 },
        live.alarm(name, sample),
      ),
      live.age(name, sample),
      plain(description),
      h("span", { class: "quiet" }, type),
    ];
    fill(results, records, () => [
      table(["Record", "#Value", "Alarm", "#Processed", "Description", "Type"], records.map(row), "No record matches."),
    ]);
    /** @type {(text: string, offset: number) => HTMLElement} */
    const turn = (text, offset) =>
      h("a", { href: `/?${new URLSearchParams({ ...Object.fromEntries(query), offset: String(offset) })}` }, text);
    const hasNext = offset + PAGE < total;
    fill(pages, [String(query), hasNext], () => [
      offset > 0 && turn("← Previous", Math.max(0, offset - PAGE)),
      hasNext && turn("Next →", offset + PAGE),
    ]);
  }

  let [searching, typing] = [new AbortController(), 0];
  function search() {
    searching.abort();
    searching = new AbortController();
    follow(`records?${query}`, AbortSignal.any([signal, searching.signal]), show, (reason) => say(results, reason));
  }
  form.addEventListener("input", () => {
    query = new URLSearchParams(
      [words, alarm, type].filter((input) => input.value).map((input) => [input.name, input.value]),
    );
    history.replaceState(null, "", query.size ? `/?${query}` : "/");
    clearTimeout(typing);
    typing = setTimeout(search, PAUSE);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    results.querySelector("a")?.click();
  });
  root.addEventListener("keydown", (event) => step(event, words, results), { signal });
  search();
}

/** The arrow keys go from the search box through the results. @type {(event: KeyboardEvent, words: HTMLElement, results: HTMLElement) => void} */
function step(event, words, results) {
  const stops = [words, ...results.querySelectorAll("a.name")];
  const [at, by] = [stops.findIndex((stop) => stop === event.target), { ArrowDown: 1, ArrowUp: -1 }[event.key]];
  const next = at >= 0 && by ? stops[at + by] : undefined;
  if (next instanceof HTMLElement) {
    event.preventDefault();
    next.focus();
  }
}
