// Draws the estimates and their bounds, or what programs log, over time. A canvas stays quick with
// a line for each of hundreds of agents, and holds nothing from one drawing to the next.

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8a6d3b", "#332288"];
const MARGIN = { top: 20, right: 8, bottom: 22 };
const LONGEST_GAP = 5;
const STALE_COLOUR = "#6b7280";
const [ESTIMATE, LOW, HIGH, STALE] = [1, 2, 3, 4];

const colourOf = (component) => COLOURS[component % COLOURS.length] ?? "#8b95a3";

// A sample has a row for each agent: its component, and then estimate, low, high and stale. What a
// program logs takes one cell, and what was not known at the time takes none.
class Sample {
  constructor(time, packed, agents, isLog) {
    const text = atob(packed);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    Object.assign(this, { time, agents, isLog, cells: new Float64Array(bytes.buffer) });
    this.width = this.cells.length / agents;
  }

  component(agent) {
    return this.cells[agent * this.width];
  }

  // Estimates agree within a component, while each program has numbers of its own.
  colour(agent) {
    return colourOf(this.isLog ? agent : this.component(agent));
  }

  value(agent, part = ESTIMATE) {
    return part < this.width ? this.cells[agent * this.width + part] : NaN;
  }

  isStale(agent) {
    return this.value(agent, STALE) === 1;
  }

  // By component, the widest bounds that any of these agents has.
  bands(agents) {
    const bands = new Map();
    for (const agent of agents) {
      const [low, high] = [LOW, HIGH].map((part) => this.value(agent, part));
      if (!(low <= high)) continue;
      const [least, most] = bands.get(this.component(agent)) ?? [low, high];
      bands.set(this.component(agent), [Math.min(low, least), Math.max(high, most)]);
    }
    return bands;
  }
}

function roundTicks(low, high, count) {
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

function valueRange(samples, bands) {
  let [low, high] = [Infinity, -Infinity];
  const take = (value) => {
    if (value < low) low = value;
    if (value > high) high = value;
  };
  for (const sample of samples) {
    for (let agent = 0; agent < sample.agents; agent++) take(sample.value(agent));
  }
  for (const each of bands) for (const ends of each.values()) ends.forEach(take);
  // Agents that agree still differ in their last bits, which must not fill the chart.
  const room = Math.max(0.06 * (high - low), 1e-4 * Math.max(-low, high)) || 1;
  return [low - room, high + room];
}

function drawTimeline(canvas, { samples: all, epochs, span, chosen, blank }) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = '12px system-ui, "Liberation Sans", sans-serif';
  pen.textBaseline = "middle";
  const write = (text, x, y, textAlign) => {
    Object.assign(pen, { textAlign, fillStyle: "#566171" }).fillText(text, x, y);
  };
  const rule = (strokeStyle, x, y, toX, toY) => {
    Object.assign(pen, { strokeStyle }).stroke(new Path2D(`M${x},${y}L${toX},${toY}`));
  };

  const end = all.at(-1).time;
  const start = Math.max(end - span, Math.min(all[0].time, end - 10));
  const samples = all.filter((sample) => sample.time >= start);
  const everyone = [...Array(all[0].agents).keys()];
  const bands = samples.map((sample) => sample.bands(chosen === null ? everyone : [chosen]));
  const [low, high] = valueRange(samples, bands);
  if (!(low < high)) return write(blank, width / 2, height / 2, "center");

  const ticks = roundTicks(low, high, height / 55);
  const label = (tick) => (Math.abs(tick) >= 1e9 ? tick.toExponential() : String(tick));
  const left = 10 + Math.max(...ticks.map((tick) => pen.measureText(label(tick)).width));
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (time) => left + ((time - start) / (end - start)) * (right - left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
  for (const tick of ticks) {
    rule("#e6e9ee", left, y(tick), right, y(tick));
    write(label(tick), left - 8, y(tick), "right");
  }
  for (const ago of roundTicks(0, end - start, width / 90)) {
    write(ago ? `−${ago} s` : "now", x(end - ago), height - 8, ago ? "center" : "right");
  }
  pen.setLineDash([3, 3]);
  let free = width;
  for (const [epoch, time] of epochs.toReversed()) {
    if (time === null || time < start) continue;
    rule("#8b95a3", x(time), MARGIN.top - 4, x(time), bottom);
    const half = pen.measureText(`epoch ${epoch}`).width / 2;
    const middle = Math.min(x(time), width - half);
    if (middle + half > free) continue;
    write(`epoch ${epoch}`, middle, 8, "center");
    free = middle - half - 6;
  }
  pen.setLineDash([]);

  const follows = (i) => i > 0 && samples[i].time - samples[i - 1].time < LONGEST_GAP;
  const paths = new Map();
  const pathOf = (colour) => paths.get(colour) ?? paths.set(colour, new Path2D()).get(colour);
  const paint = (how, globalAlpha, lineWidth) => {
    for (const [colour, path] of paths) {
      Object.assign(pen, { globalAlpha, lineWidth, fillStyle: colour, strokeStyle: colour });
      pen.setLineDash(colour === STALE_COLOUR ? [0.1, 2.5 * lineWidth] : []);
      pen[how](path);
    }
    paths.clear();
  };
  bands.forEach((now, i) => {
    for (const [component, ends] of follows(i) ? now : []) {
      const before = bands[i - 1].get(component) ?? ends;
      const [from, to] = [x(samples[i - 1].time), x(samples[i].time)];
      const path = pathOf(colourOf(component));
      path.moveTo(from, y(before[0]));
      for (const end of ends) path.lineTo(to, y(end));
      path.lineTo(from, y(before[1]));
    }
  });
  paint("fill", 0.17, 1);

  // Agents that agree would draw the same stroke hundreds of times, so each is drawn once.
  const trace = (agents) => {
    for (let i = 1; i < samples.length; i++) {
      const [before, now, drawn] = [samples[i - 1], samples[i], new Set()];
      for (const agent of follows(i) ? agents : []) {
        const [last, to] = [y(before.value(agent)), y(now.value(agent))];
        const begins = now.isLog && Number.isNaN(last); // with a stub, so that a lone value shows
        const from = begins ? to : last;
        const stroke = Math.round(from) * 1e5 + Math.round(to) + (now.isStale(agent) ? 0.5 : 0);
        if (Number.isNaN(stroke) || drawn.has(stroke)) continue;
        drawn.add(stroke);
        const path = pathOf(now.isStale(agent) ? STALE_COLOUR : now.colour(agent));
        path.moveTo(begins ? x(now.time) - 2 : x(before.time), from);
        path.lineTo(x(now.time), to);
      }
    }
  };
  pen.lineCap = "round";
  trace(everyone);
  paint("stroke", chosen === null ? 0.85 : 0.25, everyone.length > 50 ? 1 : 1.6);
  trace(chosen === null ? [] : [chosen]);
  paint("stroke", 1, 2.6);
}
