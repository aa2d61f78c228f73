/* global uPlot */
// uPlot gives the axes, the pointer and the zoom. It wants x in order, which neither a path nor a clock that restarts has, so the
// marks are drawn here.
import { isDate } from "./format.js";

export const RAW = "#d9730d",
  SMOOTHED = "#0b66c3",
  OUTLIER = "#c1121f",
  GREY = "#5d6b7a";

/** Half of the 95 % interval, in standard deviations. */
export const Z = 1.96;

const FONT = "12px system-ui",
  ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });
const widest = (labels) => Math.max(0, ...(labels ?? []).map((label) => ruler.measureText(label ?? "").width));

/** Numbers with as many decimals as tell one tick from the next. */
function numbers(_, ticks, __, ___, step) {
  const maximumFractionDigits = Math.min(20, Math.max(0, 1 - Math.floor(Math.log10(step))));
  return ticks.map((tick) =>
    Math.abs(tick) >= 1e15 ? tick.toExponential(3) : (tick + 0).toLocaleString("en", { maximumFractionDigits }),
  );
}

const axis = (label) => ({
  label,
  stroke: GREY,
  font: FONT,
  labelFont: FONT,
  labelSize: 18,
  grid: { stroke: "#eef1f5" },
  ticks: { show: false },
});

// Each axis makes room for its own labels, however long they are.
const across = (label) => ({
  ...axis(label),
  size: 30,
  values: numbers,
  space: (_, __, low, high) => 44 + widest([low, high].map((end) => Math.round(end).toLocaleString("en"))),
});
const up = (label) => ({ ...axis(label), values: numbers, size: (_, labels) => Math.ceil(widest(labels)) + 14 });
const CLOCK = [
  [86400, "{YYYY}-{MM}-{DD}", null, null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{YYYY}-{MM}-{DD}", null, "\n{YYYY}-{MM}-{DD}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{YYYY}-{MM}-{DD}", null, "\n{YYYY}-{MM}-{DD}", null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}.{fff}", "\n{YYYY}-{MM}-{DD}", null, "\n{YYYY}-{MM}-{DD}", null, null, null, 1],
];
const UNDRAWN = { paths: () => null, points: { show: false } };
const label = ({ title, unit }) =>
  unit && !title.includes(unit + ")") && !title.includes(unit + "]") ? `${title}, ${unit}` : title;

/** Gives a function that gives the chart, which is made anew whenever its options' key changes. */
function kept(element, height) {
  let chart = null,
    made = null;
  new ResizeObserver(() => element.clientWidth > 0 && chart?.setSize({ width: element.clientWidth, height })).observe(element);
  return (key, options) => {
    if (key === made) return chart;
    chart?.destroy();
    made = key;
    const common = {
      width: element.clientWidth,
      height,
      padding: [10, 30, 0, 0],
      legend: { show: false },
      cursor: { show: false },
    };
    return (chart = new uPlot(
      { ...common, ...options },
      options.series.map(() => []),
      element,
    ));
  };
}

/** Runs of estimates between which nothing is drawn. */
export function stretches(estimates, isKnown, leaps = () => false) {
  const all = [];
  estimates.forEach((estimate, i) => {
    if (!isKnown(estimate) || estimate.isProvisional) return;
    if (i === 0 || estimate.breaks || !isKnown(estimates[i - 1]) || leaps(estimates[i - 1], estimate)) all.push([]);
    all.at(-1).push(estimate);
  });
  return all;
}

/** The range of some values. Others count only if they are near it, since they would flatten the rest. */
function extent(sound, wild) {
  const known = (values) => values.filter(Number.isFinite),
    core = known(sound).length ? known(sound) : known(wild);
  if (core.length === 0) return [0, 1];
  const [low, high] = [Math.min(...core), Math.max(...core)],
    all = [low, high, ...wild.filter((value) => value >= 2 * low - high && value <= 2 * high - low)];
  return uPlot.rangeNum(Math.min(...all), Math.max(...all), 0.1, true);
}

/** Draws in a chart's own coordinates. A cross that is off the chart is held at its edge. */
function pen(chart) {
  const {
      ctx,
      bbox: { left, top, width, height },
    } = chart,
    px = devicePixelRatio;
  const at = ([x, y]) => [chart.valToPos(x, "x", true), chart.valToPos(y, "y", true)];
  const held = (value, from, size) => Math.min(Math.max(value, from + 4 * px), from + size - 4 * px);
  function mark(style, trace) {
    ctx.save();
    ctx.beginPath();
    ctx.rect(left - 4 * px, top, width + 8 * px, height);
    ctx.clip();
    ctx.beginPath();
    Object.assign(ctx, { lineCap: "round", lineJoin: "round" }, style);
    trace();
    ctx[style.fillStyle ? "fill" : "stroke"]();
    ctx.restore();
  }
  const through = (points) =>
    [points[0], ...points].map(at).forEach(([x, y], i) => ctx[i ? "lineTo" : "moveTo"](x + (i ? 0.01 : 0), y));
  return {
    lines: (runs, strokeStyle, weight) => mark({ strokeStyle, lineWidth: weight * px }, () => runs.forEach(through)),
    areas: (runs) => mark({ fillStyle: `${SMOOTHED}30` }, () => runs.forEach(through)),
    ring: (point) => mark({ strokeStyle: SMOOTHED, lineWidth: 2 * px }, () => ctx.arc(...at(point), 4 * px, 0, 7)),
    crosses: (points) =>
      mark({ strokeStyle: OUTLIER, lineWidth: 2 * px }, () =>
        points.map(at).forEach(([x, y]) =>
          [1, -1].forEach((slope) => {
            ctx.moveTo(held(x, left, width) - 4 * px, held(y, top, height) - 4 * px * slope);
            ctx.lineTo(held(x, left, width) + 4 * px, held(y, top, height) + 4 * px * slope);
          }),
        ),
      ),
  };
}

const isDoubted = (each) => Boolean(each.isOutlier || each.isFaulty);

function drawReadings(draw, readings, at) {
  const dots = (isFaulty) => readings.filter((each) => !each.isOutlier && each.isFaulty === isFaulty).map((each) => [at(each)]);
  draw.lines(dots(undefined), RAW, 3.5);
  draw.lines(dots(true), OUTLIER, 3.5);
  draw.crosses(readings.filter((each) => each.isOutlier).map(at));
}

/** One state against time. `zoom` is told of a range that is dragged over, and `point` of the row under the pointer. */
export function overTime(element, { zoom, point }) {
  const get = kept(element, 320);
  let shown = null,
    rows = [],
    chart = null;

  function drawAll(own) {
    const draw = pen(own),
      {
        estimates,
        readings,
        moment,
        axis: { period },
      } = shown;
    const runs = stretches(
      estimates,
      (each) => Number.isFinite(each.mean),
      (a, b) => period > 0 && Math.abs(a.mean - b.mean) > period / 2,
    );
    const edge = (run, sign) => run.map((each) => [each.time, each.mean + sign * Z * each.std]);
    if (Number.isFinite(moment))
      draw.lines(
        [
          [
            [moment, own.scales.y.min],
            [moment, own.scales.y.max],
          ],
        ],
        "#f3dc8c",
        8,
      );
    draw.areas(runs.map((run) => [...edge(run, 1), ...edge(run, -1).reverse()]));
    draw.lines(
      runs.filter((run) => run.length === 1).map((run) => [...edge(run, 1), ...edge(run, -1)]),
      `${SMOOTHED}50`,
      3,
    );
    drawReadings(draw, readings, (each) => [each.time, each.raw]);
    draw.lines(
      runs.map((run) => edge(run, 0)),
      SMOOTHED,
      2,
    );
    estimates.filter((each) => each.isProvisional).forEach((each) => draw.ring([each.time, each.mean]));
  }

  function heights() {
    const [outliers, sound] = [true, false].map((kind) =>
      shown.readings.filter((each) => isDoubted(each) === kind).map((each) => each.raw),
    );
    const edges = shown.estimates.flatMap(({ mean, std }) => [mean - Z * std, mean + Z * std]),
      means = shown.estimates.map((each) => each.mean);
    return extent([...means, ...sound], [...outliers, ...edges]);
  }

  element.onkeydown = (event) => {
    const now = chart?.cursor.idx ?? -1,
      to = { ArrowRight: now + 1, ArrowLeft: now < 0 ? rows.length - 1 : now - 1, Home: 0, End: rows.length - 1 }[event.key];
    if (!rows[to]) return;
    event.preventDefault();
    chart.setCursor({ left: Math.max(0, chart.valToPos(rows[to].time, "x")), top: 10 });
  };

  return (data) => {
    shown = data;
    const byTime = Map.groupBy([...data.estimates, ...data.readings], (each) => each.time),
      dated = Boolean(data.range?.every(isDate));
    rows = [...byTime.values()].map((same) => Object.assign({}, ...same)).sort((a, b) => a.time - b.time);
    chart = get(JSON.stringify([dated, data.axis]), {
      cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 6 } },
      scales: {
        x: {
          time: dated,
          range: () =>
            !shown.range ? [0, 1] : shown.range[0] < shown.range[1] ? shown.range : [shown.range[0] - 1, shown.range[0] + 1],
        },
        y: { range: heights },
      },
      axes: [
        dated
          ? { ...axis(`time in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`), space: 90, values: CLOCK }
          : across("time, s"),
        up(label(data.axis)),
      ],
      series: [{}, UNDRAWN],
      hooks: {
        draw: [drawAll],
        setCursor: [(own) => point(rows[own.cursor.idx])],
        setSelect: [
          (own) => {
            const { left, width } = own.select;
            own.setSelect({ width: 0, height: 0 }, false);
            if (width > 0) zoom(own.posToVal(left, "x"), own.posToVal(left + width, "x"));
          },
        ],
      },
    });
    chart.batch(() => chart.setData([rows.map((each) => each.time), rows.map(() => 0)]));
    point(rows[chart.cursor.idx]);
    const ends = data.range?.map((time) => (dated ? new Date(1000 * time).toISOString() : `${time} s`));
    element.ariaLabel = rows.length === 0 ? "No rows" : `${label(data.axis)} from ${ends.join(" to ")}`;
  };
}

/** One state against another. */
export function path(element) {
  const get = kept(element, 400),
    isKnown = (each) => each.at.every(Number.isFinite);
  let shown = null;
  const range = (k) => () =>
    extent(
      ...[false, true].map((kind) =>
        [...shown.estimates, ...shown.readings].filter((each) => isDoubted(each) === kind).map((each) => each.at[k]),
      ),
    );
  function drawAll(chart) {
    drawReadings(pen(chart), shown.readings, (each) => each.at);
    pen(chart).lines(
      stretches(shown.estimates, isKnown).map((run) => run.map((each) => each.at)),
      SMOOTHED,
      2,
    );
  }
  return (axes, estimates, readings) => {
    shown = { estimates, readings: readings.filter(isKnown) };
    get(JSON.stringify(axes), {
      scales: { x: { time: false, range: range(0) }, y: { range: range(1) } },
      axes: [across(label(axes[0])), up(label(axes[1]))],
      series: [{}, UNDRAWN],
      hooks: { draw: [drawAll] },
    }).setData([range(0)(), [0, 0]]);
  };
}

/** A training's validation error, or else its loss, step by step. */
export function curve(element) {
  const get = kept(element, 190);
  return (points) => {
    element.hidden = points.length === 0;
    if (element.hidden) return;
    const lines =
      "loss_db" in points[0]
        ? [["loss_db", "training loss", SMOOTHED]]
        : [
            ["classical_db", "without the network", GREY],
            ["learned_db", "with it", SMOOTHED],
          ];
    get(lines[0][0], {
      legend: { live: false },
      scales: { x: { time: false } },
      axes: [across("step"), up("error, dB")],
      series: [{}, ...lines.map(([, name, stroke]) => ({ label: name, stroke, width: 2, points: { show: false } }))],
    }).setData([["step"], ...lines].map(([key]) => points.map((each) => (Number.isFinite(each[key]) ? each[key] : null))));
  };
}
