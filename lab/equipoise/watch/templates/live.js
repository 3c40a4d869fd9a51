// Asks for news twice a second, and shows it. Names reach the page as text nodes only.

const byId = (id) => document.getElementById(id);
const ASK_MILLISECONDS = 500;
const PATIENCE_MILLISECONDS = 30000;
const MOST_SAMPLES = 300;
const MOST_ROWS = 100;

const known = { drawn: "", weighed: "", samples: [], logged: null };
let stage = null;
let chosen = null;

class LiveStage extends Stage {
  drawEdges() {
    super.drawEdges();
    this.edges.forEach(({ group }, i) => group.classList.toggle("idle", known.weights[i] === "0"));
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
    const shown = [];
    for (const label of this.labels.querySelectorAll(".weight")) {
      const patch = label.previousSibling;
      const box = patch.getBBox();
      const covers = ({ x, y }) =>
        Math.abs(box.x - x) < 0.8 * box.width && Math.abs(box.y - y) < 0.8 * box.height;
      if (label.textContent === "0" || shown.some(covers)) [patch, label].forEach((x) => x.remove());
      else shown.push(box);
    }
  }
}

const lighter = (colour) => `color-mix(in srgb, ${colour} 42%, white)`;
const figure = (value) => (Number.isNaN(value) ? "–" : value.toPrecision(7));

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

function showAgents() {
  const { agents, drawing } = known;
  const [newest, number] = [known.samples.at(-1), Number(byId("number").value)];
  const wanted = byId("find").value.toLowerCase();
  const found = [...agents.keys()].filter((i) => drawing.names[i].toLowerCase().includes(wanted));
  found.sort((a, b) => agents[a][0] - agents[b][0] || !agents[a][2] - !agents[b][2]);
  fillTable("agents", found.slice(0, MOST_ROWS), (i, row) => {
    const [online, , remark] = agents[i];
    const [first, ...rest] = row.cells;
    if (!first.firstChild) first.append(dot(""), document.createElement("button"));
    first.firstChild.style.background = online ? newest.colour(i) : "var(--red)";
    put(first.lastChild, drawing.names[i]);
    putAll(rest, [...[1, 0, 2].map((part) => figure(newest.value(i, number, part))), remark]);
    row.className = `${online ? "" : "lost"} ${i === chosen ? "chosen" : ""}`;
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
  const look = JSON.stringify([known.weighed, chosen, [...cut], agents.map((x) => x.slice(0, 2))]);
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
  const [picker, { logged, samples }] = [byId("number"), known];
  const length = Math.max(samples.at(-1).numbers, logged ? 0 : picker.length);
  const names = logged ?? Array.from({ length }, (_, i) => `number ${i + 1}`);
  while (picker.length > names.length) picker.remove(picker.length - 1);
  while (picker.length < names.length) picker.add(new Option("", picker.length));
  names.forEach((name, i) => put(picker.options[i], name));
  picker.hidden = names.length < (logged ? 1 : 2);
  put(byId("shown"), logged ? (logged[Number(picker.value)] ?? "logged") : "estimate");
  byId("crowded").hidden = !known.omitsNames;
}

function blankWords() {
  if (!known.logged) return "No agent has an estimate.";
  if (known.logged.length) return "No agent has a number under this name.";
  return "Numbers appear here when a program calls me.log(…).";
}

function show() {
  if (!stage) return;
  const { agents, samples, epochs } = known;
  put(byId("online"), `${agents.filter(([online]) => online).length} of ${agents.length}`);
  put(byId("epoch"), known.epoch);
  put(byId("verified"), known.verified ? "doubly stochastic ✓" : "not verified");
  put(byId("whose"), chosen === null ? "bounds on the true mean" : "the chosen agent's bounds");
  document.body.classList.toggle("programs", Boolean(known.logged));
  showPicker();
  showGraph();
  showAgents();
  showEpochs();
  const [span, number] = [Number(byId("span").value), Number(byId("number").value)];
  drawTimeline(byId("timeline"), { samples, epochs, span, number, chosen, blank: blankWords() });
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
  const isLog = Boolean(rest.logged);
  if (samples && isLog !== Boolean(known.logged)) [known.samples, byId("number").length] = [[], 0];
  Object.assign(known, rest);
  if (!samples) return;
  known.zero ??= Date.now() - 1000 * time;
  known.samples.push(...samples.map((each) => new Sample(...each, known.agents.length, isLog)));
  known.samples = known.samples.slice(-MOST_SAMPLES);
  show();
}

async function ask() {
  const { drawn, weighed, samples } = known;
  const query = new URLSearchParams({ drawn, weighed, after: samples.at(-1)?.time ?? -1 });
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
for (const id of ["find", "span", "number"]) byId(id).addEventListener("input", show);
addEventListener("resize", show);
ask();
