// A drawing of what feeds a record and what it drives.

import { encoded, follow, plain } from "./api.js";
import { badge, card, code, fill, h, marked, recordLink, svg, table } from "./dom.js";
import { heading } from "./heading.js";
import { alarmText, setText, valueText } from "./live.js";
import { cause } from "./why.js";

/** @import { Bytes, Summary } from "./api.js" */
/** @import { Live } from "./live.js" */
/** @import { View } from "./main.js" */
/** @typedef {Summary & {kind: string, connected?: boolean, more_before?: boolean, more_after?: boolean}} Box */
/** @typedef {{from: number, to: number, kind: string, field: string, target: Bytes, options: string[], connected: boolean}} Edge */
/** @typedef {{nodes: Box[], edges: Edge[]}} Graph */
/** @typedef {{x: number, y: number}} Point */

/** The width of a character, the height of a box, and the room around its text. */
const [LETTER, HEIGHT, PAD] = [7.9, 66, 12];
const LONGEST = 36;
const STEPS = [1, 2, 3, 4];

/** The end of a name is what tells it from its neighbours. @type {(text: string) => string} */
const brief = (text) => (text.length > LONGEST ? `${text.slice(0, 10)}…${text.slice(11 - LONGEST)}` : text);

/** @type {(edge: Edge) => string} */
const caption = (edge) => [edge.field, ...edge.options, ...(edge.connected ? [] : ["✕"])].join(" ");

/** @type {(edge: Edge) => number} */
const captionWidth = (edge) => caption(edge).length * 6.7 + 12;

/** @type {(node: Box) => [string, string, string]} */
function outside({ kind, connected }) {
  if (kind === "remote")
    return connected
      ? ["NO_ALARM", "In another IOC", marked("NO_ALARM", "Connected")]
      : ["INVALID", "In another IOC", marked("INVALID", "Disconnected")];
  return ["", kind === "device" ? "Device" : "Hidden or held up", ""];
}

/** @type {(node: Box, place: Point & {width: number}, isCentre: boolean, live: Live, steps: number) => SVGElement} */
function box(node, { x, y, width }, isCentre, live, steps) {
  /** @type {(row: number, kind: string, text?: string) => SVGElement} */
  const line = (row, kind, text) => svg("text", { x: PAD, y: 20 + 18 * row, class: kind }, text);
  const [name, value, alarm] = [line(0, "name", brief(plain(node.name))), line(1, "value"), line(2, "alarm")];
  const group = svg(
    "g",
    { transform: `translate(${x - width / 2} ${y - HEIGHT / 2})` },
    svg("title", {}, [plain(node.name), plain(node.description)].filter(Boolean).join("\n")),
    svg("rect", { width, height: HEIGHT, rx: 8 }),
    svg("text", { x: width - PAD, y: 56, class: "type" }, node.type),
    node.more_before && svg("text", { x: -16, y: 14, class: "more" }, "…"),
    node.more_after && svg("text", { x: width + 4, y: 14, class: "more" }, "…"),
    name,
    value,
    alarm,
  );
  /** @type {(severity: string, second: string, third: string) => void} */
  const paint = (severity, second, third) => {
    group.setAttribute("class", `node ${node.kind} ${severity} ${isCentre ? "centre" : ""}`);
    const room = Math.floor((width - 2 * PAD) / LETTER);
    setText(value, second.length > room ? `${second.slice(0, room - 1)}…` : second);
    setText(alarm, third);
  };
  if (node.kind !== "record") return (paint(...outside(node)), group);
  const key = encoded(node.name);
  live.bind(key, node.sample, group, (sample) => paint(sample.severity ?? "", valueText(sample), alarmText(sample)));
  return svg("a", { href: isCentre ? `/record/${key}` : `/links/${key}?steps=${steps}` }, group);
}

/** A curve that passes near each of the points between its ends. @type {(points: Point[]) => string} */
function curve([first, ...rest]) {
  /** @type {(point: Point, nth: number) => string} */
  const bend = ({ x, y }, nth) => {
    const [next, part] = [rest[nth + 1], nth + 2 === rest.length ? 1 : 0.5];
    return next ? `Q${x} ${y} ${x + (next.x - x) * part} ${y + (next.y - y) * part}` : `L${x} ${y}`;
  };
  return `M${first?.x} ${first?.y}${rest.map(bend).join("")}`;
}

/** @type {(graph: Graph, live: Live, steps: number) => SVGElement} */
function drawing({ nodes, edges }, live, steps) {
  const layout = new dagre.graphlib.Graph({ multigraph: true }).setGraph({
    rankdir: "LR",
    nodesep: 24,
    ranksep: 44,
    marginx: 22,
    marginy: 12,
  });
  nodes.forEach((node, nth) =>
    layout.setNode(`${nth}`, {
      width: Math.max(22, brief(plain(node.name)).length) * LETTER + 2 * PAD,
      height: HEIGHT,
    }),
  );
  edges.forEach((edge, nth) =>
    layout.setEdge(`${edge.from}`, `${edge.to}`, { width: captionWidth(edge), height: 18, labelpos: "c" }, `${nth}`),
  );
  dagre.layout(layout);
  const arrows = edges.map((edge, nth) => {
    const { points = [], x = 0, y = 0 } = layout.edge(`${edge.from}`, `${edge.to}`, `${nth}`);
    const kind = `edge ${edge.kind} ${edge.connected ? "" : "down"}`;
    return svg(
      "g",
      { class: kind },
      svg("path", { d: curve(points), "marker-end": "url(#tip)" }),
      svg("rect", { x: x - captionWidth(edge) / 2, y: y - 9, width: captionWidth(edge), height: 18, rx: 9 }),
      svg("text", { x, y }, caption(edge)),
    );
  });
  const tip = svg(
    "marker",
    { id: "tip", viewBox: "0 0 10 10", refX: 9, refY: 5, markerWidth: 6, markerHeight: 6, orient: "auto" },
    svg("path", { d: "M0 0L10 5L0 10z" }),
  );
  const { width, height } = layout.graph();
  const boxes = nodes.map((node, nth) => box(node, layout.node(`${nth}`), nth === 0, live, steps));
  const whole = svg(
    "svg",
    { width, height, viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "The links, drawn" },
    tip,
    ...arrows,
    ...boxes,
  );
  // It shrinks to fit, but only as far as it stays legible.
  whole.style.minWidth = `${width * 0.72}px`;
  return whole;
}

/** @type {(graph: Graph) => HTMLElement} */
function listing({ nodes, edges }) {
  /** @type {(node: Box | undefined) => HTMLElement} */
  const end = (node) => (node?.kind === "record" ? recordLink(node.name, "links") : code(plain(node?.name)));
  /** @param {Edge} edge */
  const row = (edge) => [
    end(nodes[edge.kind === "input" ? edge.to : edge.from]),
    code(edge.field),
    { input: "reads", output: "writes", forward: "then processes" }[edge.kind],
    code([plain(edge.target), ...edge.options].join(" ")),
    edge.connected ? "" : badge("INVALID", "Disconnected"),
  ];
  return table(
    ["Record", "Field", "Does", "Target", "State"],
    edges.map(row),
    "It has no links, and none leads to it.",
  );
}

/** @param {View} view */
export function links(view) {
  const { name, query, live, signal } = view;
  const { body, show, refuse } = heading(view, "links");
  const [steps, picture, list] = [Number(query.get("steps") ?? 2), h("div", { class: "graph scrolls" }), h("div")];
  const choices = STEPS.map((count) =>
    h("a", { href: `/links/${name}?steps=${count}`, "aria-current": count === steps && "true" }, count),
  );
  const key = "Values flow along the arrows. A dashed one is a forward link, and … marks links that are not drawn.";
  const bar = h(
    "div",
    { class: "bar" },
    h("span", { class: "quiet" }, key),
    h("nav", { "aria-label": "Steps each way" }, "Steps", ...choices),
  );
  body.append(cause(view), h("div", { class: "card" }, bar, picture), card("The same links, listed", list));

  /** @param {Graph} graph */
  function showAll(graph) {
    graph.nodes.slice(0, 1).forEach(show);
    live.watch(graph.nodes.filter((node) => node.kind === "record").map((node) => node.name));
    const isFirst = !picture.firstChild;
    fill(picture, graph, () => [drawing(graph, live, steps)]);
    fill(list, graph, () => [listing(graph)]);
    const centre = picture.querySelector(".centre")?.getBoundingClientRect();
    if (isFirst && centre) picture.scrollLeft = centre.x + centre.width / 2 - innerWidth / 2;
  }
  follow(`links/${name}?steps=${steps}`, signal, showAll, refuse);
}
