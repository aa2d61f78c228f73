/* global uPlot */
// The charts of one stream.
import { overTime, path } from "./charts.js";
import { $, ofPipeline, query } from "./page.js";

const SHOWN_ROWS = 400;
const charts = { overTime: overTime($("over-time")), path: path($("path")) };

/** The stream's last estimates, as far back as its clock has run forward, and then its provisional one. */
async function recent(route) {
  const latest = await ofPipeline(query(`${route}/latest`, { times: "seconds" })).catch((error) => error.status === 404 ? null : Promise.reject(error));
  const { estimates } = await ofPipeline(query(`${route}/estimates`, { after: Math.max(0, (latest?.seq ?? 0) - SHOWN_ROWS), times: "seconds" }));
  const all = latest?.seq > (estimates.at(-1)?.seq ?? 0) ? [...estimates, latest] : estimates;
  return all.slice(Math.max(0, all.findLastIndex((estimate, i) => estimate.time < all[i - 1]?.time)));
}

/** Draws a stream, or nothing for none, and gives what a map can draw of it. */
export async function showStream(status, name) {
  const route = `/streams/${encodeURIComponent(name)}`, estimates = name === undefined ? [] : await recent(route);
  const range = { from: estimates.length > 1 ? estimates[0].time : undefined, to: estimates.at(-1)?.time, times: "seconds" };
  const { observations } = name === undefined ? { observations: [] } : await ofPipeline(query(`${route}/observations`, range));
  const reading = (entry, state) => entry[Object.keys(status.observations).find((column) => status.observations[column] === state)] ?? null;
  $("stream").textContent = name ?? "No stream yet";

  const state = $("state").value;
  const table = (entries, ...columns) => [entries.map((entry) => entry.time), ...columns.map((column) => entries.map(column))];
  const edge = (sign) => (estimate) => estimate.state[state] === null ? null : estimate.state[state] + sign * 1.96 * estimate.std[state];
  const final = estimates.filter((estimate) => !estimate.provisional), provisional = estimates.slice(final.length);
  charts.overTime(uPlot.join([table(observations, (entry) => reading(entry, state)), table(final, edge(0), edge(1), edge(-1)), table(provisional, edge(0))]));

  const axes = [$("across").value, $("up").value], whole = (points) => points.filter((point) => !point.includes(null));
  charts.path(whole(observations.map((entry) => axes.map((axis) => reading(entry, axis)))), whole(final.map((entry) => axes.map((axis) => entry.state[axis]))));
  $("over-time").dataset.lastSeq = final.at(-1)?.seq ?? 0;

  // Fixes are stored as degrees just where they cannot be drawn against a state.
  return { estimates, fixes: status.observations.latitude === null ? observations : [] };
}
