// Draws one moment of a run in the SVG element. Names reach the page as text nodes only.

const SENDS_MORE = [86, 180, 233];
const RECEIVES_MORE = [230, 159, 0];
const MOST_ZOOM = 32;

// Numbers arrive as text: "7", "-5/6" or "about 1.2E+400". Only their logarithms fit a float.
function magnitude(text) {
  const [, top, bottom, power] = /([\d.]+)(?:\/(\d+))?(?:E([+-]\d+))?$/.exec(text);
  return Math.log10(top / (bottom ?? 1)) + Number(power ?? 0);
}

function brief(text) {
  if (text.length <= 6) return text;
  const power = magnitude(text);
  const sign = /^(about )?-/.test(text) ? "-" : "";
  if (power >= -4 && power < 6) return sign + Number((10 ** power).toPrecision(3));
  return `${sign}${(10 ** (power - Math.floor(power))).toFixed(1)}e${Math.floor(power)}`;
}

function shape(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function along(curve, t) {
  const s = 1 - t;
  const at = (k) =>
    s ** 3 * curve[k] + 3 * s * t * (s * curve[k + 2] + t * curve[k + 4]) + t ** 3 * curve[k + 6];
  return [at(0), at(1)];
}

class Stage {
  constructor(svg, data, onChoose) {
    Object.assign(this, { svg, data, zoom: 1, centre: data.size.map((side) => side / 2) });
    this.added = new Set(data.added);
    this.blamedEdges = new Set(data.blamedEdges);
    this.blamedAgents = new Set(data.blamedAgents);
    svg.style.setProperty("--dash", `${data.radius / 2} ${data.radius / 3}`);
    const crowding = data.edges.length / data.agents.length;
    svg.style.setProperty("--edge-opacity", Math.max(0.35, Math.min(1, 4 / crowding)));

    this.edges = data.curves.map((curve) => this.addEdge(curve));
    this.forward = shape(svg, "path", { class: "forward" });
    this.reverse = shape(svg, "path", { class: "reverse" });
    this.agents = data.points.map(([cx, cy], i) => {
      const blamed = this.blamedAgents.has(i);
      const disc = shape(svg, "circle", {
        class: blamed ? "agent blamed" : "agent",
        cx,
        cy,
        r: data.radius,
        "stroke-width": Math.max(12, data.radius) * (blamed ? 0.28 : 0.07),
      });
      shape(disc, "title", {}, data.agents[i]);
      disc.addEventListener("click", () => onChoose(i));
      return disc;
    });
    this.down = shape(svg, "path", { class: "down", "stroke-width": Math.max(2, data.radius / 4) });
    this.labels = shape(svg, "g", {});
    this.listen();
    this.look();
  }

  addEdge(curve) {
    const group = shape(this.svg, "g", {});
    const line = shape(group, "path", {
      class: "line",
      d: `M${curve.slice(0, 2)}C${curve.slice(2)}`,
    });
    const [x, y] = curve.slice(6);
    const scale = this.data.arrow / (Math.hypot(x - curve[4], y - curve[5]) || 1);
    const [dx, dy] = [(x - curve[4]) * scale, (y - curve[5]) * scale];
    const corners = [x + dx, y + dy, x - 0.42 * dy, y + 0.42 * dx, x + 0.42 * dy, y - 0.42 * dx];
    shape(group, "polygon", { class: "tip", points: corners });
    return { group, line };
  }

  listen() {
    const { svg } = this;
    svg.addEventListener("pointermove", (event) => {
      if (!event.buttons || this.zoom === 1) return;
      const scale = this.data.size[0] / this.zoom / svg.clientWidth;
      this.centre = [event.movementX, event.movementY].map((d, k) => this.centre[k] - d * scale);
      this.look();
    });
  }

  magnify(factor) {
    this.zoom = Math.max(1, Math.min(MOST_ZOOM, this.zoom * factor));
    this.centre = this.data.points[this.moment.chosen] ?? this.centre;
    this.look();
  }

  look() {
    const view = this.data.size.map((side) => side / this.zoom);
    this.centre = this.centre.map((at, k) =>
      Math.max(view[k] / 2, Math.min(this.data.size[k] - view[k] / 2, at)),
    );
    this.corner = this.centre.map((at, k) => at - view[k] / 2);
    this.svg.setAttribute("viewBox", [...this.corner, ...view].join(" "));
    this.svg.classList.toggle("zoomed", this.zoom > 1);
    if (this.moment) this.drawLabels();
  }

  draw(moment) {
    this.moment = moment;
    this.drawEdges();
    this.drawAgents();
    this.drawMessages();
    this.drawLabels();
  }

  exists(edge) {
    return !this.added.has(edge) || this.moment.weights[edge] !== "0";
  }

  drawEdges() {
    const { weights, cut, chosen } = this.moment;
    const sizes = weights.map(magnitude);
    const heaviest = Math.max(...sizes);
    this.edges.forEach(({ group, line }, i) => {
      const classes = ["edge"];
      const [from, to] = this.data.edges[i];
      if (from === to && this.edges.length > 2 * this.data.labelled.agents) classes.push("faint");
      if (cut.has(i)) classes.push("cut");
      if (this.blamedEdges.has(i)) classes.push("blamed");
      if (chosen !== null) classes.push(this.data.edges[i].includes(chosen) ? "chosen" : "aside");
      group.setAttribute("class", classes.join(" "));
      group.style.display = this.exists(i) ? "" : "none";
      const share = 10 ** ((sizes[i] - heaviest) / 2) || 0;
      const marked = this.blamedEdges.has(i) || cut.has(i);
      const width = (marked ? 0.2 : 0.04 + 0.12 * share) * Math.max(11, this.data.radius);
      line.setAttribute("stroke-width", width.toFixed(2));
    });
  }

  drawAgents() {
    const { imbalances, largest, down } = this.moment;
    this.agents.forEach((disc, i) => {
      // Any imbalance at all gets a clear tint, so that white always means exactly balanced.
      const off = this.data.hasWeights && imbalances[i] !== "0";
      const depth = off ? 0.3 + 0.7 * 10 ** (magnitude(imbalances[i]) - magnitude(largest)) : 0;
      const hue = /^(about )?-/.test(imbalances[i]) ? SENDS_MORE : RECEIVES_MORE;
      disc.setAttribute("fill", `rgb(${hue.map((c) => Math.round(255 + depth * (c - 255)))})`);
    });
    const r = Math.max(7, this.data.radius);
    const cross = ([x, y]) =>
      `M${x - r},${y - r}l${2 * r},${2 * r}M${x - r},${y + r}l${2 * r},${-2 * r}`;
    this.down.setAttribute("d", [...down].map((i) => cross(this.data.points[i])).join(""));
  }

  drawMessages() {
    const { frame } = this.moment;
    const crowded = this.data.edges.length > this.data.labelled.edges;
    const r = Math.max(10, this.data.radius) * (crowded ? 0.18 : 0.24);
    const dot = ([x, y]) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
    const s = 1.25 * r;
    const diamond = ([x, y]) => `M${x - s},${y}l${s},${s}l${s},${-s}l${-s},${-s}z`;
    const marks = (edges, mark, t) => edges.map((i) => mark(along(this.data.curves[i], t))).join("");
    this.forward.setAttribute("d", marks(frame.forward, dot, 0.85));
    this.reverse.setAttribute("d", marks(frame.reverse, diamond, 0.15));
  }

  // Labels appear once few enough are in view to be read, and always for the chosen agent.
  drawLabels() {
    const { data, zoom } = this;
    const { weights, chosen, frame } = this.moment;
    const inView = (point) =>
      point.every((at, k) => at >= this.corner[k] && at <= this.corner[k] + data.size[k] / zoom);
    const write = ([x, y], size, text, classes) =>
      shape(this.labels, "text", { x, y, "font-size": size, class: classes }, text);
    this.labels.replaceChildren();

    const middles = data.labelPoints;
    let edges = [...middles.keys()].filter((i) => this.exists(i) && inView(middles[i]));
    if (chosen !== null) edges = edges.filter((i) => data.edges[i].includes(chosen));
    const size = Math.max(12 / zoom, Math.min(0.66 * data.radius, 20 / zoom));
    for (const i of data.hasWeights && edges.length <= data.labelled.edges ? edges : []) {
      const changed = frame.round > 0 && i in frame.weights ? " changed" : "";
      const text = brief(weights[i]);
      const [width, height] = [size * (0.6 * text.length + 0.4), 1.2 * size];
      const [x, y] = [middles[i][0] - width / 2, middles[i][1] - height / 2];
      shape(this.labels, "rect", { x, y, width, height, rx: size / 4, class: "patch" });
      write(middles[i], size, text, `weight${changed}`);
    }

    let agents = [...data.points.keys()].filter((i) => inView(data.points[i]));
    if (agents.length > data.labelled.agents) {
      const few = this.blamedAgents.size <= 12;
      agents = agents.filter((i) => i === chosen || (few && this.blamedAgents.has(i)));
    }
    for (const i of agents) {
      const [x, y] = data.points[i];
      const name = data.agents[i];
      if (name.length <= 3 && data.radius * zoom >= 10) {
        write([x, y], 0.85 * data.radius, name, "name");
      } else {
        const [across, down] = data.nameSides[i];
        const gap = (1.1 * data.radius) / Math.hypot(across, down);
        const spot = [x + across * gap, y + down * (gap + 0.55 * size)];
        const label = write(spot, 0.9 * size, name, "halo name");
        label.style.textAnchor = ["end", "middle", "start"][across + 1];
      }
    }
  }
}
