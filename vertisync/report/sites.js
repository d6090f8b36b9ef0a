// The map of a client's page: the ground of map.js, and over it a disc and a name for each site.

const data = JSON.parse(document.getElementById("sites-data").textContent);
const stage = document.querySelector("#sites .map");
const map = new NetworkMap(stage.querySelector("canvas"), data);
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -0.6], [-1, -0.6], [1, 0.6], [-1, 0.6], [0.7, -1], [-0.7, -1], [0.7, 1], [-0.7, 1]];

const make = (className, textContent) => Object.assign(document.createElement("span"), { className, textContent });

/** Put the element at the first of `middles` where it is on the map and covers nothing. Without one, it is left out. */
function place(element, taken, middles) {
  const { offsetWidth: width, offsetHeight: height } = stage.appendChild(element);
  for (const [x, y] of middles(width, height)) {
    const isInside = Math.abs(2 * x - map.width) < map.width - width && Math.abs(2 * y - map.height) < map.height - height;
    if (!isInside || taken.some((box) => 2 * Math.abs(x - box.x) < width + box.width && 2 * Math.abs(y - box.y) < height + box.height)) continue;
    Object.assign(element.style, { left: `${x - width / 2}px`, top: `${y - height / 2}px` });
    return taken[taken.push({ x, y, width: width + 2, height: height + 2 }) - 1];
  }
  element.remove();
}

/** From a point outwards, as the seeds of a sunflower. */
function* round([x, y], count) {
  for (let n = 0; n < count; n++) yield [x + 4 * Math.sqrt(n) * Math.cos(2.4 * n), y + 4 * Math.sqrt(n) * Math.sin(2.4 * n)];
}

/** The places for a name round its disc. Those that hide the least of the routes, and are near no other disc, come first. */
function beside(disc, discs, width, height) {
  const dots = data.links.flatMap(([from, to]) => Array.from({ length: 30 }, (_, n) => map.points[from].map((at, axis) => at + ((map.points[to][axis] - at) * n) / 30)));
  const hidden = ([x, y]) => dots.filter((dot) => 2 * Math.abs(dot[0] - x) < width && 2 * Math.abs(dot[1] - y) < height).length;
  const near = ([x, y]) => discs.filter((one) => one && 2 * Math.abs(one.x - x) < width + 80 && 2 * Math.abs(one.y - y) < height + 60).length;
  const places = SIDES.map(([dx, dy]) => [disc.x + (dx * (width + disc.width + 2)) / 2, disc.y + (dy * (height + disc.height + 2)) / 2]);
  return places.sort((a, b) => near(a) - near(b) || hidden(a) - hidden(b));
}

function draw() {
  for (const old of stage.querySelectorAll("span")) old.remove();
  map.fit();
  map.labels = [];
  map.draw({ aircraft: [], queues: [], closedLinks: [] });
  const taken = [{ x: 0, y: map.height, width: 500, height: 50 }]; // The scale.
  const biggest = largest(data.vertiports.map(({ size }) => size));
  const longest = largest(data.vertiports.map(({ mark }) => mark.length));
  const discs = data.vertiports.map(({ mark, size }, index) => {
    const disc = make("disc", mark);
    disc.style.width = `${8 + 7 * longest + (20 * map.size * size) / biggest}px`;
    return place(disc, taken, () => round(map.points[index], 20000));
  });
  Object.assign(map.pen, { strokeStyle: INK, lineWidth: 1.2 });
  discs.forEach((disc, index) => {
    if (!disc) return;
    map.pen.stroke(new Path2D(`M${disc.x} ${disc.y}L${map.points[index]}h2v2h-2Z`)); // Seen only if it had to move.
    const label = make("name", data.vertiports[index].name);
    label.append(make("has", data.vertiports[index].has));
    if (discs.length <= map.width / 40) place(label, taken, (width, height) => beside(disc, discs, width, height)); // Or the map is too full.
  });
  const zones = data.zones.filter(({ name }) => !data.vertiports.some((site) => site.name === name));
  for (const { name, middle: [x, y] } of zones) place(make("zone", name), taken, () => round([map.origin[0] + x * map.scale, map.origin[1] - y * map.scale], 100));
}

addEventListener("relayout", draw);
new ResizeObserver(draw).observe(stage);
document.querySelector("#sites .caption").textContent = data.caption;
