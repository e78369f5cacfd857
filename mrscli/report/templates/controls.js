// How a reader reads, zooms and moves a chart: by mouse, by touch and by keyboard.
"use strict";

const DAY = 86400;
const SPANS = { "3 months": 91, "1 year": 365, all: Infinity };
const LEAST_DRAG = 20; // In pixels. Anything shorter is a click or a tap that slipped.
const zoomGroups = new Map();

function add(parent, tag, text = "", className = "") {
  const element = document.createElement(tag);
  element.textContent = text;
  element.className = className;
  return parent.appendChild(element);
}

function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

// The steps that a chart shows. Charts of one region's days show the same ones.
class Zoom {
  constructor(plot, data, onChange) {
    this.plot = plot;
    this.first = data.x[0];
    this.last = data.x.at(-1);
    this.step = data.isDated ? DAY : 1;
    const group = zoomGroups.get(data.region) ?? [];
    zoomGroups.set(data.region, group);
    group.push(plot);
    plot.hooks.setScale = [() => {
      const { min, max } = plot.scales.x;
      onChange(min, max);
      for (const other of group) {
        if (other.scales.x.min !== min || other.scales.x.max !== max) other.setScale("x", { min, max });
      }
    }];
  }

  get min() {
    return this.plot.scales.x.min;
  }

  get width() {
    return this.plot.scales.x.max - this.min;
  }

  // Both are rounded to whole steps, so that moving never widens the view.
  show(min, width) {
    const whole = (value) => Math.round(value / this.step) * this.step;
    width = clamp(whole(width), this.step, this.last - this.first);
    min = clamp(whole(min), this.first, this.last - width);
    this.plot.batch(() => this.plot.setScale("x", { min, max: min + width }));
  }

  showLatest(steps) {
    this.show(this.last, steps * this.step);
  }

  move(share) {
    this.show(this.min + Math.sign(share) * Math.max(Math.abs(share) * this.width, this.step), this.width);
  }

  scale(factor, x) {
    this.show(x - factor * (x - this.min), factor * this.width);
  }

  reach(x) {
    if (x < this.min) this.show(x, this.width);
    else if (x > this.min + this.width) this.show(x - this.width, this.width);
  }
}

function addButtons(parent, zoom, isDated) {
  const buttons = add(parent, "span", "", "buttons");
  const button = (text, act, label = text) => {
    const element = add(buttons, "button", text);
    element.ariaLabel = label;
    element.addEventListener("click", act);
  };
  for (const [name, steps] of Object.entries(SPANS)) {
    if (isDated || steps === Infinity) button(name, () => zoom.showLatest(steps));
  }
  button("←", () => zoom.move(-0.5), "earlier");
  button("→", () => zoom.move(0.5), "later");
}

// A finger reads a chart where it lands. It then moves a zoomed one, and two fingers zoom.
function followTouch(plot, zoom) {
  const fingers = new Map(); // Where each is, as a share of the way across.
  let start = null;
  const across = (event) => (event.clientX - plot.over.getBoundingClientRect().left) / plot.over.clientWidth;
  const hand = () => {
    const [one, other = one] = fingers.values();
    return { middle: (one + other) / 2, spread: Math.max(Math.abs(one - other), LEAST_DRAG / plot.over.clientWidth) };
  };
  const begin = () => (start = zoom && fingers.size ? { ...hand(), min: zoom.min, width: zoom.width } : null);
  const read = (event) => {
    const box = plot.over.getBoundingClientRect();
    plot.setCursor({ left: clamp(event.clientX - box.left, 0, box.width), top: clamp(event.clientY - box.top, 0, box.height) });
  };

  plot.over.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "mouse") return;
    fingers.set(event.pointerId, across(event));
    begin();
    read(event);
  });
  plot.over.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return;
    fingers.set(event.pointerId, across(event));
    if (start) {
      const { middle, spread } = hand();
      start.hasMoved ||= fingers.size > 1 || Math.abs(middle - start.middle) * plot.over.clientWidth >= LEAST_DRAG;
      const width = (start.width * start.spread) / spread;
      if (start.hasMoved) zoom.show(start.min + start.middle * start.width - middle * width, width);
    }
    if (fingers.size === 1) read(event);
  });
  for (const name of ["pointerup", "pointercancel"]) {
    plot.over.addEventListener(name, (event) => fingers.delete(event.pointerId) && begin());
  }
}

// `rows` is the number of a map's rows, which the up and down arrows go through.
function followKeys(plot, zoom, rows, firstRead) {
  const steps = plot.data[0];
  let row = rows ? Math.floor(rows / 2) : 0;
  plot.root.tabIndex = 0;
  plot.root.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [first, last] = plot.series[0].idxs;
    const isReading = Number.isInteger(plot.cursor.idx);
    let at = isReading ? plot.cursor.idx : clamp(firstRead, first, last);
    const page = Math.ceil((last - first) / 10);
    const go = (places) => () => (at += isReading ? places : 0);
    const actions = {
      ArrowLeft: go(-1),
      ArrowRight: go(1),
      PageUp: go(-page),
      PageDown: go(page),
      Home: () => (at = 0),
      End: () => (at = steps.length - 1),
      ...(rows && { ArrowUp: () => row++, ArrowDown: () => row-- }),
      ...(zoom && {
        "+": () => zoom.scale(1 / 2, steps[at]),
        "=": () => zoom.scale(1 / 2, steps[at]), // The same key, without the shift.
        "-": () => zoom.scale(2, steps[at]),
        0: () => zoom.showLatest(Infinity),
      }),
    };
    if (!actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
    at = clamp(at, 0, steps.length - 1);
    row = clamp(row, 0, rows - 1);
    zoom?.reach(steps[at]);
    plot.setCursor({ left: plot.valToPos(steps[at], "x"), top: rows ? plot.valToPos(row + 0.5, "y") : 1 });
  });
}
