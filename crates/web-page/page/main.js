// Shows the view that the address names, and follows links without loading the page again.

import { find } from "./find.js";
import { ioc } from "./ioc.js";
import { links } from "./links.js";
import { Live } from "./live.js";
import { record } from "./record.js";
import { why } from "./why.js";

/**
 * @typedef {object} View
 * @property {HTMLElement} root
 * @property {string} name The record's, as the address has it.
 * @property {URLSearchParams} query
 * @property {Live} live
 * @property {AbortSignal} signal Says when the view is left.
 */

/** @type {Map<string, (view: View) => void>} */
const VIEWS = new Map([
  ["", find],
  ["ioc", ioc],
  ["record", record],
  ["links", links],
  ["why", why],
]);

let leaving = new AbortController();

function show() {
  const [root, [, view = "", ...name]] = [document.querySelector("main"), location.pathname.split("/")];
  if (!root) return;
  leaving.abort();
  leaving = new AbortController();
  root.replaceChildren();
  root.focus({ preventScroll: true });
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.getAttribute("href") === location.pathname + location.search ? "page" : null;
  }
  const { signal } = leaving;
  VIEWS.get(view)?.({
    root,
    name: name.join("%2F"),
    query: new URLSearchParams(location.search),
    live: new Live(signal),
    signal,
  });
}

/** @param {string} address */
function go(address) {
  history.pushState(null, "", address);
  scrollTo(0, 0);
  show();
}

document.addEventListener("click", (event) => {
  const address = event.target instanceof Element && event.target.closest("a")?.getAttribute("href");
  if (address && !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey)) {
    event.preventDefault();
    go(address);
  }
});

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !(event.target instanceof HTMLInputElement)) {
    event.preventDefault();
    location.pathname === "/" ? document.querySelector("input")?.select() : go("/");
  }
});

const prefersDark = matchMedia("(prefers-color-scheme: dark)");

/** The theme is the system's until the button is pressed. */
function showTheme() {
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? (prefersDark.matches ? "dark" : "light");
}

document.getElementById("theme")?.addEventListener("click", () => {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  showTheme();
});

prefersDark.addEventListener("change", showTheme);
showTheme();
addEventListener("popstate", show);
show();
