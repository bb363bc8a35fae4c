// Building the page. All text goes in as text, and nothing is ever parsed as HTML.

import { encoded, plain } from "./api.js";

/** @import { Bytes } from "./api.js" */
/** @typedef {Node | string | number | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function made(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, String(value));
  }
  element.append(...nodes(children));
  return element;
}

/** @type {(children: Child[]) => (Node | string)[]} */
const nodes = (children) =>
  children.filter((child) => child || child === 0).map((child) => (child instanceof Node ? child : String(child)));

/** @type {<K extends keyof HTMLElementTagNameMap>(tag: K, attributes?: Attributes, ...children: Child[]) => HTMLElementTagNameMap[K]} */
export const h = (tag, attributes = {}, ...children) => made(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  made(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/**
 * Fills an element, unless it shows these facts already. A link that had the focus keeps it.
 * @param {Element} element
 * @param {unknown} facts
 * @param {() => Child[]} build
 */
export function fill(element, facts, build) {
  // Samples are kept up to date by themselves.
  const key = JSON.stringify(facts, (name, value) => (name === "sample" ? undefined : value));
  if (shown.get(element) === key) return;
  shown.set(element, key);
  const focused = element.contains(document.activeElement) && document.activeElement?.getAttribute("href");
  element.replaceChildren(...nodes(build()));
  [...element.querySelectorAll("a")]
    .find((link) => link.getAttribute("href") === focused)
    ?.focus({ preventScroll: true });
}

/** @type {(element: Element, text: string) => void} */
export const say = (element, text) => fill(element, text, () => [h("p", { class: "quiet" }, text)]);

/**
 * A heading that starts with `#` is that of a column of numbers.
 * @param {string[]} headings
 * @param {Child[][]} rows
 * @param {string} [otherwise] What is said if there is no row.
 */
export function table(headings, rows, otherwise = "None.") {
  if (rows.length === 0) return h("p", { class: "quiet" }, otherwise);
  const kinds = headings.map((heading) => (heading.startsWith("#") ? "number" : undefined));
  const head = headings.map((heading, nth) => h("th", { scope: "col", class: kinds[nth] }, heading.replace("#", "")));
  const body = rows.map((row) => h("tr", {}, ...row.map((cell, nth) => h("td", { class: kinds[nth] }, cell))));
  return h("div", { class: "scrolls" }, h("table", {}, h("thead", {}, h("tr", {}, ...head)), h("tbody", {}, ...body)));
}

/** @type {(title: string, ...content: Child[]) => HTMLElement} */
export const card = (title, ...content) => h("section", { class: "card" }, h("h2", {}, title), ...content);

/** @type {(text: Child) => HTMLElement} */
export const code = (text) => h("code", {}, text);

/** @type {(name: Bytes, view?: string) => HTMLElement} */
export const recordLink = (name, view = "record") =>
  h("a", { class: "name", href: `/${view}/${encoded(name)}` }, plain(name));

/** Each severity has a shape as well as a colour. */
const SHAPES = new Map([
  ["NO_ALARM", "●"],
  ["MINOR", "▲"],
  ["MAJOR", "◆"],
  ["INVALID", "✕"],
]);

/** @type {(severity: string, text: string) => string} */
export const marked = (severity, text) => `${SHAPES.get(severity) ?? "?"} ${text}`;

/** @type {(severity: string, text: string) => HTMLElement} */
export const badge = (severity, text) => h("span", { class: `badge ${severity}` }, marked(severity, text));

/** @type {(seconds: number) => string} */
export const clock = (seconds) => new Date(seconds * 1000).toLocaleString("sv");

/** @type {(count: number) => string} */
export const grouped = (count) => count.toLocaleString("en");
