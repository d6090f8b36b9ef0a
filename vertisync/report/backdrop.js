// What lies under the network: the scenario's own areas, lines and closed zones, and online tiles if the report asks for them.

const KM_A_DEGREE = 111.195;
const TILE = 256;
const CLOSED = "#b2182b";
const HATCH = 7; // Pixels between the lines across a closed zone.

/** A path in kilometres, from lists of steps in metres. */
function pathOf(lines) {
  const path = new Path2D();
  for (const steps of lines) {
    for (let at = 0, x = 0, y = 0; at < steps.length; at += 2) {
      [x, y] = [x + steps[at] / 1000, y + steps[at + 1] / 1000];
      path[at ? "lineTo" : "moveTo"](x, y);
    }
  }
  return path;
}

/** Red stripes that keep their width on the screen, for a pen that draws in kilometres. */
function hatching(pen, scale) {
  const stripe = new OffscreenCanvas(HATCH, HATCH).getContext("2d");
  stripe.fillStyle = `${CLOSED}18`;
  stripe.fillRect(0, 0, HATCH, HATCH);
  stripe.fillStyle = `${CLOSED}70`;
  stripe.fillRect(0, 0, HATCH, 1);
  const pattern = pen.createPattern(stripe.canvas, "repeat");
  pattern.setTransform(new DOMMatrix().scale(1 / scale).rotate(45));
  return pattern;
}

class Backdrop {
  #pictures = new Map();
  #due = 0;

  /** `changed` is called when tiles have come. */
  constructor({ areas, lines, zones, tiles }, changed) {
    if (tiles) this.#say(tiles.credit);
    if (tiles?.needsReferer && !location.protocol.startsWith("http")) {
      this.#say("OpenStreetMap gives no tiles to a file. To see them: vertisync report RUN_DIR --tiles --open");
      tiles = null;
    }
    Object.assign(this, { areas: areas.map(pathOf), lines: pathOf(lines), zones: zones.map(({ rings }) => pathOf(rings)), tiles, changed });
    this.isEmpty = !(areas.length || lines.length || tiles);
  }

  /** `origin` is the pixel of the point 0, 0, and `scale` the pixels in a kilometre. */
  draw(pen, view) {
    const { origin, scale, width, height } = view;
    const inKilometres = (paint) => {
      pen.save();
      pen.transform(scale, 0, 0, -scale, ...origin);
      paint();
      pen.restore();
    };
    if (this.areas.length) {
      pen.fillStyle = "#dcebf6";
      pen.fillRect(0, 0, width, height);
    }
    pen.fillStyle = "#fbfaf5";
    inKilometres(() => this.areas.forEach((area) => pen.fill(area, "evenodd")));
    if (this.tiles) this.#drawTiles(pen, view);
    Object.assign(pen, { strokeStyle: "#c2bfb0", lineWidth: 1 / scale });
    inKilometres(() => [...this.areas, this.lines].forEach((path) => pen.stroke(path)));
    Object.assign(pen, { fillStyle: hatching(pen, scale), strokeStyle: CLOSED, lineWidth: 1.2 / scale });
    inKilometres(() => this.zones.forEach((zone) => [pen.fill(zone, "evenodd"), pen.stroke(zone)]));
  }

  /** Web Mercator tiles, each stretched to its place on this flat map. Only those in view are asked for. */
  #drawTiles(pen, { origin, scale, width, height }) {
    const { url, lat, lon } = this.tiles;
    const radians = Math.PI / 180;
    const [across, up] = [KM_A_DEGREE * scale * Math.cos(lat * radians), KM_A_DEGREE * scale];
    const zoom = Math.max(0, Math.min(18, Math.round(Math.log2((360 * across) / TILE))));
    const count = 2 ** zoom;
    const left = (column) => origin[0] + ((column / count) * 360 - 180 - lon) * across;
    const top = (row) => origin[1] - (Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) / radians - lat) * up;
    const north = Math.max(-85, Math.min(85, lat + origin[1] / up));
    const firstRow = Math.floor(((1 - Math.asinh(Math.tan(north * radians)) / Math.PI) / 2) * count);
    const firstColumn = Math.floor(((lon - origin[0] / across + 180) / 360) * count);
    pen.globalAlpha = 0.6;
    for (let row = firstRow; row < count && top(row) < height; row++) {
      for (let column = firstColumn; left(column) < width; column++) {
        const x = ((column % count) + count) % count;
        const picture = this.#picture(url.replace("{z}", zoom).replace("{x}", x).replace("{y}", row));
        const [x0, y0, x1, y1] = [left(column), top(row), left(column + 1), top(row + 1)].map(Math.round);
        if (picture) pen.drawImage(picture, x0, y0, x1 - x0, y1 - y0);
      }
    }
    pen.globalAlpha = 1;
  }

  /** The tile, once it has come. An `Image` would also show the picture that comes with an error, so it is fetched. */
  #picture(address) {
    if (!this.#pictures.has(address)) {
      this.#pictures.set(address, null);
      this.#fetch(address).catch(() => this.#say(`${this.tiles.credit}. Some tiles did not come`));
    }
    return this.#pictures.get(address);
  }

  async #fetch(address) {
    const answer = await fetch(address, { referrerPolicy: "origin" });
    if (!answer.ok) throw new Error(answer.status);
    this.#pictures.set(address, await createImageBitmap(await answer.blob()));
    cancelAnimationFrame(this.#due);
    this.#due = requestAnimationFrame(this.changed);
  }

  #say(textContent) {
    Object.assign(document.getElementById("replay-credit"), { textContent, hidden: false });
  }
}
