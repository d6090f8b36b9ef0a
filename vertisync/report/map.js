// The map: draws the network once, and over it the aircraft, queues and closures of any one moment.

const FONT = getComputedStyle(document.body).fontFamily;
const INK = "#1c2733";
const MUTED = "#566473";
const GROUND = "#f1f6fa";
const ALARM = "#d55e00";
const PLUM = "#8a2f6b";
const FOLLOWED = "#009e73";
const SHAPES = [ // Of the types of aircraft, in turn. Each points to the right.
  "M7 0L-6 5L-3 0L-6 -5Z",
  "M7 0L0 3.9A4.4 4.4 0 1 1 0 -3.9Z",
  "M7 0L2 1.8V6H-1V1.8H-6V-1.8H-1V-6H2V-1.8Z",
  "M7 0L2 4H-5V-4H2Z",
];
const shapeOf = (type) => SHAPES[type % SHAPES.length];
const SIGNS = { // Under a vertiport: the sign and its colour.
  closedPads: [new Path2D("M-7 -7h14v14h-14ZM-4 -1.5v3h8v-3Z"), ALARM],
  grounded: [new Path2D("M0 -8L5 4L0 1L-5 4ZM-7 5.5h14v2h-14Z"), PLUM],
  powerCut: [new Path2D("M3 -8L-6 1.5H-1L-3 8L6 -1.5H1Z"), ALARM],
  curfew: [new Path2D("M0 -7A7 7 0 1 0 7 1A5.5 5.5 0 0 1 0 -7Z"), MUTED],
};
const HOLD_RADIUS = 27; // In pixels. A hold is drawn as a circle round the vertiport, and its size means nothing.
const HOLD_MINUTES = 8; // For one turn of that circle.
const MOST_LEVEL_LABELS = 60; // With more aircraft than this in view, the numbers would hide the map.
const LEVEL_LABEL_ROOM = 24; // In pixels. The numbers of closer aircraft would overlap, so they show when you zoom in.
const LANE = 2.5; // Traffic keeps this many pixels to the right, so the two ways of a corridor do not overlap.

/** Match the canvas to its size on screen, and return a context that draws in CSS pixels. */
function sharpen(canvas, width, height) {
  canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
  canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineCap = pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return pen;
}

const shortened = (name) => (name.length > 24 ? `${name.slice(0, 23)}…` : name);

function largest(numbers) {
  return numbers.reduce((most, number) => Math.max(most, number), -Infinity);
}

class NetworkMap {
  zoom = 1;
  #pan = [0, 0];
  #ground = document.createElement("canvas");
  #marks = [];
  #last = null;

  constructor(canvas, run) {
    this.canvas = canvas;
    this.run = run;
    this.backdrop = new Backdrop(run, () => this.#last && this.#redraw());
    this.longestQueue = Math.max(8, largest(run.vertiports.map(({ queue }) => largest(queue.counts))));
  }

  /** Zoom about the middle, and pan by so many pixels. */
  move(factor, dx = 0, dy = 0) {
    const zoom = Math.min(32, Math.max(1, this.zoom * factor));
    const reach = [(this.width * zoom) / 2, (this.height * zoom) / 2];
    const pan = [dx, dy].map((shift, axis) => (this.#pan[axis] * zoom) / this.zoom + shift);
    this.#pan = pan.map((shift, axis) => (zoom > 1 ? Math.max(-reach[axis], Math.min(reach[axis], shift)) : 0));
    this.zoom = zoom;
    this.fit();
  }

  fit() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const [east, north] = [0, 1].map((axis) => {
      const values = [...this.run.points, ...Object.values(this.run.bends).flat()].map((point) => point[axis]);
      const [low, high] = [-largest(values.map((value) => -value)), largest(values)];
      return { middle: (low + high) / 2, span: Math.max(high - low, 1e-6) };
    });
    const margin = width < 500 ? 56 : 140;
    this.scale = this.zoom * Math.min(Math.max(1, width - margin) / east.span, Math.max(1, height - 110) / north.span);
    this.origin = [width / 2 + this.#pan[0] - east.middle * this.scale, height / 2 + this.#pan[1] + north.middle * this.scale];
    this.points = this.run.points.map((point) => this.#pixel(point));
    const room = Math.sqrt((width * height) / this.run.vertiports.length) * this.zoom;
    this.size = Math.min(1.15, Math.max(0.55, room / 140));
    Object.assign(this, { width, height, pen: sharpen(this.canvas, width, height) });
    this.#drawGround(sharpen(this.#ground, width, height));
    this.labels = this.#placeLabels();
  }

  /** When zoomed in, put this aircraft in the middle if it is near an edge. */
  keepInView({ from, to, share = 0 }) {
    const [x, y] = this.#along(from, to, share);
    const [dx, dy] = [this.width / 2 - x, this.height / 2 - y];
    if (this.zoom > 1 && Math.max(Math.abs(dx) / this.width, Math.abs(dy) / this.height) > 0.4) this.move(1, dx, dy);
  }

  draw(moment) {
    const { aircraft, followed, queues, closedLinks, signs, minutes } = (this.#last = moment);
    const { pen } = this;
    pen.clearRect(0, 0, this.width, this.height);
    pen.drawImage(this.#ground, 0, 0, this.width, this.height);
    this.#marks = [];
    if (followed?.onFoot) this.#disc(pen, ...this.points[followed.to], 24 * this.size, "#b5e6d6", FOLLOWED);
    if (followed?.nodes) this.#drawCourse(followed.nodes);
    for (const [from, to] of closedLinks) this.#drawClosedLink(from, to);
    for (const index of new Set(aircraft.filter(({ holding }) => holding).map(({ to }) => to))) this.#drawHold(index);
    for (const plane of aircraft) if (plane !== followed && !plane.holding) this.#drawAircraft(plane, minutes);
    this.#writeLevels();
    queues.forEach((queue, index) => this.#drawVertiport(index, queue, signs[index]));
    pen.textAlign = "left";
    for (const { text, font, colour, x, y } of this.labels) {
      pen.font = font;
      this.#write(pen, text, x, y, colour);
    }
    for (const plane of aircraft) if (plane !== followed && plane.holding) this.#drawAircraft(plane, minutes);
    if (followed && !followed.onFoot) this.#drawAircraft(followed, minutes, true);
  }

  /** The aircraft or vertiport that was last drawn nearest to this pixel, if any is near. */
  markAt(x, y) {
    const distance = (mark) => Math.hypot(mark.x - x, mark.y - y);
    return this.#marks.filter((mark) => distance(mark) < 18).sort((a, b) => distance(a) - distance(b))[0];
  }

  /** Of a link, in pixels. */
  length(from, to) {
    return this.#pieces(from, to).reduce((sum, { length }) => sum + length, 0);
  }

  #pixel([x, y]) {
    return [this.origin[0] + x * this.scale, this.origin[1] - y * this.scale];
  }

  /** A link's straight pieces between its bends, each moved to its lane. */
  #pieces(from, to) {
    const line = [this.points[from], ...(this.run.bends[`${from} ${to}`] ?? []).map((bend) => this.#pixel(bend)), this.points[to]];
    return line.slice(1).map(([x1, y1], index) => {
      const [x0, y0] = line[index];
      const [heading, lane] = [Math.atan2(y1 - y0, x1 - x0), LANE * this.size];
      const at = (gone) => [x0 + gone * Math.cos(heading) - lane * Math.sin(heading), y0 + gone * Math.sin(heading) + lane * Math.cos(heading)];
      return { at, heading, length: Math.hypot(x1 - x0, y1 - y0) };
    });
  }

  /** The pixel and the heading at a share of a link's length. */
  #along(from, to, share) {
    const pieces = this.#pieces(from, to);
    let gone = share * this.length(from, to);
    while (pieces.length > 1 && gone > pieces[0].length) gone -= pieces.shift().length;
    return [...pieces[0].at(gone), pieces[0].heading];
  }

  #pathThrough(nodes) {
    const pieces = nodes.slice(1).flatMap((to, leg) => this.#pieces(nodes[leg], to));
    return new Path2D(`M${pieces.flatMap(({ at, length }) => [at(0), at(length)]).join("L")}`);
  }

  #redraw() {
    this.#drawGround(sharpen(this.#ground, this.width, this.height));
    this.draw(this.#last);
  }

  #drawGround(pen) {
    this.backdrop.draw(pen, this);
    const { links, vertiports } = this.run;
    const busiest = Math.max(1, largest(links.map(([, , flights]) => flights)));
    pen.strokeStyle = this.backdrop.isEmpty ? "#b9c9d8" : "#8fa8bf";
    pen.globalAlpha = Math.min(1, Math.max(0.12, 150 / links.length));
    for (const [from, to, flights] of links) {
      pen.lineWidth = (0.7 + (3.8 * flights) / busiest) * this.size;
      pen.stroke(this.#pathThrough([from, to]));
    }
    pen.globalAlpha = 1;
    for (const [x, y] of this.points.slice(vertiports.length)) this.#disc(pen, x, y, 4 * this.size, "#fff", "#8fa3b5");
    this.#drawScale(pen);
  }

  #drawScale(pen) {
    const y = this.height - 16;
    pen.font = `12px ${FONT}`;
    if (!this.run.inKilometres) return this.#write(pen, "A sketch: distance follows flight time", 16, y, MUTED);
    const most = 90 / this.scale;
    const unit = 10 ** Math.floor(Math.log10(most));
    const kilometres = unit * ([5, 2].find((factor) => factor * unit <= most) ?? 1);
    const length = kilometres * this.scale;
    pen.strokeStyle = MUTED;
    pen.lineWidth = 1.2;
    pen.stroke(new Path2D(`M16 ${y - 3}v6h${length}v-6`));
    this.#write(pen, `${Number(kilometres.toPrecision(1))} km · north is up`, 24 + length, y, MUTED);
  }

  /** Above, right, left and below, with the sides that have least traffic first. */
  #quietSides(index) {
    const sides = [[0, -1], [1, 0], [-1, 0], [0, 1]].map(([dx, dy]) => ({ dx, dy, traffic: 0 }));
    for (const [from, to, flights] of this.run.links) {
      if (from !== index && to !== index) continue;
      const heading = this.#along(index, from + to - index, 0)[2];
      for (const side of sides) {
        const toward = side.dx * Math.cos(heading) + side.dy * Math.sin(heading);
        if (toward > (side.dx ? 0.8 : 0.2)) side.traffic += flights + 1;
      }
    }
    return sides.sort((a, b) => a.traffic - b.traffic);
  }

  /** How a node is labelled: the texts to try in turn, and their look. */
  #lettering(index) {
    const [id, vertiport] = [this.run.ids[index], this.run.vertiports[index]];
    if (!vertiport) return { texts: [id], font: `10px ${FONT}`, colour: MUTED, gap: 8 };
    const texts = this.width < 500 && this.zoom === 1 ? [id] : [vertiport.name, id];
    const font = this.size < 0.6 ? `10px ${FONT}` : `600 ${this.size < 0.8 ? 11 : 13}px ${FONT}`;
    return { texts, font, colour: INK, gap: 17 * this.size };
  }

  /** Each name goes to a side where it covers no other. One that fits nowhere waits for a closer zoom. */
  #placeLabels() {
    const ports = this.run.vertiports.length;
    const roomy = this.size > 0.8 && this.points.length - ports <= 15 * this.zoom;
    const points = roomy ? this.points : this.points.slice(0, ports);
    const taken = points.slice(0, ports).map(([x, y]) => ({ x: x - 9 * this.size, y, width: 18 * this.size }));
    taken.push({ x: 0, y: 18, width: 140 }, { x: 0, y: 32, width: 140 }); // The clock.
    const overlap = (a, b) => a.x < b.x + b.width + 2 && b.x < a.x + a.width + 2 && Math.abs(a.y - b.y) < 14;
    const inside = ({ x, width }) => this.zoom > 1 || (x > 2 && x + width < this.width - 2);
    const nodes = points.flatMap(([x, y], index) => {
      if (x < 0 || y < 0 || x > this.width || y > this.height) return [];
      const { texts, font, colour, gap } = this.#lettering(index);
      const sides = this.#quietSides(index);
      this.pen.font = font;
      const places = texts.flatMap((whole) => {
        const text = shortened(whole);
        const { width } = this.pen.measureText(text);
        const left = (dx) => x + dx * (gap + 3) + ((dx - 1) * width) / 2;
        return sides.map(({ dx, dy }) => ({ text, font, colour, width, x: left(dx), y: y + dy * (gap + 7) }));
      });
      const place = places.find((label) => inside(label) && !taken.some((other) => overlap(label, other)));
      if (place) taken.push(place);
      return place ?? [];
    });
    const font = (this.pen.font = `italic 600 11px ${FONT}`);
    const zones = this.run.zones.flatMap(({ name, middle }) => {
      const [[x, y], text] = [this.#pixel(middle), shortened(name)];
      const { width } = this.pen.measureText(text);
      const places = [0, 18, -18, 36].map((down) => ({ text, font, colour: CLOSED, width, x: x - width / 2, y: y + down }));
      const place = places.find((label) => inside(label) && !taken.some((other) => overlap(label, other)));
      if (place) taken.push(place);
      return place ?? [];
    });
    return [...nodes, ...zones];
  }

  #drawCourse(nodes) {
    Object.assign(this.pen, { strokeStyle: FOLLOWED, lineWidth: 2 });
    this.pen.stroke(this.#pathThrough(nodes));
  }

  /** Beside the aircraft that are drawn so far, so that names and queues cover them. */
  #writeLevels() {
    const seen = this.#marks.filter(({ x, y, plane }) => plane?.level && x > 0 && y > 0 && x < this.width && y < this.height);
    Object.assign(this.pen, { font: `9px ${FONT}`, textAlign: "left" });
    const isAlone = (mark) => seen.every((other) => other === mark || Math.hypot(other.x - mark.x, other.y - mark.y) > LEVEL_LABEL_ROOM);
    for (const { x, y, plane } of seen.length > MOST_LEVEL_LABELS ? [] : seen.filter(isAlone)) this.#write(this.pen, plane.level, x + 8, y - 7, MUTED);
  }

  #drawHold(index) {
    this.pen.setLineDash([2, 4]);
    this.#disc(this.pen, ...this.points[index], HOLD_RADIUS * this.size, "transparent", MUTED);
    this.pen.setLineDash([]);
  }

  /** The pixel and the heading. The golden angle spreads those that hold at one vertiport round its circle. */
  #place({ from, to, share, flight, holding, parked }, minutes) {
    if (!holding && !parked) return this.#along(from, to, share);
    const [[x, y], radius] = [this.points[to], HOLD_RADIUS * this.size];
    if (parked) return [x - radius, y, -Math.PI / 2];
    const angle = 2.4 * flight + (2 * Math.PI * minutes) / HOLD_MINUTES;
    return [x + radius * Math.cos(angle), y + radius * Math.sin(angle), angle + Math.PI / 2];
  }

  #drawAircraft(plane, minutes, followed = false) {
    const { pen } = this;
    const [x, y, heading] = this.#place(plane, minutes);
    const shape = new Path2D(shapeOf(plane.type));
    pen.save();
    pen.translate(x, y);
    pen.rotate(heading);
    const scale = Math.max(0.8, this.size * 1.15);
    pen.scale(scale, scale);
    if (followed) this.#disc(pen, 0, 0, 11.5, "#b5e6d6", FOLLOWED);
    if (plane.diverting) this.#disc(pen, 0, 0, 9, "transparent", ALARM);
    const { colour } = this.run.types[plane.type];
    pen.fillStyle = plane.passengers ? (colour ?? "#0072b2") : "#fff";
    pen.strokeStyle = plane.passengers ? "#fff" : (colour ?? MUTED);
    pen.lineWidth = 2;
    pen.stroke(shape);
    pen.fill(shape);
    pen.restore();
    this.#marks.push({ x, y, plane });
  }

  #drawVertiport(index, queue, signs) {
    const { pen } = this;
    const [x, y] = this.points[index];
    const radius = Math.max(7, (7 + 11 * Math.sqrt(queue / this.longestQueue)) * this.size);
    if (queue) {
      this.#disc(pen, x, y, radius, "#f5c659", "#b87f00");
      pen.font = `700 ${this.size < 0.8 ? 9 : 12}px ${FONT}`;
      pen.textAlign = "center";
      pen.fillStyle = INK;
      pen.fillText(queue, x, y + 0.5);
    } else {
      this.#disc(pen, x, y, 6 * this.size, "#0a2a4a", "#fff");
    }
    const shown = Object.entries(signs).filter(([, count]) => count);
    shown.forEach(([name, count], row) => this.#badge(...SIGNS[name], count, x, y + radius + 11 + 17 * row));
    this.#marks.push({ x, y, vertiport: index });
  }

  #disc(pen, x, y, radius, fill, edge) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 1.3 });
    pen.fill();
    pen.stroke();
  }

  #drawClosedLink(from, to) {
    const [x, y] = this.#along(from, to, 0.5);
    Object.assign(this.pen, { strokeStyle: ALARM, lineWidth: 2 });
    this.pen.setLineDash([4, 5]);
    this.pen.stroke(this.#pathThrough([from, to]));
    this.pen.setLineDash([]);
    this.pen.lineWidth = 3.5;
    this.pen.stroke(new Path2D(`M${x - 6} ${y - 6}l12 12m0 -12l-12 12`));
  }

  /** A sign and its count, if it has one, side by side about this point. */
  #badge(sign, colour, count, x, y) {
    const { pen } = this;
    pen.save();
    pen.translate(x - 6, y);
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 3, font: `700 11px ${FONT}`, textAlign: "left" });
    pen.stroke(sign);
    pen.fill(sign);
    if (count !== true) this.#write(pen, count, 10, 1, colour);
    pen.restore();
  }

  #write(pen, text, x, y, colour) {
    Object.assign(pen, { strokeStyle: GROUND, lineWidth: 3.5, fillStyle: colour });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}
