
// The live page: adds each step of the run to the replay's data as it comes. It follows replay.js, in the same module.

const notice = document.querySelector(".notice");
const flightRows = new Map(); // By flight id.
const linkRows = new Map(run.links.map((link) => [`${link[0]} ${link[1]}`, link]));
let refitAt = 0;
let keepsUp = Boolean(run.pace); // Until the reader takes the controls. A run with no pace is too fast to follow.

/** Add a step to a series of changes. */
function extend({ steps, counts }, step, count) {
  if (counts.at(-1) === count) return;
  steps.push(step);
  counts.push(count);
}

function countLinks(nodes) {
  for (const [leg, to] of nodes.slice(1).entries()) {
    const key = `${nodes[leg]} ${to}`;
    if (!linkRows.has(key)) run.links.push(linkRows.set(key, [nodes[leg], to, 0]).get(key));
    linkRows.get(key)[2] += 1;
  }
}

/** A flight comes again when it holds, diverts or lands late. Each has a course of its own. */
function addFlight({ flight, takeoff, passengers, aircraft, ...course }) {
  if (!flightRows.has(flight)) {
    run.flights.push(flightRows.set(flight, [takeoff, run.courses.length, passengers, flight, aircraft]).get(flight));
    countLinks(course.nodes);
  }
  run.courses[flightRows.get(flight)[1]] = course;
  longestFlight = Math.max(longestFlight, course.offsets.at(-1));
  element("holding-key").hidden &&= new Set(course.nodes).size === course.nodes.length;
  element("diverted-key").hidden &&= course.planned === undefined;
}

function addStep({ step, flights, vertiports, flown, diverted, abandoned, cancelled, airborne, mean_wait_minutes: wait }) {
  flights.forEach(addFlight);
  for (const [index, [queue, parked, grounded]] of vertiports.entries()) {
    const series = run.vertiports[index];
    extend(series.queue, step, queue);
    extend(series.grounded, step, grounded);
    if (series.parked) extend(series.parked, step, parked);
    map.longestQueue = Math.max(map.longestQueue, queue);
    element("grounded-key").hidden &&= !grounded;
  }
  const waiting = vertiports.reduce((sum, [queue]) => sum + queue, 0);
  extend(run.waiting, step, waiting);
  extend(run.flown, step, flown);
  if (run.left) extend(run.left, step, abandoned);
  run.knownStep = step;
  run.lastStep = Math.max(run.lastStep, step + 1);
  const figures = { clock: clockText(step), requested: waiting + flown + diverted + abandoned + cancelled, waiting, airborne };
  for (const [key, value] of Object.entries({ ...figures, mean_wait_minutes: wait?.toFixed(1) ?? "–" })) {
    document.querySelector(`[data-key="${key}"]`).textContent = number(value);
  }
}

function redraw() {
  element("time").max = run.lastStep;
  drawProfile();
  show();
  if (performance.now() < refitAt) return;
  refitAt = performance.now() + 3000; // The links' widths and the marks change slowly, and take long to draw.
  element("marks").replaceChildren();
  markFaults();
  resize();
}

function announce(tone, title, ...rest) {
  notice.className = `notice ${tone}`;
  notice.replaceChildren(create("strong", { textContent: title }), " ", ...rest);
}

/** The command ends with the run, so the page keeps the report itself. */
async function finish({ report, violations, error }) {
  if (error) {
    announce("bad", "The run has stopped.", create("span", { textContent: error, style: "white-space: pre-wrap" }));
  } else {
    const href = URL.createObjectURL(await (await fetch("report.html")).blob());
    const link = create("a", { href, target: "_blank", textContent: "Open the report" });
    const title = violations ? `The run is over, and the audit found violations (${violations}).` : "The run is over.";
    announce(violations ? "bad" : "good", title, link, `. It is saved as ${report}`);
  }
  run.lastStep = Math.max(1, run.knownStep);
  refitAt = 0;
  redraw();
  leave();
}

/** The command ends when every open page has said this, so each says it once. */
function leave() {
  removeEventListener("pagehide", leave);
  fetch("done", { keepalive: true }).catch(() => {});
}

async function listen() {
  for (let first = 0; ; ) {
    const updates = await (await fetch(String(first))).json();
    const end = updates.find((update) => update.end);
    updates.filter((update) => update !== end).forEach(addStep);
    if (!first && updates.length) {
      now = updates[0].step ?? 0;
      if (frame === null) play();
    }
    if (keepsUp) now = Math.max(now, run.knownStep - 1 - run.pace / run.stepSeconds / 2);
    if (end) return finish(end);
    first += updates.length;
    redraw();
  }
}

if (run.pace) element("speed").add(new Option(`${run.pace}× (the run's)`, run.pace, true, true), 0);
const latest = create("button", { type: "button", textContent: "Latest", style: "padding: 0 10px" });
element("forward").after(latest);
for (const type of ["click", "input"]) latest.parentElement.addEventListener(type, ({ target }) => (keepsUp = target === latest));
latest.addEventListener("click", () => {
  goTo(run.knownStep);
  if (now < run.lastStep) play();
});
addEventListener("pagehide", leave);
listen().catch(() => announce("warning", "The connection is lost.", "The command has ended. See its terminal."));
