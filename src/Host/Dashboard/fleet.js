// The table of streams: searched and paged by the service, so that it works for a fleet of any size.
import { $, element, ofPipeline, query, render, row } from "./page.js";

const PAGE_STREAMS = 250;

/** Above this drift, readings stray twice as far as the model expects. */
const HIGH_DRIFT = 4;
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];
const relative = new Intl.RelativeTimeFormat("en", { style: "short" });

function ago(date) {
  const seconds = Math.max(0, (Date.now() - Date.parse(date)) / 1000);
  const [unit, size] = UNITS.find(([, length]) => seconds >= length) ?? UNITS.at(-1);
  return seconds < 2 ? "now" : relative.format(-Math.floor(seconds / size), unit);
}

function cells(entry) {
  const count = (value, title = "") => ({ textContent: value.toLocaleString(), className: value > 0 ? "odd" : "", title });
  return [
    { textContent: ago(entry.last_seen), title: new Date(entry.last_seen).toLocaleString() },
    { textContent: entry.last_seq.toLocaleString() },
    count(entry.late),
    count(entry.rejected, entry.last_rejection ?? ""),
    count(entry.restarts),
    { textContent: entry.drift?.toFixed(2) ?? "–", className: entry.drift > HIGH_DRIFT ? "odd" : "" },
  ];
}

/** Gives a function that refreshes the table, and gives its entries. `choose` is told of a click on a name. */
export function fleet(choose, changed) {
  let starts = [""], next = null;
  const turn = (pages) => () => { starts = pages(); changed(); };
  $("search").oninput = turn(() => [""]);
  $("pipeline").addEventListener("change", turn(() => [""]));
  $("previous").onclick = turn(() => starts.slice(0, Math.max(1, starts.length - 1)));
  $("next").onclick = turn(() => next === null || next === starts.at(-1) ? starts : [...starts, next]);

  return async (chosen) => {
    const search = $("search").value, first = (starts.length - 1) * PAGE_STREAMS;
    const page = await ofPipeline(query("/streams", { search, after: starts.at(-1), limit: PAGE_STREAMS }));
    const { streams, total } = page;
    next = page.next;
    const shown = streams.length < total ? `${(first + 1).toLocaleString()}–${(first + streams.length).toLocaleString()} of ` : "";
    $("total").textContent = `${shown}${total.toLocaleString()}${search ? " found" : ""}`;
    $("pages").hidden = streams.length === total;
    [$("previous").disabled, $("next").disabled] = [starts.length === 1, next === null];

    // The figures change all the time, so they are written into rows that stay.
    render("streams", streams.map((entry) => entry.stream), (name) =>
      row(element("button", { onclick: () => choose(name) }, name), ...cells(streams[0]).map(() => "")));
    streams.forEach((entry, index) => {
      const line = $("streams").rows[index];
      line.ariaCurrent = String(entry.stream === (chosen() ?? streams[0].stream));
      cells(entry).forEach((cell, column) => Object.assign(line.cells[column + 1], cell));
    });
    return streams;
  };
}
