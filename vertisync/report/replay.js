// The replay: works out each moment of the run, and ties the controls to the map. Users' text goes in only as text.

const element = (name) => document.getElementById(`replay-${name}`);
const run = JSON.parse(element("data").textContent);
const map = new NetworkMap(element("map"), run);
const MOST_QUEUES = 12;
const LANES = 6; // Of marks for faults that overlap.
const ARROW_KEYS = { ArrowLeft: [1, 60, 0], ArrowRight: [1, -60, 0], ArrowUp: [1, 0, 60], ArrowDown: [1, 0, -60] };
const ZOOM_KEYS = { "+": [2], "=": [2], "-": [1 / 2] };

let now = run.busiestStep; // In steps. While playing, it runs between them.
let longestFlight = largest(run.courses.map(({ offsets }) => offsets.at(-1)));
let signs = []; // What is out of order at each vertiport.
let frame = null;
let pointer = null;
let pressed = null; // Where the pointer went down, to tell a click from a drag.
let shown = null; // The step that the map shows.

/** How many items of a sorted list have a key of at most `limit`. */
function countUpTo(list, limit, key = (item) => item) {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(list[middle]) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

const countNow = ({ steps, counts }, step = now) => counts[countUpTo(steps, step) - 1];
const lasting = (spans) => spans.filter(([start, end]) => start <= now && now < end);
const number = (count) => count.toLocaleString("en");

function clockText(step) {
  const seconds = Math.round(run.startSeconds + step * run.stepSeconds);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

function flightOf([takeoff, course, passengers, flight, aircraft]) {
  return { ...run.courses[course], takeoff, passengers, flight, aircraft };
}

/** The leg that a flight is on, and the share of it that is flown. It goes evenly to the last node of each step. */
function legAt({ nodes, offsets }, time) {
  let leg = countUpTo(offsets, time) - 1;
  const share = (time - offsets[leg]) / (offsets[leg + 1] - offsets[leg]);
  const lengths = [map.length(nodes[leg], nodes[leg + 1])];
  for (let at = leg + 1; offsets[at + 1] === offsets[at] && nodes[at + 1] !== nodes[at]; at++) lengths.push(map.length(nodes[at], nodes[at + 1]));
  let gone = share * lengths.reduce((sum, length) => sum + length);
  for (; lengths.length > 1 && gone > lengths[0]; leg++) gone -= lengths.shift();
  return [leg, gone / (lengths[0] || 1)];
}

/** Those in the air. One that holds is on a leg from a vertiport to itself. */
function aircraftNow() {
  const tookOffBy = (step) => countUpTo(run.flights, step, ([takeoff]) => takeoff);
  return run.flights.slice(tookOffBy(now - longestFlight), tookOffBy(now)).map(flightOf).flatMap((flight) => {
    const { nodes, offsets, levels, takeoff } = flight;
    if (now - takeoff >= offsets.at(-1)) return [];
    const [leg, share] = legAt(flight, now - takeoff);
    const [from, to] = nodes.slice(leg);
    const diverting = from !== to && nodes.slice(0, leg).some((node, index) => node === nodes[index + 1]);
    return { ...flight, from, to, share, diverting, holding: from === to, level: levels?.[leg] ?? levels?.at(-1) };
  });
}

function closedPadsNow() {
  const closed = run.vertiports.map(() => 0);
  for (const [, , index, pads] of lasting(run.closedPads)) closed[index] += pads;
  return closed.map((pads, index) => Math.min(pads, run.vertiports[index].pads));
}

function show() {
  now = Math.min(now, run.knownStep ?? now); // A live run has come only so far.
  const aircraft = aircraftNow();
  const queues = run.vertiports.map(({ queue }) => countNow(queue));
  const closedLinks = lasting(run.closedLinks).map((closure) => closure.slice(2));
  const [closedPads, powerCuts] = [closedPadsNow(), lasting(run.powerCuts).map(([, , index]) => index)];
  signs = run.vertiports.map(({ grounded, curfews }, index) => ({
    closedPads: closedPads[index],
    grounded: countNow(grounded),
    powerCut: powerCuts.includes(index),
    curfew: lasting(curfews).length > 0,
  }));
  const followed = follower.show(aircraft);
  if (followed && shown !== now) map.keepInView(followed);
  shown = now;
  map.draw({ aircraft, followed, queues, closedLinks, signs, minutes: (now * run.stepSeconds) / 60 });
  element("time").value = Math.floor(now);
  element("time").ariaValueText = element("clock").textContent = clockText(Math.floor(now));
  element("airborne").textContent = number(aircraft.length);
  for (const name of ["waiting", "flown", "left"]) if (run[name]) element(name).textContent = number(countNow(run[name]));
  showQueues(queues);
  showFaults();
  showTip();
}

const queueRows = run.vertiports.slice(0, MOST_QUEUES).map(() => {
  const row = element("queues").appendChild(document.createElement("li"));
  return ["span", "i", "b"].map((tag) => row.appendChild(document.createElement(tag)));
});
const byPeak = run.vertiports
  .map(({ name, queue }, index) => ({ name, index, peak: largest(queue.counts) }))
  .sort((a, b) => b.peak - a.peak);

/** Where all fit, they keep one order, so that the list does not jump about. Otherwise, the longest of the moment. */
function showQueues(queues) {
  const listed = byPeak.length <= MOST_QUEUES ? byPeak : [...byPeak].sort((a, b) => queues[b.index] - queues[a.index]);
  queueRows.forEach(([label, bar, count], row) => {
    const { name, index } = listed[row];
    label.textContent = label.title = name;
    bar.style.width = `${(100 * queues[index]) / map.longestQueue}%`;
    count.textContent = number(queues[index]);
  });
}

const shortTime = (step) => clockText(step).replace(/:00$/, "");
const faultText = ([start, end, name]) => `${name}, ${shortTime(start)} to ${end > run.lastStep ? "the end" : shortTime(end)}`;
const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

const follower = new Follower(run);

const marked = [...run.faults, ...run.curfews].sort((a, b) => a[0] - b[0]);
const ranked = [...marked].sort((a, b) => b[3] - a[3]); // By weight.
const kindOf = (span) => (run.curfews.includes(span) ? "curfew" : "");

/** Closures come first, and the most serious is bold. If that has ended and its queue is still there, it stands above them. */
function showFaults() {
  const first = ranked.find(([start, , , , cleared]) => start <= now && now < cleared);
  element("ended").textContent = first?.[1] <= now ? `Ended, but the queue has not cleared since: ${faultText(first)}` : "";
  const items = lasting(ranked)
    .sort((a, b) => b[5] - a[5])
    .map((span) => ({ textContent: faultText(span), className: kindOf(span) + (span === first && span[6] ? " worst" : "") }));
  const list = element("faults");
  // If nothing changed, the list stays, or the reader could not scroll it while the replay plays.
  if (list.dataset.items === JSON.stringify(items)) return;
  list.dataset.items = JSON.stringify(items);
  list.replaceChildren(...items.map((item) => create("li", item)));
}

/** Above the slider: a bar for each fault and curfew, which goes to its start. A more serious one is darker. */
function markFaults() {
  const free = Array(LANES).fill(0);
  for (const fault of marked) {
    const [start, end] = [fault[0], Math.min(fault[1], run.lastStep)];
    const unused = free.findIndex((step) => step <= start);
    const lane = unused < 0 ? free.indexOf(Math.min(...free)) : unused;
    free[lane] = Math.max(free[lane], end, start + 1);
    const mark = create("button", { type: "button", className: kindOf(fault), title: faultText(fault), ariaLabel: faultText(fault) });
    const percent = (steps) => `${(100 * steps) / run.lastStep}%`;
    Object.assign(mark.style, { gridRow: lane + 1, marginLeft: percent(start), width: percent(end - start) });
    mark.style.opacity = 0.4 + (0.6 * fault[3]) / (ranked[0][3] || 1);
    mark.addEventListener("click", () => goTo(start));
    element("marks").append(mark);
  }
}

/** A flight in words: where it goes and who is on board, and then anything that was not planned. */
function flightLines({ nodes, passengers, planned, late, emergency, holding, to, flight, levels, level = levels?.[0] }) {
  const [origin, destination] = [nodes[0], nodes.at(-1)].map((node) => run.ids[node]);
  const lines = [`${origin} → ${destination}, ${passengers ? `${passengers} on board` : "empty"}`];
  if (level) lines.push(`At ${number(level)} m`);
  if (holding) lines.push(`Holding over ${run.ids[to]}`);
  if (planned !== undefined) lines.push(`Diverts from ${run.ids[planned]}`);
  else if (late > 0) lines.push(`Lands ${number((late * run.stepSeconds) / 60)} min late`);
  for (const [step, id, why] of run.holds[flight] ?? []) {
    if (holding === undefined || step <= now) lines.push(`Could not land at ${id}: ${why}`); // On the map, not before.
  }
  if (emergency) lines.push("An emergency");
  return lines;
}

function describe({ plane, vertiport: index }) {
  if (plane) {
    const type = run.types.length > 1 ? ` (${run.types[plane.type].id})` : "";
    if (plane.parked) return `Aircraft ${plane.aircraft}${type}, parked`;
    return [...flightLines(plane), `Flight ${plane.flight}, aircraft ${plane.aircraft}${type}`].join("\n");
  }
  const { name, queue, parked, stands, pads } = run.vertiports[index];
  const { closedPads, grounded, powerCut, curfew } = signs[index];
  const lines = [name, `${countNow(queue)} waiting`, `${pads - closedPads} of ${pads} pads open`];
  if (parked) lines.push(`${countNow(parked)} aircraft parked${stands ? ` on ${stands} stands` : ""}`);
  if (grounded) lines.push(`${grounded} of them grounded`);
  if (powerCut) lines.push("Power cut");
  if (curfew) lines.push("Curfew");
  return lines.join("\n");
}

function showTip() {
  const tip = element("tip");
  const mark = pointer && map.markAt(pointer.x, pointer.y);
  tip.hidden = !mark;
  if (!mark) return;
  tip.textContent = describe(mark);
  tip.style.left = `${Math.max(4, Math.min(mark.x + 16, map.width - tip.offsetWidth - 4))}px`;
  tip.style.top = `${mark.y + (mark.y > map.height / 2 ? -tip.offsetHeight - 16 : 16)}px`;
}

/** Behind the slider: how many were waiting all through the run, and the clock at both ends. */
function drawProfile() {
  const { clientWidth: width, clientHeight: height } = element("profile");
  const pen = sharpen(element("profile"), width, height);
  const peak = Math.max(1, largest(run.waiting.counts));
  pen.fillStyle = "#f5c659";
  for (let x = 4; x < width - 4; x++) {
    const step = ((x - 4) / (width - 8)) * run.lastStep;
    const bar = step > run.knownStep ? 0 : ((height - 16) * countNow(run.waiting, step)) / peak;
    pen.fillRect(x, height - 15 - bar, 1, bar);
  }
  pen.fillStyle = "#aab5c0";
  pen.fillRect(4, height - 15, width - 8, 2);
  pen.fillStyle = MUTED;
  pen.font = `11px ${FONT}`;
  pen.fillText(clockText(0).slice(0, -3), 8, height - 5);
  pen.textAlign = "right";
  pen.fillText(clockText(run.lastStep).slice(0, -3), width - 8, height - 5);
}

function play() {
  if (now >= run.lastStep) now = 0;
  let before = null;
  const advance = (time) => {
    const seconds = Math.min(0.5, (time - (before ?? time)) / 1000); // A hidden tab gets no frames.
    before = time;
    now = Math.min(run.lastStep, now + (seconds * element("speed").value) / run.stepSeconds);
    show();
    if (now < run.lastStep) frame = requestAnimationFrame(advance);
    else pause();
  };
  frame = requestAnimationFrame(advance);
  element("play").textContent = "Pause";
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  element("play").textContent = "Play";
}

function goTo(step) {
  pause();
  now = Math.max(0, Math.min(run.lastStep, step));
  show();
}

function moveMap(...how) {
  map.move(...how);
  map.canvas.classList.toggle("zoomed", map.zoom > 1);
  element("zoom-out").disabled = map.zoom === 1;
  show();
}

function point(event) {
  const [before, dragging] = [pointer, event.type === "pointermove" && event.buttons && map.zoom > 1];
  pointer = { x: event.offsetX, y: event.offsetY };
  if (event.type === "pointerdown") pressed = pointer;
  if (dragging && before) moveMap(1, pointer.x - before.x, pointer.y - before.y);
  else showTip();
}

function follow(id) {
  follower.choose(id);
  shown = null;
  show();
}

function followClicked({ offsetX: x, offsetY: y }) {
  const plane = pressed && Math.hypot(x - pressed.x, y - pressed.y) < 5 && map.markAt(x, y)?.plane;
  if (plane) follow(plane.aircraft);
}

/** In a mixed fleet, the key names the shape of each type, and its operator's colour. */
function listTypes() {
  const first = element("key").firstElementChild;
  for (const [index, { id, colour }] of run.types.entries()) {
    const entry = first.cloneNode(true);
    entry.querySelector("path").setAttribute("d", shapeOf(index));
    entry.querySelector("path").setAttribute("fill", colour ?? INK);
    entry.lastChild.textContent = id;
    first.before(entry);
  }
  if (run.types[0].colour) first.querySelector("path").setAttribute("fill", INK);
}

function resize() {
  map.fit();
  drawProfile();
  show();
}

element("time").max = run.lastStep;
element("left").parentElement.hidden = !run.left;
element("marks").hidden = element("faults").parentElement.hidden = !marked.length;
if (run.curfews.length) element("faults-title").textContent = run.faults.length ? "Faults and curfews" : "Curfews";
if (run.types.length > 1) listTypes();
element("holding-key").hidden = !run.courses.some(({ nodes }) => new Set(nodes).size < nodes.length);
element("diverted-key").hidden = run.courses.every(({ planned }) => planned === undefined);
element("level-key").hidden = !run.hasLevels;
element("zone-key").hidden = !run.zones.length;
element("power-key").hidden = !run.powerCuts.length;
element("curfew-key").hidden = !run.curfews.length;
element("link-key").hidden = !run.closedLinks.length;
element("pads-key").hidden = !run.closedPads.length;
element("grounded-key").hidden = !run.vertiports.some(({ grounded }) => largest(grounded.counts));
element("zoom-out").disabled = true;
element("play").addEventListener("click", () => (frame === null ? play() : pause()));
element("back").addEventListener("click", () => goTo(Math.floor(now) - 1));
element("forward").addEventListener("click", () => goTo(Math.floor(now) + 1));
element("time").addEventListener("input", ({ target }) => {
  now = target.valueAsNumber;
  show();
});
element("followed").addEventListener("change", ({ target }) => follow(Number(target.value)));
element("request").addEventListener("change", ({ target }) => goTo(follower.chooseRequest(target.value)));
element("zoom-in").addEventListener("click", () => moveMap(2));
element("zoom-out").addEventListener("click", () => moveMap(1 / 2));
map.canvas.parentElement.addEventListener("keydown", (event) => {
  const move = ZOOM_KEYS[event.key] ?? (map.zoom > 1 && ARROW_KEYS[event.key]);
  if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  moveMap(...move);
});
map.canvas.addEventListener("click", followClicked);
map.canvas.addEventListener("pointerdown", point);
map.canvas.addEventListener("pointermove", point);
map.canvas.addEventListener("pointerleave", ({ pointerType }) => {
  if (pointerType === "mouse") pointer = null; // A finger's tip stays until the next tap.
  showTip();
});
markFaults();
resize();
addEventListener("relayout", resize);
new ResizeObserver(resize).observe(map.canvas);
