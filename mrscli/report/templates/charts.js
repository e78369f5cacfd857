// Draws each figure from the JSON inside it. Names reach the page as text, never as markup.
"use strict";

const INK = "#222222";
const GREY = "#808891";
const BLUE = "#0072b2";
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
const HELD_STRIP = 5; // Its height in pixels.

function money(value, unit = "") {
  const digits = { minimumFractionDigits: 2, maximumFractionDigits: Math.abs(value) < 1 ? 4 : 2 };
  if (value === null) return "no price";
  const number = value.toLocaleString("en", digits);
  return unit.startsWith("$") ? number.replace(/^-?/, "$&$$") : number;
}

function isoDay(seconds) {
  return new Date(seconds * 1000).toISOString().slice(0, 10);
}

function stepName(data, x) {
  return data.isDated ? isoDay(x) : `step ${x}`;
}

function dayName(data, i) {
  return data.names?.[i] ?? stepName(data, data.x[i]);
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
function priceScale(prices, title, mostTicks = 10) {
  const sizes = prices.filter((price) => price !== null).map(Math.abs).sort((a, b) => a - b);
  const typical = sizes[sizes.length >> 1];
  const look = { label: title, size: 52 };
  if (!(typical > 0 && sizes[sizes.length - 1] > 5 * typical)) {
    return { heights: (values) => values, axis: axis({ ...look, space: 24 }) };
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
      const hasRoom = chosen.every((other) => Math.abs(other - tick) > (high - low) / mostTicks);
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
    height: 280,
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
    readout: (i) => [
      dayName(data, i),
      money(data.price[i], data.unit),
      data.price[i] !== null && data.regimes[data.regime[i]].name,
      data.spikes?.[i] === "1" && "spike day",
    ],
  };
}

function fan(data, dotSize = 4, mostTicks = 10) {
  const scale = priceScale([...data.price, ...data.bands.flat()], data.up, mostTicks);
  const [low, , median, , high] = data.bands;
  const edge = () => line(BLUE, 0);
  const dots = (colour) => ({ points: { show: dotSize > 0, size: dotSize, fill: colour } });
  const forecast = (i) => {
    const [middle, least, most] = [median, low, high].map((prices) => money(prices[i], data.unit));
    return `forecast ${middle} (${least} to ${most})`;
  };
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

function hours(data) {
  const chart = fan(data, 0, 6);
  const labels = new Map(data.ticks);
  const hasRoom = (plot) => plot.bbox.width / uPlot.pxRatio > 8 * (textWidth("00:00") + LABEL_GAP / 2);
  const splits = (plot) => [...labels.keys()].filter((x) => hasRoom(plot) || !/^(06|18)/.test(labels.get(x)));
  const drawNow = (plot) => {
    const { ctx, bbox } = plot;
    const x = plot.valToPos(data.now, "x", true);
    ctx.save();
    ctx.fillStyle = GREY;
    ctx.fillRect(x, bbox.top, uPlot.pxRatio, bbox.height);
    ctx.fillStyle = INK;
    ctx.font = FONT.replace(/\d+/, (size) => size * uPlot.pxRatio);
    ctx.textAlign = "center";
    ctx.textBaseline = "bottom";
    ctx.fillText("now", x, bbox.top);
    ctx.restore();
  };
  const isForecast = data.bands[0].some((price) => price !== null);
  return {
    ...chart,
    height: 150,
    padding: [14, 20, 0, 0],
    axes: [axis({ size: 22, splits, values: (plot, ticks) => ticks.map((x) => labels.get(x)) }), chart.axes[1]],
    draw: drawNow,
    key: chart.key.slice(0, isForecast ? undefined : 1),
    firstRead: data.x.indexOf(data.now),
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
    rows,
    range: [0, rows],
    axes: [timeAxis(data), axis(names)],
    draw: drawImage,
    key: data.meanings.map((meaning, n) => ["■", data.shades[n], meaning]),
    readout: (i, y) => {
      const row = clamp(Math.floor(y), 0, rows - 1);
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
    readout: (i) => [data.times[i], ...data.regimes.map((regime, n) => `${regime.name} ${money(data.means[n][i], data.unit)}`)],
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

// What AEMO did at a step, if anything.
function heldAt(data, i) {
  return data.heldKinds?.[data.held[i] - 1];
}

// A strip along the top marks those steps. A wash runs down from it, unless it would tint a map.
function drawHeld(plot, data, hasWash) {
  const { ctx, bbox } = plot;
  const edge = (i) => {
    const [before, after] = [i - 1, i].map((n) => data.x[clamp(n, 0, data.x.length - 1)]);
    return Math.round(plot.valToPos(data.names ? before : (before + after) / 2, "x", true));
  };
  const strip = HELD_STRIP * uPlot.pxRatio;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, 0, bbox.width, bbox.top + bbox.height);
  ctx.clip();
  for (const run of data.held.matchAll(/([^0])\1*/g)) {
    const right = edge(run.index + run[0].length);
    const width = Math.max(right - edge(run.index), 2 * uPlot.pxRatio);
    ctx.fillStyle = heldAt(data, run.index).colour;
    ctx.globalAlpha = 1;
    ctx.fillRect(right - width, bbox.top - (hasWash ? 0 : strip), width, strip);
    ctx.globalAlpha = 0.18;
    if (hasWash) ctx.fillRect(right - width, bbox.top, width, bbox.height);
  }
  ctx.restore();
}

function drawKey(figure, data, chart) {
  const key = add(figure, "div", "", "key");
  if (data.keyTitle) add(key, "span", `${data.keyTitle}:`);
  const heldKinds = (data.heldKinds ?? []).filter((held, n) => data.held.includes(n + 1));
  for (const [glyph, colour, name] of [...chart.key, ...heldKinds.map((held) => ["▬", held.colour, held.name])]) {
    const entry = add(key, "span");
    add(entry, "i", glyph).style.color = colour;
    entry.append(name);
  }
  return key;
}

function draw(figure) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const chart = { days, fan, hours, map, shapes, bars }[data.kind](data);
  const key = drawKey(figure, data, chart);
  const readout = add(figure, "output", "", "readout");
  const read = (plot) => {
    const { idx, top } = plot.cursor;
    const words = idx === null ? [] : [...chart.readout(idx, plot.posToVal(top, "y")), heldAt(data, idx)?.name];
    readout.textContent = words.filter(Boolean).join(" · ");
  };
  const markHeld = data.held && ((plot) => drawHeld(plot, data, !chart.rows));
  const size = () => ({ width: figure.clientWidth || 400, height: chart.height });
  const plot = new uPlot({
    ...size(),
    padding: chart.padding ?? [12, 38, 0, 0], // Half of a date's label may hang over the right edge.
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: Boolean(chart.zooms), dist: LEAST_DRAG } },
    scales: { x: { time: false, range: chart.zooms ? wholeSteps(data) : chart.across }, y: { range: chart.range } },
    series: [{}, ...chart.series],
    bands: chart.bands,
    axes: chart.axes,
    hooks: { setCursor: [read], draw: [markHeld, chart.draw].filter(Boolean) },
  }, chart.columns, figure);
  plot.root.role = "application"; // So that a screen reader passes the arrow keys on.
  plot.root.ariaLabel = `${figure.querySelector("figcaption").textContent}. Read it with the arrow keys.`;

  let zoom = null;
  if (chart.zooms) {
    const span = figure.querySelector(".span");
    zoom = new Zoom(plot, data, (min, max) => (span.textContent = `${stepName(data, min)} to ${stepName(data, max)}`));
    addButtons(key, zoom, data.isDated);
    if (data.isDated) queueMicrotask(() => zoom.showLatest(SPANS["1 year"])); // Once uPlot has drawn.
  }
  followTouch(plot, zoom);
  followKeys(plot, zoom, chart.rows ?? 0, chart.firstRead ?? Infinity);

  new ResizeObserver(() => plot.setSize(size())).observe(figure);
  // Drawn for the screen and then shrunk to the paper, its labels would be too small to read.
  const share = figure.closest(".pair") ? 0.5 : figure.closest(".card") ? 0.65 : 1;
  addEventListener("beforeprint", () => plot.setSize({ width: share * PAPER_WIDTH, height: chart.height }));
  addEventListener("afterprint", () => plot.setSize(size()));
}

document.querySelectorAll("figure.chart").forEach(draw);
