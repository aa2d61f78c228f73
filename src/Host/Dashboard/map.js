/* global L */
// Maps of the fleet and of one stream. Without tiles a map has a grid of latitudes and longitudes, and asks nobody for anything.
import { GREY, OUTLIER, RAW, SMOOTHED, stretches } from "./charts.js";
import { rowTime } from "./format.js";
import { element } from "./page.js";

const STEPS = [
  60, 30, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001, 0.00005, 0.00002, 0.00001,
];
const FEWEST_LINES = 4,
  CLOSEST_ZOOM = 18;

const COLOURS = { ok: SMOOTHED, drift: RAW, silent: "#7b3fa0", failed: OUTLIER };

/** A circle of so many standard deviations holds 95 % of a round Gaussian. About so many are drawn along a track. */
const RADIUS = 2.45,
  CIRCLES = 150;

const isPlaced = (each) => each.place.every(Number.isFinite);
const tip = (text) => element("span", {}, text);

/** The longitude that means the same and is nearest to another, so that nothing is drawn the long way round. */
const near = (longitude, to) => longitude + 360 * Math.round((to - longitude) / 360);

/** The longitude opposite the widest stretch that has no stream. */
function middle(longitudes) {
  const sorted = longitudes.toSorted((a, b) => a - b),
    gaps = sorted.map((west, i) => (sorted[i + 1] ?? sorted[0] + 360) - west);
  const widest = gaps.indexOf(Math.max(...gaps));
  return gaps[widest] < 180 ? 0 : near(sorted[widest] + gaps[widest] / 2 + 180, 0);
}

function drawGrid(map, layer) {
  const view = map.getBounds(),
    [west, east, south, north] = [view.getWest(), view.getEast(), Math.max(view.getSouth(), -85), Math.min(view.getNorth(), 85)];
  const step = STEPS.find((size) => (east - west) / size >= FEWEST_LINES) ?? STEPS.at(-1),
    digits = Math.max(0, -Math.floor(Math.log10(step)));
  const multiples = (low, high) =>
    Array.from({ length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, i) => (Math.ceil(low / step) + i) * step);
  const line = (ends, degrees, sides, iconAnchor) => {
    const text = `${Math.abs(degrees).toFixed(digits)}°${Math.abs(degrees) < step / 2 ? "" : sides[degrees < 0 ? 1 : 0]}`;
    L.polyline(ends, { color: GREY, opacity: 0.25, weight: 1, interactive: false }).addTo(layer).bringToBack();
    L.marker(ends[0], {
      icon: L.divIcon({ className: "degrees", html: element("span", {}, text), iconAnchor }),
      interactive: false,
      keyboard: false,
    }).addTo(layer);
  };
  layer.clearLayers();
  multiples(west, east).forEach((longitude) =>
    line(
      [
        [north, longitude],
        [south, longitude],
      ],
      near(longitude, 0),
      "EW",
      [-3, -2],
    ),
  );
  multiples(south, north).forEach((latitude) =>
    line(
      [
        [latitude, west],
        [latitude, east],
      ],
      latitude,
      "NS",
      [-3, 16],
    ),
  );
}

/** `fit` shows some places. The map follows them until the operator moves it, and again for a new subject or on `button`. */
function create(container, button, { tiles, attribution }) {
  const map = L.map(container, { preferCanvas: true, zoomControl: false, zoomSnap: 0.25, maxZoom: 22 }).setView([20, 0], 0);
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  map.attributionControl.setPrefix("Leaflet");
  if (tiles) {
    L.tileLayer(tiles, { maxZoom: 22, maxNativeZoom: 19, attribution: tip(attribution ?? "").innerHTML }).addTo(map);
  } else {
    const grid = L.layerGroup().addTo(map);
    map.on("moveend", () => drawGrid(map, grid));
    drawGrid(map, grid);
  }

  let last = { places: [] },
    follows = true;
  function show() {
    if (last.places.length > 0)
      map.fitBounds(last.places, { padding: [28, 28], maxZoom: tiles ? CLOSEST_ZOOM : CLOSEST_ZOOM + 3, animate: false });
  }
  ["pointerdown", "wheel", "keydown"].forEach((event) =>
    container.addEventListener(
      event,
      () => {
        follows = false;
      },
      { capture: true, passive: true },
    ),
  );
  button.onclick = () => {
    follows = true;
    show();
  };
  new ResizeObserver(() => container.clientWidth > 0 && map.invalidateSize() && follows && show()).observe(container);
  return {
    map,
    fit(places, subject) {
      const isNew = subject !== last.subject;
      [last, follows] = [{ places, subject }, follows || isNew];
      if (follows && (isNew || !places.every((place) => map.getBounds().contains(place)))) show();
    },
  };
}

/** Gives the function that draws the streams, each in the colour of its health. `choose` is told of a click on one. */
export function fleetMap(container, button, settings, choose) {
  const { map, fit } = create(container, button, settings),
    markers = new Map();
  return (streams, subject) => {
    const names = new Set(streams.map((entry) => entry.stream)),
      centre = middle(streams.map((entry) => entry.place[1]));
    markers.forEach((marker, name) => names.has(name) || (marker.remove() && markers.delete(name)));
    const places = streams.toReversed().map(({ stream, health, place: [latitude, longitude] }) => {
      const place = [latitude, near(longitude, centre)];
      if (!markers.has(stream))
        markers.set(
          stream,
          L.circleMarker(place, { color: "#fff", weight: 1, fillOpacity: 1 })
            .on("click", () => choose(stream))
            .addTo(map),
        );
      const marker = markers.get(stream).setLatLng(place);
      if (marker.options.health !== health)
        marker
          .setStyle({ health, fillColor: COLOURS[health], radius: health === "ok" ? 4 : 6 })
          .bindTooltip(tip(`${stream}: ${health}`));
      if (health !== "ok") marker.bringToFront();
      return place;
    });
    fit(places, places.length > 0 ? subject : null);
  };
}

/** Gives the function that draws a stream: its track with its uncertainty, its fixes and its outliers. */
export function trackMap(container, button, settings) {
  const { map, fit } = create(container, button, settings),
    layer = L.layerGroup().addTo(map);
  let drawn = null,
    crosses = [];

  // The circles are opaque in a pane that is not, so that they are no darker where they overlap.
  Object.assign(map.createPane("circles").style, { zIndex: 350, opacity: 0.22, pointerEvents: "none" });

  // As on the chart, an outlier that is out of sight is held at the edge.
  function hold() {
    const { x: width, y: height } = map.getSize(),
      within = (value, size) => Math.min(Math.max(value, 8), size - 8);
    for (const { marker, place } of crosses) {
      const { x, y } = map.latLngToContainerPoint(place);
      marker.setLatLng(
        x === within(x, width) && y === within(y, height)
          ? place
          : map.containerPointToLatLng([within(x, width), within(y, height)]),
      );
    }
  }
  map.on("moveend", hold);
  return (estimates, readings, subject) => {
    const key = JSON.stringify([subject, estimates.length, estimates.at(-1), readings.length, readings.at(-1)]);
    if (key === drawn) return;
    drawn = key;

    // Each longitude is kept near that of the estimate before it, so a track over the antimeridian stays whole.
    let longitude = estimates.find(isPlaced)?.place[1] ?? 0;
    const track = estimates.map((each) =>
      isPlaced(each) ? { ...each, place: [each.place[0], (longitude = near(each.place[1], longitude))] } : each,
    );
    const known = track.filter(isPlaced),
      centre = known[known.length >> 1]?.place[1] ?? 0;
    const fixes = readings.filter(isPlaced).map((each) => ({ ...each, place: [each.place[0], near(each.place[1], centre)] }));
    const still = { interactive: false },
      stride = Math.ceil(known.length / CIRCLES);
    crosses = fixes
      .filter((fix) => fix.isOutlier)
      .map(({ place, time }) => ({
        place,
        marker: L.marker(place, {
          icon: L.divIcon({ className: "cross", html: "✕", iconSize: [14, 14] }),
          keyboard: false,
        }).bindTooltip(() => tip(`outlier at ${rowTime(time)}: ${place.map((degrees) => degrees.toFixed(5)).join(", ")}`)),
      }));
    layer.clearLayers();
    [
      ...known
        .filter((_, i) => i % stride === 0)
        .map((each) =>
          L.circle(each.place, {
            ...still,
            radius: RADIUS * each.std,
            stroke: false,
            fillColor: SMOOTHED,
            fillOpacity: 1,
            pane: "circles",
          }),
        ),
      ...fixes
        .filter((fix) => !fix.isOutlier)
        .map((fix) =>
          L.circleMarker(fix.place, {
            radius: 2,
            stroke: false,
            fillColor: fix.isFaulty ? OUTLIER : RAW,
            fillOpacity: 1,
          }).bindTooltip(() => tip(`${fix.isFaulty ? "during a fault at " : ""}${rowTime(fix.time)}`)),
        ),
      L.polyline(
        stretches(track, isPlaced).map((run) => run.map((each) => each.place)),
        { ...still, color: SMOOTHED, weight: 2 },
      ),
      ...known
        .slice(-1)
        .map((each) => L.circleMarker(each.place, { ...still, radius: 6, color: SMOOTHED, weight: 2, fill: false })),
      ...crosses.map((cross) => cross.marker),
    ].forEach((mark) => layer.addLayer(mark));
    fit(
      [...known, ...fixes.filter((fix) => !fix.isOutlier)].map((each) => each.place),
      subject,
    );
    hold();
  };
}
