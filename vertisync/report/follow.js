// Following one aircraft through the replay: what it is doing, its flights, and its state of charge. Or one request.

const PHASES = {
  waits: "Waits at",
  flies: "Flies to",
  changes: "Changes aircraft at",
  flown: "Has arrived at",
  diverted: "Was set down at",
  abandoned: "Gave up at",
  cancelled: "Cancelled at",
};

class Follower {
  /** The aircraft's number, or 0. */
  id = 0;
  #flights = [];
  /** Of the request, if one is followed. */
  #phases = null;

  constructor(run) {
    this.run = run;
    const name = ({ type }, index) => `Aircraft ${index + 1}${run.types.length > 1 ? ` (${run.types[type].id})` : ""}`;
    for (const [index, aircraft] of run.fleet.entries()) element("followed").add(new Option(name(aircraft, index), index + 1));
    for (const [index, [request, from, to, , , [[step]]]] of run.journeys.entries()) {
      element("request").add(new Option(`${request}: ${run.ids[from]} → ${run.ids[to]}, ${shortTime(step)}`, index));
    }
    if (run.journeys.length < run.requests) element("request").options[0].text = "Follow a request with a long wait…";
    element("followed").hidden = !run.fleet.length;
    element("request").hidden = !run.journeys.length;
    element("follow").hidden = !run.fleet.length && !run.journeys.length;
  }

  choose(id) {
    this.aircraft = this.run.fleet[id - 1];
    this.id = element("followed").value = this.aircraft ? id : 0;
    this.#flights = this.run.flights.filter(([, , , , aircraft]) => aircraft === this.id).map(flightOf);
    element("follow").classList.toggle("chosen-one", this.id > 0);
    element("flights").replaceChildren(...this.#flights.map((flight) => this.#flightRow(flight)));
    element("doing").textContent = element("request").value = "";
    element("charge").parentElement.hidden = false;
    this.#phases = null;
  }

  /** By its place in the list. Returns the step at which it is made. */
  chooseRequest(index) {
    this.choose(0);
    if (!this.run.journeys[index]) return now;
    const [request, , , passengers, priority, phases] = this.run.journeys[index];
    this.who = `Request ${request}, ${passengers} passenger${passengers > 1 ? "s" : ""}${priority ? `, priority ${priority}` : ""}`;
    this.#phases = phases.map(([step, what, at, flight]) => {
      return { step, at, flight, text: `${PHASES[what]} ${this.run.vertiports[at].name}${flight ? ` on flight ${flight}` : ""}` };
    });
    element("request").value = index;
    element("follow").classList.add("chosen-one");
    element("charge").parentElement.hidden = true;
    element("flights").replaceChildren(...this.#phases.map(({ step, text }) => this.#row(step, `${shortTime(step)} ${text}`)));
    return phases[0][0];
  }

  #showRequest(airborne) {
    const index = countUpTo(this.#phases, now, ({ step }) => step) - 1;
    const { at, flight, text = "Not yet made" } = this.#phases[index] ?? {};
    element("doing").textContent = `${this.who}. ${text}.`;
    this.#markRow(index);
    if (flight) return airborne.find((plane) => plane.flight === flight);
    return index < 0 ? null : { from: at, to: at, onFoot: true };
  }

  /** Show this moment, and return the aircraft for the map: one of those in the air, or where it is parked. */
  show(airborne) {
    if (this.#phases) return this.#showRequest(airborne);
    if (!this.id) return null;
    const flying = airborne.find(({ aircraft }) => aircraft === this.id);
    const started = countUpTo(this.#flights, now, ({ takeoff }) => takeoff);
    const at = this.#flights[started - 1]?.nodes.at(-1) ?? this.aircraft.home;
    const doing = flying ? flightLines(flying).join(". ") : `Parked at ${this.run.vertiports[at].name}`;
    element("doing").textContent = `${doing}.${this.#chargeText()}`;
    this.#markRow(started - 1);
    this.#drawCharge();
    return flying ?? { from: at, to: at, parked: true, type: this.aircraft.type, aircraft: this.id };
  }

  #flightRow(flight) {
    const times = `${shortTime(flight.takeoff)}–${shortTime(flight.takeoff + flight.offsets.at(-1))}`;
    return this.#row(flight.takeoff, `${times} ${flightLines(flight).join(". ")}`);
  }

  #row(step, textContent) {
    const button = create("button", { type: "button", textContent });
    button.addEventListener("click", () => goTo(step));
    const row = create("li");
    row.append(button);
    return row;
  }

  /** The latest flight is marked, and scrolled into view when it changes. */
  #markRow(index) {
    const list = element("flights");
    const [before, row] = [list.querySelector("[aria-current]"), list.children[index]];
    if (row === before) return;
    before?.removeAttribute("aria-current");
    row?.setAttribute("aria-current", "true");
    list.scrollTop = row ? row.offsetTop - (list.clientHeight - row.offsetHeight) / 2 : 0;
  }

  /** A run records the energy of a whole flight or charging period, so the line between their ends is straight. */
  #chargeText() {
    if (!this.aircraft.battery) return "";
    const { steps, kwh } = this.aircraft.battery;
    const last = countUpTo(steps, now) - 1;
    const rate = last + 1 < steps.length ? (kwh[last + 1] - kwh[last]) / (steps[last + 1] - steps[last]) : 0;
    const level = kwh[last] + rate * (now - steps[last]);
    const percent = Math.round((100 * level) / this.run.types[this.aircraft.type].capacityKwh);
    return ` State of charge ${percent}% (${level.toFixed(1)} kWh)${rate > 0 ? ", charging" : ""}.`;
  }

  /** The whole run: a band for each flight, and over them the state of charge against the reserve. */
  #drawCharge() {
    const { clientWidth: width, clientHeight: height } = element("charge");
    const pen = sharpen(element("charge"), width, height);
    const { capacityKwh, reserveKwh } = this.run.types[this.aircraft.type];
    const x = (step) => 54 + ((width - 58) * Math.min(step, this.run.lastStep)) / this.run.lastStep;
    const y = (share) => 8 + (height - 28) * (1 - share);
    const line = (points, strokeStyle, lineWidth, dashes = []) => {
      Object.assign(pen, { strokeStyle, lineWidth }).setLineDash(dashes);
      pen.stroke(new Path2D(`M${points.map(([step, share]) => `${x(step)} ${y(share)}`).join("L")}`));
    };
    const level = (share) => [[0, share], [this.run.lastStep, share]];
    for (const { takeoff, offsets, passengers } of this.#flights) {
      const box = [x(takeoff), y(1), Math.max(1, x(takeoff + offsets.at(-1)) - x(takeoff)), y(0) - y(1)];
      Object.assign(pen, { fillStyle: "#bfdcee", strokeStyle: "#aab5c0" })[passengers ? "fillRect" : "strokeRect"](...box);
    }
    line(level(0), "#aab5c0", 1);
    Object.assign(pen, { fillStyle: MUTED, font: `11px ${FONT}` }).fillText(shortTime(0), x(0), height - 8);
    pen.textAlign = "right";
    pen.fillText(shortTime(this.run.lastStep), x(this.run.lastStep), height - 8);
    if (this.aircraft.battery) {
      const { steps, kwh } = this.aircraft.battery;
      const points = steps.map((step, index) => [step, kwh[index] / capacityKwh]);
      pen.fillText("100%", x(0) - 5, y(1));
      if (reserveKwh > 0.15 * capacityKwh) pen.fillText("0%", x(0) - 5, y(0));
      pen.fillText("Reserve", x(0) - 5, y(reserveKwh / capacityKwh));
      line(level(reserveKwh / capacityKwh), ALARM, 1.2, [5, 4]);
      line([...points, [this.run.lastStep, points.at(-1)[1]]], INK, 1.8);
    }
    line([[now, -0.04], [now, 1.06]], FOLLOWED, 2.5);
  }
}
