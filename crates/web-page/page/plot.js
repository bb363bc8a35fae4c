// A record's value over time, or its array.

import { plain } from "./api.js";
import { clock, code, fill, h, table } from "./dom.js";
import { now } from "./live.js";

/** @import Chart from "uplot" */
/** @import { Sample, Scalar } from "./api.js" */

const HEIGHT = 230;
const MOST_POINTS = 20000;
const MOST_TEXTS = 10;
/** The least seconds that a trend spans. */
const SPAN = 30;
/** A longer time without a sample, in seconds, is a gap in the trend. */
const GAP = 3;
/** The steps between the ticks of an index. */
const WHOLE = [...Array(10).keys()].flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power));

/** @type {(value: Scalar | undefined) => number | null} */
const point = (value) => (Number.isFinite(Number(value)) ? Number(value) : null);

/** The API writes these numbers as strings. @type {(value: Scalar | undefined) => boolean} */
const isNumber = (value) =>
  typeof value === "number" || (typeof value === "string" && /^(NaN|-?Infinity|-?\d{16,})$/.test(value));

export class Plot {
  /** The alarm limits, by name. @type {Record<string, number>} */
  limits = {};
  #holder;
  /** @type {Chart | undefined} */
  #chart;
  #kind = "";
  /** @type {[number[], (number | null)[]]} */
  #trend = [[], []];
  /** @type {[number, string][]} */
  #texts = [];
  /** @type {Sample | undefined} */
  #last;

  /**
   * @param {HTMLElement} holder
   * @param {AbortSignal} signal
   */
  constructor(holder, signal) {
    this.#holder = holder;
    const resizing = new ResizeObserver(() => this.#chart?.setSize({ width: holder.clientWidth, height: HEIGHT }));
    resizing.observe(holder);
    signal.addEventListener("abort", () => (resizing.disconnect(), this.#chart?.destroy()));
  }

  /** Takes each new sample, and the last again each second. @param {Sample} sample */
  add(sample) {
    const [{ value, step = 1 }, isNew] = [sample, sample !== this.#last];
    this.#last = sample;
    if (value === undefined) return;
    if (Array.isArray(value) && value.every(isNumber)) {
      const title = step > 1 ? `One in ${step} of its ${sample.count} elements` : "Its elements";
      if (isNew) this.#draw(title, false, sample, [value.map((_, nth) => nth * step), value.map(point)]);
    } else if (Array.isArray(value)) {
      this.#list(
        "Its elements",
        ["#Index", "Text"],
        value.slice(0, 200).map((text, nth) => [String(nth * step), plain(text)]),
      );
    } else if (isNumber(value)) {
      this.#extend(point(value));
      this.#draw("Since this page was opened", true, sample, this.#trend);
    } else {
      if (this.#texts[0]?.[1] !== plain(value))
        this.#texts = [[now(), plain(value)], ...this.#texts.slice(0, MOST_TEXTS - 1)];
      this.#list(
        "Since this page was opened",
        ["Seen", "Text"],
        this.#texts.map(([time, text]) => [clock(time), text]),
      );
    }
  }

  /** @param {number | null} value */
  #extend(value) {
    const [[times, values], time] = [this.#trend, now()];
    const last = times.at(-1);
    if (last !== undefined && time <= last) return;
    if (last !== undefined && time - last > GAP) (times.push(last + 0.001), values.push(null));
    times.push(time);
    values.push(value);
    if (times.length > MOST_POINTS) this.#trend.forEach((all) => all.splice(0, MOST_POINTS / 10));
  }

  /** @type {(title: string, headings: string[], rows: string[][]) => void} */
  #list(title, headings, rows) {
    this.#chart?.destroy();
    [this.#chart, this.#kind] = [undefined, ""];
    fill(this.#holder, rows, () => [
      h("h2", {}, title),
      table(
        headings,
        rows.map(([first, text]) => [first, code(text)]),
      ),
    ]);
  }

  /** @type {(title: string, isTrend: boolean, sample: Sample, data: [number[], (number | null)[]]) => void} */
  #draw(title, isTrend, sample, data) {
    const [units, kind] = [plain(sample.units), `${title} ${plain(sample.units)}`];
    if (kind !== this.#kind) {
      this.#chart?.destroy();
      this.#kind = kind;
      fill(this.#holder, kind, () => [h("h2", {}, units ? `${title}, in ${units}` : title)]);
      this.#chart = new uPlot(this.#options(isTrend, units), data, this.#holder);
    }
    this.#chart?.setData(data);
  }

  /** @type {(name: string) => string} */
  #colour(name) {
    return getComputedStyle(this.#holder).getPropertyValue(name);
  }

  /** @type {(isTrend: boolean, units: string) => Chart.Options} */
  #options(isTrend, units) {
    const lines = { stroke: () => this.#colour("--line"), width: 1 };
    const axis = { stroke: () => this.#colour("--quiet"), grid: lines, ticks: lines };
    /** @type {Chart.Axis} */
    const times = { space: 90, values: (_, ticks) => ticks.map((tick) => clock(tick).slice(11)) };
    return {
      width: this.#holder.clientWidth,
      height: HEIGHT,
      cursor: { y: false, drag: { x: false } },
      scales: {
        x: isTrend ? { range: (_, first, last) => [first, Math.max(last, first + SPAN)] } : { time: false },
        y: { range: (_, low, high) => this.#range(low, high) },
      },
      axes: [
        { ...axis, ...(isTrend ? times : { incrs: WHOLE }) },
        { ...axis, size: 70 },
      ],
      series: [
        isTrend ? { label: "Time", value: (_, time) => (time ? clock(time) : "–") } : { label: "Index" },
        {
          label: units || "Value",
          stroke: () => this.#colour("--accent"),
          width: 2,
          points: { show: false },
          paths: isTrend ? uPlot.paths.stepped?.({ align: 1 }) : undefined,
        },
      ],
      hooks: { draw: [(chart) => this.#drawLimits(chart)] },
    };
  }

  /** A limit that has been crossed stays in view. @type {(low: number, high: number) => Chart.Range.MinMax} */
  #range(low, high) {
    const crossed = this.limits[this.#last?.status ?? ""];
    return uPlot.rangeNum(Math.min(low, crossed ?? low), Math.max(high, crossed ?? high), 0.1, true);
  }

  /** @param {Chart} chart */
  #drawLimits(chart) {
    const { ctx: pen, bbox: box } = chart;
    pen.save();
    pen.setLineDash([6, 4]);
    [pen.lineWidth, pen.textAlign, pen.textBaseline] = [devicePixelRatio, "right", "bottom"];
    for (const [name, limit] of Object.entries(this.limits)) {
      const y = chart.valToPos(limit, "y", true);
      if (y < box.top || y > box.top + box.height) continue;
      pen.strokeStyle = pen.fillStyle = this.#colour(name.length === 4 && name !== "HIGH" ? "--major" : "--minor");
      pen.beginPath();
      pen.moveTo(box.left, y);
      pen.lineTo(box.left + box.width, y);
      pen.stroke();
      pen.fillText(`${name} ${limit}`, box.left + box.width - 4, y - 2);
    }
    pen.restore();
  }
}
