// The slider, the play button and the table: they turn frames into moments for the stage.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { frames } = data;
const slider = byId("slider");
const picker = byId("agent");
const lastFrame = frames.length - 1;
const MOST_ROWS = 400;
const PLAY_MILLISECONDS = 15000;
const grouped = (number) => number.toLocaleString("en");

let chosen = null;
let timer = null;
const state = { frame: Infinity };
const stage = new Stage(byId("stage"), data, (agent) => choose(agent === chosen ? null : agent));

// Frames hold changes only, so going back means starting again.
function seek(target) {
  if (target < state.frame) {
    state.frame = -1;
    state.weights = data.edges.map(() => "0");
    state.imbalances = data.agents.map(() => "0");
  }
  while (state.frame < target) {
    const frame = frames[++state.frame];
    Object.assign(state.weights, frame.weights);
    Object.assign(state.imbalances, frame.imbalances);
  }
}

// A fault in a round without a frame shows in the next frame, so that thinning hides none.
function frameOf(round) {
  const index = frames.findIndex((frame) => frame.round >= round);
  return index < 0 ? lastFrame : index;
}

for (const event of data.events) {
  event.first = frameOf(event.round);
  event.last = event.lastRound === null ? lastFrame : frameOf(event.lastRound);
  const button = byId("events").appendChild(document.createElement("button"));
  button.textContent = `round ${grouped(event.round)}: ${event.text}`;
  button.addEventListener("click", () => {
    pause();
    show(event.first);
  });
}

function show(index) {
  seek(index);
  const frame = frames[index];
  const active = data.events.filter((event) => event.first <= index && index <= event.last);
  const agentsOf = (events) => new Set(events.flatMap((event) => event.agents));
  const down = agentsOf(active.filter((event) => event.kind !== "partition"));
  const left = agentsOf(active.filter((event) => event.kind === "leave"));
  const cut = new Set(active.flatMap((event) => event.edges));
  data.edges.forEach((ends, i) => ends.some((end) => left.has(end)) && cut.add(i));
  const largest = state.imbalances.reduce((a, b) => (magnitude(b) > magnitude(a) ? b : a));
  stage.draw({ ...state, frame, down, cut, largest, chosen });

  const position = `round ${grouped(frame.round)} of ${grouped(frames[lastFrame].round)}`;
  slider.value = index;
  slider.setAttribute("aria-valuetext", position);
  byId("round").textContent = position;
  const said = [`${grouped(frame.messages)} message${frame.messages === 1 ? "" : "s"}`];
  if (data.hasWeights) {
    said.unshift(`imbalance V = ${frame.total}`);
    byId("largest").textContent = largest === "0" ? "" : `(up to ${brief(largest).replace("-", "")})`;
  }
  const faults = document.createElement("b");
  const news = active.filter((event) => event.first === index || event.lastRound !== null);
  faults.textContent = news.map((event) => ` · ${event.text}`).join("");
  byId("happening").replaceChildren(said.join(" · "), faults);
  fillTable(frame, cut);
  moveCursor(frame.round);
}

function fillTable(frame, cut) {
  const edges = [...data.edges.keys()].filter(
    (i) => stage.exists(i) && (chosen === null || data.edges[i].includes(chosen)),
  );
  const blamed = (i) => Number(stage.blamedEdges.has(i));
  edges.sort((a, b) => blamed(b) - blamed(a));
  const body = document.createElement("tbody");
  for (const i of edges.slice(0, MOST_ROWS)) {
    const row = body.insertRow();
    row.classList.toggle("changed", 0 < state.frame && i in frame.weights);
    row.classList.toggle("blamed", stage.blamedEdges.has(i));
    for (const end of data.edges[i]) row.insertCell().textContent = data.agents[end];
    const gone = cut.has(i) && state.weights[i] === "0";
    const cell = row.insertCell();
    cell.className = "number";
    cell.textContent = gone ? "cut" : data.hasWeights ? state.weights[i] : "";
  }
  byId("weights").tBodies[0].replaceWith(body);
  const remarks = [];
  if (chosen !== null && data.hasWeights) remarks.push(`In − out = ${state.imbalances[chosen]}.`);
  if (edges.length > MOST_ROWS) {
    remarks.push(`The first ${MOST_ROWS} of ${grouped(edges.length)} edges.`);
  }
  if (data.hasWeights) remarks.push("Shaded rows have just changed.");
  byId("balance").textContent = remarks.join(" ");
}

function moveCursor(round) {
  const cursor = byId("cursor");
  if (!cursor) return;
  const [left, width, top, height, end] = cursor.dataset.axis.split(" ").map(Number);
  const percent = (share) => `${100 * share}%`;
  cursor.style.left = percent(left + (width * round) / end);
  cursor.style.top = percent(top);
  cursor.style.height = percent(height);
}

function choose(agent) {
  chosen = agent;
  picker.value = agent ?? "";
  show(state.frame);
}

function pause() {
  clearInterval(timer);
  timer = null;
  byId("play").textContent = "Play";
}

function play() {
  if (state.frame === lastFrame) show(0);
  const interval = Math.max(60, Math.min(700, PLAY_MILLISECONDS / frames.length));
  const stride = Math.ceil((frames.length * interval) / PLAY_MILLISECONDS / 2);
  byId("play").textContent = "Pause";
  timer = setInterval(() => {
    const next = data.events.map((event) => event.first).filter((first) => first > state.frame);
    show(Math.min(state.frame + stride, lastFrame, ...next));
    if (state.frame === lastFrame) pause();
  }, interval);
}

const toggle = () => (timer === null ? play() : pause());
byId("play").addEventListener("click", toggle);
slider.addEventListener("keydown", (event) => {
  if (event.key !== " ") return;
  event.preventDefault();
  toggle();
});
slider.addEventListener("input", () => {
  pause();
  show(Number(slider.value));
});
picker.addEventListener("change", () => choose(picker.value === "" ? null : Number(picker.value)));
byId("zoom-in").addEventListener("click", () => stage.magnify(2));
byId("zoom-out").addEventListener("click", () => stage.magnify(0.5));

picker.append(new Option("all agents", ""), ...data.agents.map((name, i) => new Option(name, i)));
if (byId("cursor")) byId("figure-progress").after(byId("cursor"));
slider.max = lastFrame;
slider.disabled = byId("play").disabled = lastFrame === 0;
show(lastFrame);
byId("round").style.minWidth = `${byId("round").textContent.length}ch`;
