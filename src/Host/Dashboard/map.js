/* global L */
// Where the streams are. Without tiles the map has a grid of latitudes and longitudes, and asks nobody for anything.
import { GREY, RAW, SMOOTHED } from "./charts.js";
import { $, element, ofPipeline, query } from "./page.js";

/** The most streams that are drawn. A search brings others. */
const MAX_MARKERS = 5000;

/** The markers are refreshed at most this often, in ms, and so that it takes at most this share of the time. */
const PAUSE = 2000, SHARE = 0.1;
const STEPS = [60, 30, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001, 0.00005, 0.00002, 0.00001];
const FEWEST_LINES = 4, CLOSEST_ZOOM = 18;

const isPlaced = (estimate) => Number.isFinite(estimate.latitude) && Number.isFinite(estimate.longitude);

/** The longitude that means the same and is nearest to another, so that nothing is drawn the long way round. */
const near = (longitude, to) => longitude + 360 * Math.round((to - longitude) / 360);

/** The longitude opposite the widest stretch that has no stream. */
function middle(longitudes) {
  const sorted = longitudes.toSorted((a, b) => a - b), gaps = sorted.map((west, i) => (sorted[i + 1] ?? sorted[0] + 360) - west);
  const widest = gaps.indexOf(Math.max(...gaps));
  return gaps[widest] < 180 ? 0 : near(sorted[widest] + gaps[widest] / 2 + 180, 0);
}

function drawGrid(map, layer) {
  const view = map.getBounds(), [west, east, south, north] = [view.getWest(), view.getEast(), Math.max(view.getSouth(), -85), Math.min(view.getNorth(), 85)];
  const step = STEPS.find((size) => (east - west) / size >= FEWEST_LINES) ?? STEPS.at(-1), digits = Math.max(0, -Math.floor(Math.log10(step)));
  const multiples = (low, high) => Array.from({ length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, i) => (Math.ceil(low / step) + i) * step);
  const line = (ends, degrees, sides, iconAnchor) => {
    const text = `${Math.abs(degrees).toFixed(digits)}°${Math.abs(degrees) < step / 2 ? "" : sides[degrees < 0 ? 1 : 0]}`;
    L.polyline(ends, { color: GREY, opacity: 0.25, weight: 1, interactive: false }).addTo(layer).bringToBack();
    L.marker(ends[0], { icon: L.divIcon({ className: "degrees", html: element("span", {}, text), iconAnchor }), interactive: false, keyboard: false }).addTo(layer);
  };
  layer.clearLayers();
  multiples(west, east).forEach((longitude) => line([[north, longitude], [south, longitude]], near(longitude, 0), "EW", [-3, -2]));
  multiples(south, north).forEach((latitude) => line([[latitude, west], [latitude, east]], latitude, "NS", [-3, 16]));
}

/** `choose` is told of a click on a stream. */
export function fleetMap({ tiles, attribution }, choose) {
  const map = L.map($("map"), { preferCanvas: true, zoomControl: false, zoomSnap: 0.25, maxZoom: 22 }).setView([20, 0], 0);
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  map.attributionControl.setPrefix("Leaflet");
  if (tiles) {
    L.tileLayer(tiles, { maxZoom: 22, maxNativeZoom: 19, attribution: element("span", {}, attribution ?? "").innerHTML }).addTo(map);
  } else {
    const grid = L.layerGroup().addTo(map);
    map.on("moveend", () => drawGrid(map, grid));
    drawGrid(map, grid);
  }

  const markers = new Map(), dots = L.featureGroup().addTo(map);
  const raw = L.polyline([], { color: RAW, weight: 1, interactive: false }).addTo(map);
  const track = L.polyline([], { color: SMOOTHED, weight: 2, interactive: false }).addTo(map);
  const head = L.circleMarker([0, 0], { radius: 7, color: RAW, weight: 2, fill: false, interactive: false });
  const fit = (layer) => layer.getBounds().isValid() && map.fitBounds(layer.getBounds(), { padding: [28, 28], maxZoom: CLOSEST_ZOOM, animate: false });
  let centre = 0, fitted = null, due = 0;
  $("fit-all").onclick = () => fit(dots);
  $("fit-one").onclick = () => fit(track);
  new ResizeObserver(() => map.invalidateSize()).observe($("map"));

  function place(estimate) {
    const at = [estimate.latitude, near(estimate.longitude, centre)], name = estimate.stream;
    if (markers.has(name)) return markers.get(name).setLatLng(at);
    const marker = L.circleMarker(at, { radius: 4, color: "#fff", weight: 1, fillColor: SMOOTHED, fillOpacity: 1 });
    return markers.set(name, marker.bindTooltip(element("span", {}, name)).on("click", () => choose(name)).addTo(dots));
  }

  return {
    async showFleet() {
      const search = $("search").value, subject = JSON.stringify([$("pipeline").value, search]), start = performance.now();
      if (subject === fitted && start < due) return;
      const { estimates, next } = await ofPipeline(query("/latest", { search, limit: MAX_MARKERS }));
      const placed = estimates.filter(isPlaced), names = new Set(placed.map((estimate) => estimate.stream));
      const isNew = placed.length > 0 && (subject !== fitted || markers.size === 0);
      if (isNew) centre = middle(placed.map((estimate) => estimate.longitude));
      markers.forEach((marker, name) => names.has(name) || (dots.removeLayer(marker) && markers.delete(name)));
      placed.forEach(place);
      if (isNew) fit(dots);
      $("placed").textContent = `${next === null ? "" : "the first "}${placed.length.toLocaleString()}`;
      [fitted, due] = [subject, start + Math.max(PAUSE, (performance.now() - start) / SHARE)];
    },

    showTrack({ estimates, fixes }) {
      const line = (rows) => {
        let longitude = centre;
        return rows.filter(isPlaced).toReversed().map((row) => [row.latitude, longitude = near(row.longitude, longitude)]);
      };
      const points = line(estimates);
      raw.setLatLngs(line(fixes));
      track.setLatLngs(points);
      if (points.length > 0) head.setLatLng(points[0]).addTo(map);
      else head.remove();
    },
  };
}
