// Live values, and whether the IOC is there at all. A view has one stream, for just what it shows.

import { encoded, plain } from "./api.js";
import { clock, h, marked } from "./dom.js";

/** @import { Bytes, Sample } from "./api.js" */
/** @typedef {(sample: Sample) => void} Painter */

/** A stream has an event every two seconds, so one that is silent for this many milliseconds is dead. */
const SILENCE = 6000;
const RETRY = 1000;

/** The IOC's clock less this machine's, in seconds. */
let skew = 0;
/** When the IOC was last heard, if it is away. */
let lostAt = 0;

export const now = () => lostAt || Date.now() / 1000 + skew;

/** @type {(isThere: boolean) => void} */
function showState(isThere) {
  const [state, banner] = [document.getElementById("state"), document.getElementById("offline")];
  const text = isThere ? marked("NO_ALARM", "Live") : marked("INVALID", "Disconnected");
  if (!state || !banner || state.textContent === text) return;
  lostAt = isThere ? 0 : now();
  state.textContent = text;
  document.body.classList.toggle("offline", !isThere);
  banner.hidden = isThere;
  banner.textContent = isThere
    ? ""
    : `The IOC does not answer, or has too many browsers. These values are from ${clock(lostAt)}. The page will recover by itself.`;
}

/** @type {(seconds: number) => string} */
export function duration(seconds) {
  /** @type {[number, string][]} */
  const units = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
  ];
  const [length, unit] = units.find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${Math.max(0, Math.floor(seconds / length))} ${unit}`;
}

/** @type {(sample: Sample) => string} */
export const valueText = (sample) => (sample.error ? "–" : `${sample.text ?? ""} ${plain(sample.units)}`.trim());

/** @type {(sample: Sample) => string} */
export const alarmText = ({ error, severity = "", status }) =>
  error ? "? Not available" : marked(severity, severity === "NO_ALARM" ? "OK" : `${severity} ${status}`);

export class Live {
  /** @type {Map<string, Sample>} */
  #samples = new Map();
  /** @type {Map<string, Map<Element, Painter>>} */
  #painters = new Map();
  /** @type {EventSource | undefined} */
  #source;
  #query = "";
  #timer = 0;

  /** @param {AbortSignal} signal Ends it. */
  constructor(signal) {
    // Ages change by themselves.
    const ticking = setInterval(() => [...this.#painters.keys()].forEach((key) => this.#paint(key)), 1000);
    // A browser has only six connections to a host for all its tabs, so a hidden one gives its own up.
    document.addEventListener("visibilitychange", () => this.#open(), { signal });
    signal.addEventListener("abort", () => (clearInterval(ticking), this.#close()));
    this.#open();
  }

  /**
   * Asks for these values, and no others.
   * @param {Bytes[]} names
   * @param {string} [more] Further parameters.
   */
  watch(names, more = "elements=0") {
    const query = [...names.map((name) => `pv=${encoded(name)}`), more].join("&");
    if (query === this.#query) return;
    this.#query = query;
    this.#samples.clear();
    this.#open();
  }

  /**
   * Has an element painted with each sample of a name, for as long as it is in the page.
   * @template {Element} E
   * @param {string} key The name, encoded.
   * @param {Sample | null} first
   * @param {E} element
   * @param {Painter} paint
   */
  bind(key, first, element, paint) {
    this.#painters.set(key, (this.#painters.get(key) ?? new Map()).set(element, paint));
    paint(this.#samples.get(key) ?? first ?? { error: "" });
    return element;
  }

  /** @type {(name: Bytes, first: Sample | null) => HTMLElement} */
  value(name, first) {
    const cell = h("span", { class: "value" });
    return this.bind(encoded(name), first, cell, (sample) => {
      setText(cell, valueText(sample));
      cell.title = sample.error ?? "";
    });
  }

  /** @type {(name: Bytes, first: Sample | null) => HTMLElement} */
  alarm(name, first) {
    const cell = h("span");
    return this.bind(encoded(name), first, cell, (sample) => {
      setText(cell, alarmText(sample));
      cell.className = `badge ${sample.severity ?? ""}`;
    });
  }

  /** @type {(name: Bytes, first: Sample | null) => HTMLElement} */
  age(name, first) {
    const cell = h("span", { class: "age" });
    return this.bind(encoded(name), first, cell, ({ time, error }) => {
      setText(cell, time ? `${duration(now() - time)} ago` : error ? "" : "never");
      cell.title = time ? clock(time) : "";
    });
  }

  /** @param {string} key */
  #paint(key) {
    const [painters, sample] = [this.#painters.get(key), this.#samples.get(key)];
    painters?.forEach((paint, element) => (element.isConnected ? sample && paint(sample) : painters.delete(element)));
    if (painters?.size === 0) this.#painters.delete(key);
  }

  #close() {
    clearTimeout(this.#timer);
    this.#source?.close();
  }

  #open() {
    this.#close();
    if (document.hidden) return;
    this.#source = new EventSource(`/api/live?${this.#query}`);
    this.#source.onerror = () => this.#lose();
    this.#source.onmessage = (event) => this.#take(JSON.parse(event.data));
    this.#timer = setTimeout(() => this.#lose(), SILENCE);
  }

  /** @param {{now: number, values: Sample[]}} event */
  #take(event) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(), SILENCE);
    skew = event.now - Date.now() / 1000;
    showState(true);
    for (const sample of event.values) {
      const key = encoded(sample.name ?? "");
      this.#samples.set(key, sample);
      this.#paint(key);
    }
  }

  #lose() {
    this.#close();
    showState(false);
    this.#timer = setTimeout(() => this.#open(), RETRY);
  }
}

/**
 * Text that is the same is left alone, so that it can be selected.
 * @type {(element: Element, text: string) => void}
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
