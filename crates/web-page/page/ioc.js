// The IOC as a whole.

import { follow, plain } from "./api.js";
import { badge, card, clock, code, fill, grouped, h, say, table } from "./dom.js";
import { duration, now } from "./live.js";
import { person } from "./record.js";

/** @import { Bytes, Client } from "./api.js" */
/** @import { Child } from "./dom.js" */
/** @import { View } from "./main.js" */
/** @typedef {{name: Bytes, records: number, passes: number, overruns: number, load: number, overdue: number}} Scan */
/** @typedef {{time: number, what: string, text: string}} Happening */
/** @typedef {{name: string, address: string, connected: boolean, fault: string | null, exchanges: number, timeouts: number, mismatches: number, last: Happening[]}} Port */
/** @typedef {{file: Bytes, values: number, saved: number | null, error: string | null}} Save */
/** @typedef {{severity: string, message: string, help: string | null, file?: string, line?: number}} Fault */
/** @typedef {{time: number, applied: boolean, seconds: number, summary: string | null}} Reload */
/**
 * @typedef {object} State
 * @property {string} version
 * @property {number} started
 * @property {boolean} running
 * @property {number} records
 * @property {number} circuits
 * @property {{used: number, limit: number}} memory
 * @property {Scan[]} scans
 * @property {{applied: number, refused: number, last: Reload | null}} reloads
 * @property {Client[]} [clients]
 * @property {Port[]} [ports]
 * @property {Save[]} [saves]
 * @property {{checked: number | null, in_files: Fault[], at_start_up: Fault[]}} [faults]
 */

const HIDDEN = "The access rules hide some records from an anonymous client, and so this too.";

/** @type {(bytes: number) => string} */
const megabytes = (bytes) => `${grouped(Math.round(bytes / 1e5) / 10)} MB`;

/** @type {(state: State) => Child[]} */
function figures({ version, started, running, records, circuits, memory }) {
  const all = [
    ["Records", grouped(records)],
    ["Clients", grouped(circuits)],
    [running ? "Running for" : "Paused; started", duration(now() - started)],
    ["Held for clients", megabytes(memory.used)],
    ["Version", version],
  ];
  return all.map(([name, figure]) => h("div", { class: "card" }, h("dt", {}, name), h("dd", {}, figure)));
}

/** @param {Scan} scan */
const scanRow = ({ name, records, passes, overruns, load, overdue }) => [
  plain(name),
  grouped(records),
  h(
    "span",
    {},
    `${(load * 100).toFixed(1)}% `,
    h("meter", { value: load, high: 0.7, optimum: 0, "aria-hidden": "true" }),
  ),
  grouped(passes),
  overdue > 1 ? badge("MAJOR", `${duration(overdue)} late`) : overruns ? badge("MINOR", grouped(overruns)) : "0",
];

/** @param {Port} port */
function portPart({ name, address, connected, fault, exchanges, timeouts, mismatches, last }) {
  const state = connected ? badge("NO_ALARM", "Connected") : badge("INVALID", "Disconnected");
  const counts = `${grouped(exchanges)} exchanges, ${grouped(timeouts)} timeouts, ${grouped(mismatches)} mismatches`;
  const rows = last.map(({ time, what, text }) => [
    clock(time),
    what === "fault" ? badge("MAJOR", "Fault") : what === "read" ? "← Got" : "→ Sent",
    code(text),
  ]);
  const line = h(
    "div",
    { class: "bar" },
    h("span", {}, h("b", {}, name), " ", code(address), " ", state, " ", fault),
    h("span", { class: "quiet" }, counts),
  );
  return h("div", { class: "port" }, line, table(["When", "What", "Bytes"], rows, "Nothing has passed yet."));
}

/** @param {Save} save */
const saveRow = ({ file, values, saved, error }) => [
  code(plain(file)),
  grouped(values),
  error ? h("span", {}, badge("MAJOR", "Failed"), ` ${error}`) : saved ? clock(saved) : "Not yet",
];

/** @type {(reloads: State["reloads"]) => Child[]} */
function reloadPart({ applied, refused, last }) {
  if (!last) return [h("p", { class: "quiet" }, "There has been none.")];
  const outcome = last.applied ? badge("NO_ALARM", "Applied") : badge("MAJOR", "Refused");
  const totals = `It took ${Math.ceil(last.seconds * 1000)} ms. In all, ${applied} applied and ${refused} refused.`;
  return [
    h("p", {}, outcome, ` ${clock(last.time)}`, last.summary && `: ${last.summary}`),
    h("p", { class: "quiet" }, totals),
  ];
}

/** What a message has between backticks is code. @type {(message: string) => Child[]} */
const quoting = (message) => message.split("`").map((part, nth) => (nth % 2 ? code(part) : part));

/** @param {Fault} fault */
const faultRow = ({ severity, message, help, file, line }) => [
  severity === "error" ? badge("MAJOR", "Error") : badge("MINOR", "Warning"),
  file && code(`${file}:${line}`),
  h("span", {}, ...quoting(message), help && h("div", { class: "quiet" }, ...quoting(help))),
];

/** @type {(faults: State["faults"]) => Child[]} */
function faultsPart(faults) {
  if (!faults) return [h("p", { class: "quiet" }, HIDDEN)];
  const [{ checked, in_files, at_start_up }, headings] = [faults, ["Kind", "Where", "What"]];
  return [
    h("h3", {}, checked ? `In the files, as of ${clock(checked)}` : "In the files"),
    table(headings, in_files.map(faultRow), checked ? "Nothing was found." : "They have not been looked over yet."),
    ...(at_start_up.length ? [h("h3", {}, "At start-up"), table(headings, at_start_up.map(faultRow))] : []),
  ];
}

/** @param {View} view */
export function ioc({ root, signal }) {
  document.title = "IOC · oxioc";
  const [top, scans, clients, ports, saves, reload, faults] = [
    h("dl", { class: "figures" }),
    h("div"),
    h("div"),
    h("div"),
    h("div"),
    h("div"),
    h("div"),
  ];
  const left = h("div", { class: "stack" }, card("Scan lists", scans), card("Instrument ports", ports));
  const right = h(
    "div",
    { class: "stack" },
    card("Clients", clients),
    card("Last reload", reload),
    card("Saved settings", saves),
  );
  root.append(
    h("h1", { class: "unseen" }, "The IOC"),
    h(
      "div",
      { class: "stack" },
      top,
      h("div", { class: "columns even" }, left, right),
      card("What check finds", faults),
    ),
  );

  /** @param {State} state */
  function show(state) {
    /** @type {(text: string) => string} */
    const none = (text) => (state.clients ? text : HIDDEN);
    const used = state.scans.filter((scan) => scan.records > 0);
    const users = (state.clients ?? []).map((client) => [
      person(client),
      `${client.protocol} ${client.peer}`,
      grouped(client.channels),
      grouped(client.subscriptions),
    ]);
    fill(top, [state, now()], () => figures(state));
    fill(scans, used, () => [
      table(
        ["Period", "#Records", "#Load", "#Passes", "#Overruns"],
        used.map(scanRow),
        "No record is scanned periodically.",
      ),
    ]);
    fill(clients, users, () => [
      table(["Client", "Over", "#Channels", "#Monitors"], users, none("Nobody is connected.")),
    ]);
    state.ports?.length
      ? fill(ports, state.ports, () => (state.ports ?? []).map(portPart))
      : say(ports, none("It has none."));
    fill(saves, [state.saves], () => [
      table(["File", "#Values", "Last saved"], (state.saves ?? []).map(saveRow), none("None is saved.")),
    ]);
    fill(reload, state.reloads, () => reloadPart(state.reloads));
    fill(faults, [state.faults], () => faultsPart(state.faults));
  }
  follow("ioc", signal, show, (reason) => say(top, reason));
}
