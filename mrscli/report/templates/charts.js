// Draws each figure from the JSON inside it. Names reach the page as text, never as markup.
"use strict";

const INK = "#222222";
const GREY = "#808891";
const BLUE = "#0072b2";
const DAY = 86400;
const SPANS = { "3 months": 91, "1 year": 365, all: Infinity };
const TALL = 16; // A map's rows, in its image: so tall that blending never reaches the next.
const FONT = "12px system-ui, sans-serif";
const LABEL_GAP = 12;
const A_MONDAY = 4 * DAY;
const DATE_SPACINGS = [
  ...[1, 2, 4, 7, 14, 21].map((days) => ({ days, example: "2000-00-00" })),
  ...[1, 2, 3, 6].map((months) => ({ months, example: "2000-00" })),
  ...[1, 2, 5, 10, 20].map((years) => ({ months: 12 * years, example: "2000" })),
];
const PAPER_WIDTH = 680; // Pixels between the margins of A4.
const zoomGroups = new Map();

function add(parent, tag, text = "", className = "") {
  const element = document.createElement(tag);
  element.textContent = text;
  element.className = className;
  return parent.appendChild(element);
}

function money(value, unit = "") {
  const digits = { minimumFractionDigits: 2, maximumFractionDigits: Math.abs(value) < 1 ? 4 : 2 };
  return value === null ? "no price" : `${value.toLocaleString("en", digits)} ${unit}`.trim();
}

function isoDay(seconds) {
  return new Date(seconds * 1000).toISOString().slice(0, 10);
}

function stepName(data, x) {
  return data.isDated ? isoDay(x) : `step ${x}`;
}

function dayName(data, i) {
  return stepName(data, data.x[i]);
}

function axis(more = {}) {
  const fonts = { font: FONT, labelFont: FONT, labelSize: 18 };
  return { stroke: INK, grid: { stroke: "#eceef0", width: 1 }, ticks: { show: false }, ...fonts, ...more };
}

function textWidth(text) {
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = FONT;
  return pen.measureText(text).width;
}

// Every date here is a midnight in UTC. uPlot's own ticks follow the browser's clock changes.
function dayTicks(low, high, days) {
  const step = days * DAY;
  const ticks = [];
  for (let tick = A_MONDAY + Math.ceil((low - A_MONDAY) / step) * step; tick <= high; tick += step) ticks.push(tick);
  return ticks;
}

function monthTicks(low, high, months) {
  const firstYear = new Date(low * 1000).getUTCFullYear();
  const start = (month) => new Date(0).setUTCFullYear(0, month, 1) / 1000;
  const ticks = [];
  for (let month = Math.floor((12 * firstYear) / months) * months; start(month) <= high; month += months) {
    if (start(month) >= low) ticks.push(start(month));
  }
  return ticks;
}

// The finest spacing that leaves a gap between labels, at this width and zoom.
function dateSpacing(plot) {
  const { min, max } = plot.scales.x;
  const pixelsPerDay = (plot.bbox.width / uPlot.pxRatio) * (DAY / (max - min));
  const hasRoom = ({ days, months, example }) => (days ?? 28 * months) * pixelsPerDay >= textWidth(example) + LABEL_GAP;
  return DATE_SPACINGS.find(hasRoom) ?? DATE_SPACINGS.at(-1);
}

function timeAxis(data) {
  if (!data.isDated) return axis({ label: "step", size: 26, space: 70 });
  const splits = (plot, index, low, high) => {
    const { days, months } = dateSpacing(plot);
    return days ? dayTicks(low, high, days) : monthTicks(low, high, months);
  };
  const values = (plot, ticks) => {
    const { example } = dateSpacing(plot);
    return ticks.map((tick) => isoDay(tick).slice(0, example.length));
  };
  return axis({ size: 30, splits, values });
}

// A zoom shows whole days, and at least two.
function wholeSteps(data) {
  const step = data.isDated ? DAY : 1;
  return (plot, low, high) => {
    const first = Math.floor(low / step) * step;
    return [first, Math.max(Math.ceil(high / step) * step, first + step)];
  };
}

// Linear near zero and logarithmic beyond, where that is needed to show both 30 and 3,000.
function priceScale(prices, title) {
  const sizes = prices.filter((price) => price !== null).map(Math.abs).sort((a, b) => a - b);
  const typical = sizes[sizes.length >> 1];
  const look = { label: title, size: 52 };
  if (!(typical > 0 && sizes[sizes.length - 1] > 5 * typical)) {
    return { heights: (values) => values, axis: axis(look) };
  }
  const height = (price) => (price === null ? null : Math.asinh(price / typical));
  const round = [0];
  for (const step of [1, 3, 2, 5, 1.5]) {
    for (let power = 6; power >= -1; power--) {
      const price = step * 10 ** (power + Math.floor(Math.log10(typical)));
      round.push(price, -price);
    }
  }
  const splits = (plot, index, low, high) => {
    const chosen = [];
    for (const tick of round.map(height)) {
      const hasRoom = chosen.every((other) => Math.abs(other - tick) > (high - low) / 10);
      if (tick >= low && tick <= high && hasRoom) chosen.push(tick);
    }
    return chosen.sort((a, b) => a - b);
  };
  const label = (tick) => (typical * Math.sinh(tick)).toLocaleString("en", { maximumSignificantDigits: 3 });
  const values = (plot, ticks) => ticks.map(label);
  return { heights: (prices) => prices.map(height), axis: axis({ ...look, splits, values }) };
}

function line(colour, width, more = {}) {
  return { stroke: colour, width, points: { show: false }, ...more };
}

function days(data) {
  const scale = priceScale(data.price, data.up);
  const heights = scale.heights(data.price);
  const marked = data.regimes.filter((regime) => regime.glyph);
  const drawMarks = (plot) => {
    const [first, last] = plot.series[0].idxs;
    plot.ctx.save();
    plot.ctx.font = `${(last - first > 400 ? 7 : 11) * devicePixelRatio}px sans-serif`;
    plot.ctx.textAlign = "center";
    plot.ctx.textBaseline = "middle";
    for (let i = first; i <= last; i++) {
      const regime = data.regimes[data.regime[i]];
      if (!regime.glyph || heights[i] === null) continue;
      plot.ctx.fillStyle = regime.colour;
      const x = plot.valToPos(data.x[i], "x", true);
      plot.ctx.fillText(regime.glyph, x, plot.valToPos(heights[i], "y", true));
    }
    plot.ctx.restore();
  };
  const trend = data.trend ? [scale.heights(data.trend)] : [];
  return {
    height: 320,
    zooms: true,
    columns: [data.x, heights, ...trend],
    series: [line(GREY, 0.8), ...trend.map(() => line(INK, 1.5))],
    axes: [timeAxis(data), scale.axis],
    draw: drawMarks,
    key: [
      ["—", GREY, data.name],
      ...trend.map(() => ["—", INK, "trend"]),
      ...marked.map((regime) => [regime.glyph, regime.colour, regime.name]),
    ],
    readout: (i) => [dayName(data, i), money(data.price[i], data.unit), data.regimes[data.regime[i]].name],
  };
}

function fan(data) {
  const scale = priceScale([...data.price, ...data.bands.flat()], data.up);
  const [low, , median, , high] = data.bands;
  const edge = () => line(BLUE, 0);
  const dots = (colour) => ({ points: { show: true, size: 4, fill: colour } });
  const forecast = (i) => `forecast ${money(median[i])} (${money(low[i])} to ${money(high[i])})`;
  return {
    height: 240,
    columns: [data.x, ...[...data.bands, data.price].map(scale.heights)],
    series: [edge(), edge(), line(BLUE, 2, dots(BLUE)), edge(), edge(), line(INK, 1, dots(INK))],
    bands: [{ series: [5, 1], fill: "#0072b230" }, { series: [4, 2], fill: "#0072b240" }],
    axes: [timeAxis(data), scale.axis],
    key: [["—", INK, data.name], ["—", BLUE, "median forecast"], ["■", "#9cc8e1", "50% band"], ["■", "#cfe4f0", "90% band"]],
    readout: (i) => [
      dayName(data, i),
      data.price[i] !== null && money(data.price[i], data.unit),
      median[i] !== null && forecast(i),
    ],
  };
}

function map(data) {
  const rows = data.rows.length;
  const shadeAt = (day, row) => Number(data.cells[day * rows + row]);
  const image = Object.assign(document.createElement("canvas"), { width: data.x.length, height: rows * TALL });
  const pen = image.getContext("2d");
  for (let day = 0; day < data.x.length; day++) {
    for (let row = 0; row < rows; row++) {
      pen.fillStyle = data.shades[shadeAt(day, row)] ?? "#ffffff";
      pen.fillRect(day, (rows - 1 - row) * TALL, 1, TALL);
    }
  }
  const drawImage = (plot) => {
    const half = (data.isDated ? DAY : 1) / 2;
    const left = plot.valToPos(data.x[0] - half, "x", true);
    const width = plot.valToPos(data.x[data.x.length - 1] + half, "x", true) - left;
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    // Days that share a pixel are blended, so that none is lost. Rows are never blended.
    ctx.imageSmoothingEnabled = width < data.x.length;
    ctx.imageSmoothingQuality = "high";
    for (let row = 0; row < rows; row++) {
      const top = Math.round(bbox.top + (bbox.height * row) / rows);
      ctx.drawImage(image, 0, (row + 0.5) * TALL, image.width, 1, left, top, width, Math.ceil(bbox.height / rows));
    }
    ctx.restore();
  };
  const labelled = [...data.rows.keys()].filter((row) => row % Math.ceil(rows / (rows > 24 ? 4 : 24)) === 0);
  const widest = Math.max(...labelled.map((row) => textWidth(data.rows[row])));
  const names = { label: data.up, size: Math.min(Math.max(52, widest + 16), 130), splits: () => labelled.map((row) => row + 0.5), values: () => labelled.map((row) => data.rows[row]) };
  return {
    height: Math.min(50 + 26 * rows, 280),
    zooms: true,
    columns: [data.x, data.x.map(() => null)],
    series: [line(INK, 0)],
    range: [0, rows],
    axes: [timeAxis(data), axis(names)],
    draw: drawImage,
    key: data.meanings.map((meaning, n) => ["■", data.shades[n], meaning]),
    readout: (i, y) => {
      const row = Math.min(Math.max(Math.floor(y), 0), rows - 1);
      const meaning = data.meanings[shadeAt(i, row)];
      return [dayName(data, i), data.rows[row], meaning ? `${meaning} ${data.unit ?? ""}` : "no price"];
    },
  };
}

function shapes(data) {
  const ticks = [0, 12, 24, 36];
  const dashes = [[], [8, 4], [2, 3], [8, 3, 2, 3]];
  const samples = ["——", "– –", "····", "–·–"];
  return {
    height: 240,
    columns: [[...data.times.keys()], ...data.means],
    series: data.regimes.map((regime, n) => line(regime.colour, 2, { dash: dashes[n % 4] })),
    axes: [
      axis({ label: "time of day", size: 26, splits: () => ticks, values: () => ticks.map((tick) => data.times[tick]) }),
      axis({ label: data.up, size: 52 }),
    ],
    key: data.regimes.map((regime, n) => [samples[n % 4], regime.colour, regime.name]),
    readout: (i) => [data.times[i], ...data.regimes.map((regime, n) => `${regime.name} ${money(data.means[n][i])}`)],
  };
}

function bars(data) {
  const paths = uPlot.paths.bars({ size: [0.7] });
  return {
    height: 200,
    columns: [data.heights.map((height, i) => i + 1), data.heights],
    series: [line(BLUE, 0, { fill: BLUE, paths })],
    across: [0.5, data.heights.length + 0.5],
    range: [Math.min(0, ...data.heights), Math.max(0.12, ...data.heights)],
    axes: [axis({ label: data.across, size: 26, incrs: [1, 2] }), axis({ label: data.up })],
    key: [],
    readout: (i) => [`${data.across} ${i + 1}`, `${data.up} ${data.heights[i].toFixed(3)}`],
  };
}

// Charts of one region's days show the same days, and their titles say which.
function joinZoom(plot, data, key, span) {
  const group = zoomGroups.get(data.region) ?? [];
  zoomGroups.set(data.region, [...group, plot]);
  const last = data.x[data.x.length - 1];
  for (const [name, days] of group.length || !data.isDated ? [] : Object.entries(SPANS)) {
    const min = Math.max(data.x[0], last - days * DAY);
    add(key, "button", name).addEventListener("click", () => plot.setScale("x", { min, max: last }));
  }
  plot.hooks.setScale = [() => {
    const { min, max } = plot.scales.x;
    span.textContent = `${stepName(data, min)} to ${stepName(data, max)}`;
    for (const other of zoomGroups.get(data.region)) {
      if (other.scales.x.min !== min || other.scales.x.max !== max) other.setScale("x", { min, max });
    }
  }];
}

function draw(figure) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const chart = { days, fan, map, shapes, bars }[data.kind](data);
  const key = add(figure, "div", "", "key");
  if (data.keyTitle) add(key, "span", `${data.keyTitle}:`);
  for (const [glyph, colour, name] of chart.key) {
    const entry = add(key, "span");
    add(entry, "i", glyph).style.color = colour;
    entry.append(name);
  }
  const showPointer = ({ cursor }) => {
    const words = cursor.idx === null ? [] : chart.readout(cursor.idx, plot.posToVal(cursor.top, "y"));
    readout.textContent = words.filter(Boolean).join(" · ");
  };
  const size = () => ({ width: figure.clientWidth || 400, height: chart.height });
  const plot = new uPlot({
    ...size(),
    padding: [12, 38, 0, 0], // Half of a date's label may hang over the right edge.
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: Boolean(chart.zooms) } },
    scales: { x: { time: false, range: chart.zooms ? wholeSteps(data) : chart.across }, y: { range: chart.range } },
    series: [{}, ...chart.series],
    bands: chart.bands,
    axes: chart.axes,
    hooks: { setCursor: [showPointer], draw: chart.draw ? [chart.draw] : [] },
  }, chart.columns, figure);
  const readout = add(figure, "output", "", "readout");
  if (chart.zooms) joinZoom(plot, data, key, figure.querySelector(".span"));
  new ResizeObserver(() => plot.setSize(size())).observe(figure);
  // Drawn for the screen and then shrunk to the paper, its labels would be too small to read.
  const share = figure.closest(".pair") ? 0.5 : 1;
  addEventListener("beforeprint", () => plot.setSize({ width: share * PAPER_WIDTH, height: chart.height }));
  addEventListener("afterprint", () => plot.setSize(size()));
}

document.querySelectorAll("figure.chart").forEach(draw);
