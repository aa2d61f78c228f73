// Looking into one stream.
import { address, go, ofStream } from "./address.js";
import { ofPipeline, query } from "./api.js";
import { overTime, path, Z } from "./charts.js";
import { newestEvents, showEvents } from "./events.js";
import { count, isDate, measured, readTime, rowTime } from "./format.js";
import { trackMap } from "./map.js";
import { $, action, offer, say } from "./page.js";

const LISTED_EVENTS = 100,
  MARKED_EVENTS = 2000;
const FAULT_ENDS = ["drift", "recovered"];
const METRES_IN_DEGREE = 111_195;

/** Before any row's time. */
const EVER = "-1e18";

const setRange = (from, to) => go(ofStream(address.stream, { from: +from.toFixed(6), to: +to.toFixed(6) }));
const charts = { overTime: overTime($("over-time"), { zoom: setRange, point: showValues }), path: path($("path")), track: null };
const route = () => `/streams/${encodeURIComponent(address.stream)}`;

/** What is drawn: its subject, its range of times, and the state's axis. */
let shown = { range: null };

function move(shift, scale) {
  if (!shown.range) return;
  const [from, to] = shown.range,
    middle = (from + to) / 2 + shift * (to - from),
    half = (scale * Math.max(to - from, 1e-3)) / 2;
  shown.range = [middle - half, middle + half];
  setRange(...shown.range);
}

$("live").onclick = () => go(ofStream(address.stream));
$("all").onclick = () => go(ofStream(address.stream, { from: "start" }));
Object.entries({ earlier: [-0.5, 1], later: [0.5, 1], "zoom-in": [0, 0.5], "zoom-out": [0, 2] }).forEach(([id, by]) => {
  $(id).onclick = () => move(...by);
});
["state", "across", "up"].forEach((id) => {
  $(id).onchange = () => go({ [id]: $(id).value }, { replace: true });
});
$("range").oninput = () => {
  $("range").dataset.edited = "yes";
};
action($("show-range"), () => {
  const [from, to] = [readTime($("from").value), readTime($("to").value)];
  if (from >= to) throw new Error("From must be before To");
  setRange(from, to);
});
action($("download"), async () => {
  if (!shown.range) throw new Error("There is nothing in this range");
  const get = (range) =>
    ofPipeline(query(`${route()}/estimates`, { format: "csv", ...range }), { read: "blob", timeout: 600_000 });
  const [from, to] = shown.range,
    inSeconds = () => get({ from, to, times: "seconds" });

  // Dates are asked for as dates, so that they come back as the rows wrote them. A pipeline with its own form of date refuses that.
  const dates = () => ({
    from: new Date(Math.floor(1000 * from)).toISOString(),
    to: new Date(Math.ceil(1000 * to)).toISOString(),
  });
  const file = await (isDate(from) && isDate(to)
    ? get(dates()).catch((error) => (error.status === 400 ? inSeconds() : Promise.reject(error)))
    : inSeconds());
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: `${address.stream}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
});

function showHealth(health = "") {
  say($("stream-health"), health);
  [$("stream-health").hidden, $("stream-health").dataset.health] = [!health, health];
}

function showValues(point) {
  if (!point)
    return say($("values"), shown.range ? "Point at the chart, or use the arrow keys, for values. Drag across it to zoom." : "");
  const { time, mean, std, raw, isOutlier, isFaulty, isProvisional } = point,
    unit = shown.axis.unit ? ` ${shown.axis.unit}` : "";
  say(
    $("values"),
    [
      rowTime(time),
      Number.isFinite(mean) &&
        `${isProvisional ? "provisional" : "smoothed"} ${measured(mean, std)} ± ${measured(Z * std, std)}${unit}`,
      Number.isFinite(raw) && `${isOutlier ? "outlier" : isFaulty ? "during a fault" : "raw"} ${measured(raw, std)}${unit}`,
    ]
      .filter(Boolean)
      .join("  ·  "),
  );
}

/** The readings, with those that events call outliers marked. Outliers that thinning left out are put back. */
function withOutliers({ readings, observations }, events) {
  const outliers = events
    .filter((event) => event.kind === "outlier")
    .map((event) => ({
      time: event.time,
      values: observations.map((name) => event.readings[name] ?? null),
      isOutlier: true,
    }));
  const byTime = Map.groupBy(outliers, (outlier) => outlier.time);
  const same = (value, other) => other !== null && Math.abs(value - other) <= 1e-9 * (1 + Math.abs(value));
  const sound = readings.map(({ time, values }) => ({
    time,
    values: values.map((value, j) => (byTime.get(time)?.some((outlier) => same(value, outlier.values[j])) ? null : value)),
  }));
  return [...sound, ...outliers].sort((a, b) => a.time - b.time);
}

/** The readings, with those of a sensor that has a lasting fault set apart. Such a sensor's outliers have no events. */
function withFaults(readings, observations, events) {
  const changes = events.filter(({ kind, readings }) => readings && FAULT_ENDS.includes(kind)).sort((a, b) => b.time - a.time),
    faulty = {};
  return readings.flatMap((reading) => {
    while (changes.at(-1)?.time <= reading.time) {
      const { kind, readings: named } = changes.pop();
      for (const name of Object.keys(named)) faulty[name] = kind === "drift";
    }
    if (reading.isOutlier || !observations.some((name) => faulty[name])) return [reading];
    const part = (isFaulty) => reading.values.map((value, j) => (Boolean(faulty[observations[j]]) === isFaulty ? value : null));
    return [
      { ...reading, values: part(false) },
      { ...reading, values: part(true), isFaulty: true },
    ];
  });
}

/** Gives each reading's value in a state's own terms. A fix is measured from the estimate that is nearest to it in time. */
function reader(chart, state, isGeographic) {
  const { observation, period } = chart.states[state];
  const placed = [...chart.estimates, chart.provisional]
    .filter((estimate) => Number.isFinite(estimate?.place?.[0]))
    .sort((a, b) => a.time - b.time);
  const isFix = isGeographic && (observation === 0 || observation === 1);
  let k = 0;
  return ({ time, values }) => {
    const value = values[observation] ?? NaN;
    if (!isFix) return period ? value - period * Math.floor(value / period + 0.5) : value;
    while (k + 1 < placed.length && placed[k + 1].time + placed[k].time < 2 * time) k++;
    const [latitude, longitude] = placed[k]?.place ?? [],
      east = ((value - longitude + 540) % 360) - 180;
    return (
      placed[k]?.mean[state] +
      METRES_IN_DEGREE * (observation === 1 ? value - latitude : east * Math.cos((latitude * Math.PI) / 180))
    );
  };
}

function draw(status, chart, readings, subject) {
  const index = (id, fallback) => status.states.indexOf(offer(id, status.states, address[id] ?? status.states[fallback]));
  const state = index("state", 0),
    read = reader(chart, state, Boolean(status.map));
  const estimates = [...chart.estimates, ...(chart.provisional ? [{ ...chart.provisional, isProvisional: true }] : [])];
  shown.axis = chart.states[state];
  charts.overTime({
    axis: shown.axis,
    range: shown.range,
    moment: Number(address.at),
    estimates: estimates.map((each) => ({ ...each, mean: each.mean[state] ?? NaN, std: each.std[state] ?? NaN })),
    readings: readings.map((each) => ({ ...each, raw: read(each) })).filter((each) => Number.isFinite(each.raw)),
  });

  [$("track-section").hidden, $("plane").hidden] = [!status.map, Boolean(status.map) || status.states.length < 2];
  if (status.map) {
    const axes = [0, 1].map((j) => chart.states.findIndex((axis) => axis.observation === j));
    charts.track ??= trackMap($("track"), $("fit-track"), status.map);
    charts.track(
      estimates.map((each) => ({ ...each, std: Math.max(...axes.map((axis) => each.std[axis])) })),
      readings.map((each) => ({ ...each, place: [each.values[1], each.values[0]] })),
      subject,
    );
  } else if (!$("plane").hidden) {
    const axes = [index("across", 0), index("up", 1)],
      readers = axes.map((axis) => reader(chart, axis));
    charts.path(
      axes.map((axis) => chart.states[axis]),
      chart.estimates.map((each) => ({ ...each, at: axes.map((axis) => each.mean[axis] ?? NaN) })),
      readings.map((each) => ({ ...each, at: readers.map((own) => own(each)) })),
    );
  }
}

export async function showStream(status, signal) {
  const { stream, at, from, to } = address,
    subject = JSON.stringify([status.name, stream, at, from, to]);
  const state = offer("state", status.states, address.state);
  if ($("stream").textContent !== stream) showHealth();
  say($("stream"), stream);
  [$("live").ariaPressed, $("all").ariaPressed] = [String((at ?? from ?? to) === undefined), String(from === "start" && !to)];
  $("stream-view").ariaBusy = String(subject !== shown.subject);
  const [chart, listed] = await Promise.all([
    ofPipeline(query(`${route()}/chart`, { at, from: from === "start" ? EVER : from, to, state }), { signal, timeout: 120_000 }),
    newestEvents({ stream, limit: LISTED_EVENTS }, signal),
  ]);
  const times = [...chart.estimates, ...chart.readings].map((each) => each.time);
  const range = [Number(from), Number(to)].map((end, i) => (Number.isFinite(end) ? end : Math[i ? "max" : "min"](...times)));
  const hasRange = range.every(Number.isFinite);
  const ofKind = (kind, from) => newestEvents({ stream, kind, from, to: range[1], limit: MARKED_EVENTS }, signal);
  const marked = !hasRange
    ? []
    : listed.length < LISTED_EVENTS
      ? listed
      : (await Promise.all([ofKind("outlier", range[0]), ...FAULT_ENDS.map((kind) => ofKind(kind))])).flat();

  if (subject !== shown.subject) delete $("range").dataset.edited;
  shown = { subject, range: hasRange ? range : null };
  const inRange = marked.filter((event) => event.time >= range[0] && event.time <= range[1]);
  draw(status, chart, withFaults(withOutliers(chart, inRange), chart.observations, marked), subject);
  showEvents("stream-events", listed, { withStream: false });
  if (!$("range").dataset.edited && !$("range").querySelector("input:focus"))
    [$("from").value, $("to").value] = hasRange ? range.map(rowTime) : ["", ""];
  say(
    $("rows"),
    `${count(chart.rows)} estimates${chart.estimates.length < chart.rows ? `, thinned to ${count(chart.estimates.length)}: zoom in for all` : ""}`,
  );
  $("over-time").dataset.lastSeq = chart.last_seq;
  $("stream-view").ariaBusy = "false";

  const { streams } = await ofPipeline(query("/fleet", { search: stream, sort: "name", limit: 1000 }), { signal });
  showHealth(streams.find((entry) => entry.stream === stream)?.health);
}
