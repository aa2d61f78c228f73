// Everything from the service reaches the page as text nodes, never as markup.
import { curve, overTime, path } from "./charts.js";

const SHOWN_ROWS = 400;
const $ = (id) => document.getElementById(id);
const charts = { overTime: overTime($("over-time")), path: path($("path")), curve: curve($("curve")) };
const rendered = new Map();
let stream = null;
let counts = [];
let actionProblem = "";

async function api(route, method = "GET", body = undefined) {
  const token = sessionStorage.getItem("token");
  const headers = { ...(token && { Authorization: `Bearer ${token}` }), ...(body && { "Content-Type": "application/json" }) };
  const response = await fetch(`v1/${route}`, { method, headers, body: body && JSON.stringify(body) });
  const answer = await response.json();
  if (response.status === 401 || response.status === 403) $("login").hidden = false;
  if (!response.ok) throw new Error(answer.detail ?? answer.title);
  return answer;
}

const ofPipeline = (route, ...rest) => api(`pipelines/${encodeURIComponent($("pipeline").value)}${route}`, ...rest);
const seconds = (time) => typeof time === "number" ? time : Date.parse(/(Z|[+-]\d\d:?\d\d)$/.test(time) ? time : `${time}Z`) / 1000;
const decibels = (score) => Number.isFinite(score?.mse_db) ? `${score.mse_db.toFixed(2)} dB` : "";

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const row = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));

/** Redraws an element only when its content changes, so that a click or an open menu is not lost. */
function render(id, items, draw) {
  const key = JSON.stringify(items);
  if (rendered.get(id) === key) return false;
  rendered.set(id, key);
  $(id).replaceChildren(...items.map(draw));
  return true;
}

function offer(id, names, preferred = 0) {
  if (render(id, names, (name) => new Option(name))) $(id).selectedIndex = Math.min(preferred, names.length - 1);
}

function act(route, method, body) {
  ofPipeline(route, method, body).then(() => { actionProblem = ""; }, (error) => { actionProblem = error.message; });
}

function showStatus(status) {
  counts = [...counts.filter((count) => count.name === status.name).slice(-9), { name: status.name, rows: status.rows, at: performance.now() }];
  const [first, last] = [counts[0], counts.at(-1)];
  $("rate").textContent = first === last ? "–" : Math.round(1000 * (last.rows - first.rows) / (last.at - first.at)).toLocaleString();
  $("delay").textContent = status.delay_seconds === null ? "–" : `${(1000 * status.delay_seconds).toFixed(1)} ms`;
  $("drift").textContent = status.drift?.toFixed(2) ?? "–";
  $("window").textContent = status.lag === null ? "full horizon" : `lag ${status.lag}, hop ${status.hop}`;
  $("version").textContent = status.version;
  ["state", "across", "up"].forEach((id) => offer(id, status.states, id === "up" ? 1 : 0));
}

async function showStream(status, streams) {
  const current = streams.find((entry) => entry.stream === stream) ?? streams[0];
  stream = current?.stream ?? null;
  render("streams", streams.map((entry) => [entry.stream, entry.stream === stream]), ([name, chosen]) =>
    element("li", {}, element("button", { ariaCurrent: String(chosen), onclick: () => { stream = name; } }, name)));
  $("stream").textContent = stream ?? "No stream yet";
  if (!current) return;

  const route = `/streams/${encodeURIComponent(current.stream)}`;
  const { estimates } = await ofPipeline(`${route}/estimates?after=${Math.max(0, current.last_seq - SHOWN_ROWS)}`);
  const { observations } = await ofPipeline(`${route}/observations${estimates.length ? `?from=${encodeURIComponent(estimates[0].time)}` : ""}`);
  const reading = (entry, state) => entry[Object.keys(status.observations).find((column) => status.observations[column] === state)] ?? null;

  const state = $("state").value, latest = seconds(observations.at(-1)?.time ?? estimates.at(-1)?.time ?? 0);
  const table = (entries, ...columns) => [entries.map((entry) => seconds(entry.time) - latest), ...columns.map((column) => entries.map(column))];
  const edge = (sign) => (estimate) => estimate.state[state] === null ? null : estimate.state[state] + sign * 1.96 * estimate.std[state];
  charts.overTime.setData(uPlot.join([table(observations, (entry) => reading(entry, state)), table(estimates, edge(0), edge(1), edge(-1))]));

  const axes = [$("across").value, $("up").value], whole = (points) => points.filter((point) => !point.includes(null));
  charts.path(whole(observations.map((entry) => axes.map((name) => reading(entry, name)))), whole(estimates.map((entry) => axes.map((name) => entry.state[name]))));
  $("over-time").dataset.lastSeq = estimates.at(-1)?.seq ?? 0;
}

function showModels(status, versions, trainings, nodes) {
  render("versions", versions.slice(-8).reverse(), (entry) => row(
    String(entry.version),
    entry.source === "training" ? `training ${entry.training}` : entry.file ?? entry.source,
    entry.scores ? `${decibels(entry.scores[entry.winner])} (was ${decibels(entry.scores.active)})` : "",
    entry.hash.slice(0, 12),
    entry.active ? element("strong", {}, "active")
      : element("button", { onclick: () => act("/active", "PUT", { version: entry.version }) }, entry.version < status.version ? "Roll back" : "Activate")));
  render("nodes", nodes.map((node) => ({ ...node, owned: status.partitions.filter((partition) => partition.owner === node.address).length })), (node) =>
    row(node.address, node.roles.join(", "), node.reachable ? node.status : "unreachable", String(node.owned)));

  const [last] = trainings, points = last?.curve ?? [];
  $("training").textContent = !last ? "None yet." : `Training ${last.id}, ${last.status}: ${last.reason ?? `${last.activity ?? "tuning the guide"}, ${Math.round(100 * (last.progress ?? 0))} %`}`;
  charts.curve.setData(["step", "classical_db", "learned_db"].map((key) => points.map((point) => Number.isFinite(point[key]) ? point[key] : null)));
}

async function refresh() {
  let problem = actionProblem;
  try {
    offer("pipeline", (await api("pipelines")).pipelines);
    const [status, { streams }, { versions }, { trainings }, { nodes }] = await Promise.all([
      ofPipeline(""), ofPipeline(`/streams?after=${encodeURIComponent($("from").value)}`), ofPipeline("/versions"), ofPipeline("/trainings"), api("cluster"),
    ]);
    showStatus(status);
    showModels(status, versions, trainings, nodes);
    await showStream(status, streams);
  } catch (error) {
    problem = error.message;
  }
  Object.assign($("problem"), { textContent: problem, hidden: !problem });
  setTimeout(refresh, 500);
}

$("train").onclick = () => act("/trainings", "POST");
$("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value);
  [$("token").value, $("login").hidden, actionProblem] = ["", true, ""];
};
refresh();
