// Asks for news twice a second, and shows it. Names reach the page as text nodes only.

const byId = (id) => document.getElementById(id);
const ASK_MILLISECONDS = 500;
const PATIENCE_MILLISECONDS = 30000;
const MOST_SAMPLES = 300;
const MOST_ROWS = 100;

const known = { drawn: "", weighed: "", shown: "", samples: [] };
let wanted = "";
let stage = null;
let chosen = null;

class LiveStage extends Stage {
  isLate(edge) {
    return edge in known.late && !this.moment.cut.has(edge);
  }

  drawEdges() {
    super.drawEdges();
    this.edges.forEach(({ group, line }, i) => {
      group.classList.toggle("idle", known.weights[i] === "0");
      group.classList.toggle("late", this.isLate(i));
      if (this.isLate(i)) line.setAttribute("stroke-width", 0.2 * Math.max(11, this.data.radius));
    });
  }

  drawAgents() {
    super.drawAgents();
    this.agents.forEach((disc, i) => {
      const [online, component] = known.agents[i];
      disc.setAttribute("fill", online ? lighter(colourOf(component ?? NaN)) : "white");
    });
  }

  // A weight is left out if there is none, or if it would cover another. Zooming makes room.
  drawLabels() {
    super.drawLabels();
    this.drawMarks();
    const shown = this.drawLateness();
    for (const label of this.labels.querySelectorAll(".weight")) {
      const patch = label.previousSibling;
      const box = patch.getBBox();
      const isHidden = label.textContent === "0" || shown.some((other) => overlap(box, other));
      if (isHidden) [patch, label].forEach((x) => x.remove());
      else shown.push(box);
    }
  }

  drawMarks() {
    const { points, radius } = this.data;
    const r = Math.max(6 / this.zoom, 0.45 * radius);
    points.forEach(([cx, cy], i) => {
      if (!hasRemarks(known.agents[i])) return;
      const [x, y] = [cx + 0.65 * radius, cy - 0.65 * radius];
      shape(this.labels, "circle", { cx: x, cy: y, r, class: "mark" });
      shape(this.labels, "text", { x, y, "font-size": 1.6 * r, class: "mark" }, "!");
    });
  }

  // It takes the place of the edge's weight. The boxes of these labels are returned.
  drawLateness() {
    const { labelPoints, labelled, edges } = this.data;
    const { chosen } = this.moment;
    let late = [...edges.keys()].filter((i) => this.isLate(i));
    if (chosen !== null) late = late.filter((i) => edges[i].includes(chosen));
    return (late.length <= labelled.edges ? late : []).map((i) => {
      const [x, y] = labelPoints[i];
      const look = { x, y, "font-size": 18 / this.zoom, class: "halo lateness" };
      return shape(this.labels, "text", look, known.late[i]).getBBox();
    });
  }
}

function overlap(a, b) {
  const across = Math.min(a.x + a.width, b.x + b.width) - Math.max(a.x, b.x);
  const down = Math.min(a.y + a.height, b.y + b.height) - Math.max(a.y, b.y);
  return Math.min(across, down) > 0.2 * a.height;
}

const lighter = (colour) => `color-mix(in srgb, ${colour} 42%, white)`;
const figure = (value) => (Number.isNaN(value) ? "–" : value.toPrecision(7));
const short = (value) => (value === null ? "–" : String(Number(value.toPrecision(6))));
const hasRemarks = ([online, , remarks]) => online && remarks !== "";

function dot(colour) {
  const element = Object.assign(document.createElement("i"), { className: "dot" });
  element.style.background = colour;
  return element;
}

// Text that has not changed is left alone, so that it can be selected, and is not read out again.
function put(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

// Rows are kept and filled again, so that a click or the keyboard's focus survives the news.
function fillTable(id, items, fillRow) {
  const table = byId(id);
  const [body] = table.tBodies;
  while (body.rows.length > items.length) body.deleteRow(-1);
  while (body.rows.length < items.length) {
    const row = body.insertRow();
    for (const title of table.tHead.rows[0].cells) row.insertCell().className = title.className;
  }
  items.forEach((item, i) => fillRow(item, body.rows[i]));
}

const putAll = (cells, texts) => texts.forEach((text, i) => put(cells[i], text));

function putTitle(cell, colour, text) {
  if (!cell.firstChild) cell.append(dot(""), document.createElement("button"));
  cell.firstChild.style.background = colour;
  put(cell.lastChild, text);
}

function showQuantities() {
  fillTable("quantities", known.quantities, ([chart, component, said], row) => {
    const [key, title] = known.charts[chart];
    const [first, ...rest] = row.cells;
    putTitle(first, colourOf(component), (title || "readings") + (said.stale ? " (stale)" : ""));
    const fields = ["low", "estimate", "high", "sum", "count", "min", "max"];
    putAll(rest, fields.map((field) => short(said[field])));
    row.classList.toggle("stale", Boolean(said.stale));
    row.classList.toggle("chosen", key === known.shown && known.charts.length > 1);
    row.onclick = () => (wanted = key);
  });
}

function showHealth() {
  const names = known.drawing.names.filter((_, i) => hasRemarks(known.agents[i]));
  const more = names.length > 6 ? ` and ${names.length - 6} more` : "";
  put(byId("ailing"), names.length ? `See the remarks on ${names.slice(0, 6).join(", ")}${more}.` : "");
  put(byId("pace"), known.pace);
  byId("health").hidden = !known.pace && !names.length;
  byId("health").classList.toggle("warning", known.isSlow || names.length > 0);
}

function showAgents() {
  const { agents, drawing } = known;
  const newest = known.samples.at(-1);
  const sought = byId("find").value.toLowerCase();
  const found = [...agents.keys()].filter((i) => drawing.names[i].toLowerCase().includes(sought));
  found.sort((a, b) => agents[a][0] - agents[b][0] || !agents[a][2] - !agents[b][2]);
  fillTable("agents", found.slice(0, MOST_ROWS), (i, row) => {
    const [online, , remarks, readings] = agents[i];
    const [first, ...rest] = row.cells;
    putTitle(first, online ? newest.colour(i) : "var(--red)", drawing.names[i]);
    const figures = [LOW, ESTIMATE, HIGH].map((part) => figure(newest.value(i, part)));
    putAll(rest, [...figures, readings.map(short).join("\n") || "–", remarks]);
    row.classList.toggle("lost", !online);
    row.classList.toggle("stale", newest.isStale(i));
    row.classList.toggle("chosen", i === chosen);
    row.onclick = () => choose(i);
  });
  const more = `The first ${MOST_ROWS} of ${found.length}, with any that are in trouble on top.`;
  put(byId("more"), found.length > MOST_ROWS ? more : "");
}

function showEpochs() {
  const clock = (time) => new Date(known.zero + 1000 * time).toLocaleTimeString("en-GB");
  fillTable("epochs", known.epochs.toReversed(), ([number, time, sizes, changes], row) => {
    const parts = sizes.slice(0, 6).join(" + ") + (sizes.length > 6 ? " + …" : "");
    putAll(row.cells, [number, time === null ? "earlier" : clock(time), parts || 0, changes]);
  });
}

function showGraph() {
  const { agents, drawing, weights } = known;
  const down = new Set([...drawing.points.keys()].filter((i) => !agents[i][0]));
  const cut = new Set(known.silent);
  drawing.edges.forEach((ends, i) => ends.some((end) => down.has(end)) && cut.add(i));
  const discs = agents.map((agent) => [...agent.slice(0, 2), hasRemarks(agent)]);
  const look = JSON.stringify([known.weighed, chosen, [...cut], known.late, discs]);
  if (look === stage.shown) return;
  stage.shown = look;
  const frame = { forward: [], reverse: [], weights: {} };
  stage.draw({ weights, cut, down, chosen, frame, imbalances: agents.map(() => "0") });

  const colours = known.sizes.slice(0, COLOURS.length).map((_, i) => dot(colourOf(i)));
  byId("swatches").replaceChildren(...colours);
  byId("chosen").hidden = chosen === null;
  put(byId("chosen-name"), chosen === null ? "" : `The edges of ${drawing.names[chosen]}`);
  const own = [...drawing.edges.keys()].filter((i) => drawing.edges[i].includes(chosen));
  fillTable("weights", own.filter((i) => stage.exists(i)), (i, row) => {
    const rounded = (10 ** magnitude(weights[i])).toPrecision(4);
    const unused = cut.has(i) ? "out of use" : weights[i] === "0" ? "none" : "";
    const ends = drawing.edges[i].map((end) => drawing.names[end]);
    putAll(row.cells, [...ends, ...(unused ? [unused, ""] : [rounded, weights[i]])]);
  });
}

// Options are kept, so that the choice and an open menu survive the news.
function showPicker() {
  const [picker, { charts, shown, arePrograms }] = [byId("number"), known];
  while (picker.length > charts.length) picker.remove(picker.length - 1);
  while (picker.length < charts.length) picker.add(new Option());
  charts.forEach(([key, title], i) => {
    picker.options[i].value = key;
    put(picker.options[i], title);
  });
  const titles = new Map(charts);
  const choice = titles.has(wanted) ? wanted : shown;
  if (picker.value !== choice) picker.value = choice;
  picker.hidden = !titles.get(shown);
  put(byId("shown"), titles.get(shown) || (arePrograms ? "logged" : "estimate"));
  byId("crowded").hidden = !known.omitsNames;
}

function blankWords() {
  if (!known.arePrograms) return "No agent has an estimate.";
  if (known.charts.length) return "No agent has a number under this name.";
  return "Numbers appear here when a program calls me.log(…).";
}

function show() {
  if (!stage) return;
  const { agents, samples, epochs } = known;
  put(byId("online"), `${agents.filter(([online]) => online).length} of ${agents.length}`);
  put(byId("epoch"), known.epoch);
  put(byId("verified"), known.verified ? "doubly stochastic ✓" : "not verified");
  put(byId("whose"), chosen === null ? "bounds on the true mean" : "the chosen agent's bounds");
  document.body.classList.toggle("programs", known.arePrograms);
  showHealth();
  showQuantities();
  showPicker();
  showGraph();
  showAgents();
  showEpochs();
  const span = Number(byId("span").value);
  drawTimeline(byId("timeline"), { samples, epochs, span, chosen, blank: blankWords() });
}

function choose(agent) {
  chosen = agent === chosen ? null : agent;
  show();
}

function setStage(drawing) {
  const svg = byId("stage").cloneNode(false); // without the old stage's listeners
  byId("stage").replaceWith(svg);
  stage = new LiveStage(svg, drawing, choose);
  [chosen, known.samples, known.zero] = [null, [], null];
  byId("omitted").hidden = !drawing.omitted;
  put(byId("omitted"), `The drawing leaves out ${drawing.omitted.toLocaleString("en")} edges.`);
}

function take({ state, headline, detail, samples, time, ...rest }) {
  byId("top").dataset.state = state;
  put(byId("headline"), headline);
  put(byId("detail"), detail);
  if (rest.drawing) setStage(rest.drawing);
  if (samples && rest.shown !== known.shown) known.samples = [];
  Object.assign(known, rest);
  if (!samples) return;
  known.zero ??= Date.now() - 1000 * time;
  for (const each of samples) {
    known.samples.push(new Sample(...each, known.agents.length, known.arePrograms));
  }
  known.samples = known.samples.slice(-MOST_SAMPLES);
  show();
}

async function ask() {
  const { drawn, weighed, shown, samples } = known;
  const after = samples.at(-1)?.time ?? -1;
  const query = new URLSearchParams({ drawn, weighed, shown, wanted, after });
  let news = {
    state: "blind",
    headline: "Equipoise watch does not answer",
    detail: "What you see is old. The page keeps trying.",
  };
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    news = await (await fetch(`news?${query}`, { signal })).json();
  } catch {
    // The headline says so.
  }
  setTimeout(ask, ASK_MILLISECONDS);
  take(news);
}

byId("zoom-in").addEventListener("click", () => stage?.magnify(2));
byId("zoom-out").addEventListener("click", () => stage?.magnify(0.5));
byId("everyone").addEventListener("click", () => choose(chosen));
for (const id of ["find", "span"]) byId(id).addEventListener("input", show);
byId("number").addEventListener("input", (event) => (wanted = event.target.value));
addEventListener("resize", show);
ask();
