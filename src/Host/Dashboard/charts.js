/* global uPlot */
const RAW = "#d9730d", SMOOTHED = "#0b66c3", GREY = "#5d6b7a";
const axis = (label) => ({ label, stroke: GREY, labelFont: "12px system-ui", labelSize: 18, grid: { stroke: "#eef1f5" }, ticks: { show: false } });
const dots = { stroke: RAW, paths: () => null, points: { show: true, size: 3.5, fill: RAW, width: 0 } };

function create(element, height, options, data) {
  const chart = new uPlot({ width: element.clientWidth, height, legend: { live: false }, cursor: { show: false }, ...options }, data, element);
  new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height })).observe(element);
  return chart;
}

/** One state against time: the readings, the estimate and its 95 % band. */
export function overTime(element) {
  const edge = { stroke: "transparent", spanGaps: true, points: { show: false } };
  return create(element, 330, {
    scales: { x: { time: false } },
    axes: [axis("seconds before the latest row"), axis()],
    series: [
      {},
      { label: "raw", ...dots },
      { label: "smoothed", stroke: SMOOTHED, width: 2, spanGaps: true, points: { show: false } },
      { label: "95 % interval", ...edge, stroke: `${SMOOTHED}40` },
      { ...edge, class: "unlisted", stroke: `${SMOOTHED}40` },
    ],
    bands: [{ series: [3, 4], fill: `${SMOOTHED}30` }],
  }, [[], [], [], [], []]);
}

/** One state against another. uPlot wants x in order, so the path is drawn here, on axes that it provides. */
export function path(element) {
  let shown = { raw: [], smoothed: [] };
  const draw = (chart) => {
    const { ctx } = chart, at = ([x, y]) => [chart.valToPos(x, "x", true), chart.valToPos(y, "y", true)], size = 3 * devicePixelRatio;
    ctx.save();
    ctx.fillStyle = RAW;
    shown.raw.map(at).forEach(([x, y]) => ctx.fillRect(x - size / 2, y - size / 2, size, size));
    Object.assign(ctx, { strokeStyle: SMOOTHED, lineWidth: 2 * devicePixelRatio });
    ctx.beginPath();
    shown.smoothed.map(at).forEach(([x, y]) => ctx.lineTo(x, y));
    ctx.stroke();
    ctx.restore();
  };
  const chart = create(element, 352, {
    legend: { show: false },
    scales: { x: { time: false, range: (_, low, high) => uPlot.rangeNum(low, high, 0.1, true) } },
    axes: [axis(), axis()],
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [draw] },
  }, [[], []]);
  return (raw, smoothed) => {
    shown = { raw, smoothed };
    const all = [...raw, ...smoothed], extent = (k) => all.length ? [Math.min(...all.map((p) => p[k])), Math.max(...all.map((p) => p[k]))] : [];
    chart.setData([extent(0), extent(1)]);
  };
}

/** A training's validation error, step by step. */
export function curve(element) {
  return create(element, 190, {
    scales: { x: { time: false } },
    axes: [axis("step"), axis("validation MSE, dB")],
    series: [{}, { label: "tuned classical", stroke: GREY, dash: [5, 4], points: { show: false } }, { label: "learned", stroke: SMOOTHED, width: 2, points: { show: false } }],
  }, [[], [], []]);
}
