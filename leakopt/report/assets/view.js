// A canvas of layers (see maps/data.py) that can be dragged, zoomed and pointed at.
const PIXELS_PER_POINT = 1.4;
const CORNERS = {
  s: [
    [-0.75, -0.75],
    [0.75, -0.75],
    [0.75, 0.75],
    [-0.75, 0.75],
  ],
  D: [
    [0, -1.1],
    [1.1, 0],
    [0, 1.1],
    [-1.1, 0],
  ],
  "^": [
    [0, -1],
    [1, 1],
    [-1, 1],
  ],
  v: [
    [0, 1],
    [1, -1],
    [-1, -1],
  ],
};

const middle = (place) => [(place[0] + place.at(-2)) / 2, (place[1] + place.at(-1)) / 2];

function paint(pen, layer, places) {
  const size = layer.size * PIXELS_PER_POINT,
    r = size / 2;
  pen.lineCap = pen.lineJoin = "round";
  pen.fillStyle = layer.colour;
  const stroked = layer.hollow || layer.marker === "line" || layer.marker === "x";
  pen.strokeStyle = stroked ? layer.colour : "white";
  pen.lineWidth = layer.marker === "line" ? size : stroked ? Math.min(2.2, r / 2) : 0.8;
  for (const [x, y, x2, y2] of places) {
    pen.beginPath();
    if (layer.marker === "line") {
      pen.moveTo(x, y);
      pen.lineTo(x2, y2);
    } else if (layer.marker === "x") {
      for (const side of [-0.8 * r, 0.8 * r]) {
        pen.moveTo(x - 0.8 * r, y + side);
        pen.lineTo(x + 0.8 * r, y - side);
      }
    } else if (layer.marker === "o") {
      pen.arc(x, y, r, 0, 2 * Math.PI);
    } else {
      for (const [dx, dy] of CORNERS[layer.marker]) pen.lineTo(x + dx * r, y + dy * r);
      pen.closePath();
    }
    if (!stroked) pen.fill();
    if (stroked || layer.size > 4) pen.stroke();
  }
}

class View {
  layers = [];
  centre = [0, 0];
  scale = 1;

  constructor(canvas, tip, network) {
    Object.assign(this, { canvas, tip, network });
    const [, , width, height] = View.bounds(network.nodes.places);
    canvas.style.aspectRatio = Math.max(1, Math.min(3, (width + 1) / (height + 1)));
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => (event.buttons ? this.drag(event) : this.point(event));
    canvas.onpointerleave = () => (tip.hidden = true);
    canvas.ondblclick = (event) => this.zoom(2, event);
    canvas.addEventListener(
      "wheel",
      (event) => {
        if (!event.ctrlKey && !event.metaKey) return; // the bare wheel scrolls the page
        event.preventDefault();
        this.zoom(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), event);
      },
      { passive: false },
    );
    new ResizeObserver(() => canvas.clientWidth && this.fit(this.focus)).observe(canvas);
    this.focus = network.nodes.places;
  }

  static bounds(places) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const place of places) {
      place.forEach((value, i) => {
        box[i % 2] = Math.min(box[i % 2], value);
        box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], value);
      });
    }
    return box;
  }

  // Show `places`, and the nodes nearest to them so that the reader can tell where they are.
  fit(places, neighbours = 8) {
    const { clientWidth, clientHeight } = this.canvas;
    const [x, y] = middle(View.bounds(places));
    const away = (place) => Math.hypot(place[0] - x, place[1] - y);
    const near = [...this.network.nodes.places].sort((a, b) => away(a) - away(b));
    this.focus = [...places, ...near.slice(0, neighbours)];
    const [left, bottom, right, top] = View.bounds(this.focus);
    this.centre = middle([left, bottom, right, top]);
    this.scale = Math.min(
      (clientWidth - 70) / (right - left + 1),
      (clientHeight - 50) / (top - bottom + 1),
    );
    this.draw();
  }

  zoom(factor, event) {
    const dx = event ? event.offsetX - this.canvas.clientWidth / 2 : 0;
    const dy = event ? event.offsetY - this.canvas.clientHeight / 2 : 0;
    const shift = (1 - 1 / factor) / this.scale;
    this.centre = [this.centre[0] + dx * shift, this.centre[1] - dy * shift];
    this.scale *= factor;
    this.drawSoon();
  }

  drag({ movementX, movementY }) {
    this.centre = [
      this.centre[0] - movementX / this.scale,
      this.centre[1] + movementY / this.scale,
    ];
    this.drawSoon();
  }

  drawSoon() {
    this.tip.hidden = true;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  // What is in view of a layer: each item's row, and its place in pixels.
  visible(layer) {
    const size = [this.canvas.clientWidth, this.canvas.clientHeight],
      items = [];
    layer.places.forEach((place, row) => {
      const at = place.map(
        (v, i) => size[i % 2] / 2 + (v - this.centre[i % 2]) * (i % 2 ? -1 : 1) * this.scale,
      );
      const within = (i) =>
        Math.max(at[i], at.at(i - 2)) > -9 && Math.min(at[i], at.at(i - 2)) < size[i] + 9;
      if (within(0) && within(1)) items.push({ row, at });
    });
    return { layer, items };
  }

  draw() {
    const { canvas, network } = this,
      pen = canvas.getContext("2d");
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    const layers = [network.links, network.nodes, ...network.sources, ...this.layers];
    layers.sort((a, b) => (b.marker === "line") - (a.marker === "line"));
    this.shown = layers.map((layer) => this.visible(layer));
    const nodesInView = this.shown[layers.indexOf(network.nodes)].items.length;
    const dot = Math.max(1.8, Math.min(6.5, 38 / Math.cbrt(nodesInView + 1))); // marks grow as there is room
    for (const { layer, items } of this.shown) {
      if (layer === network.nodes && nodesInView > 400) continue;
      const least = {
        line: layer === network.links ? 0.15 : 0.4,
        o: layer === network.nodes ? 0 : 1,
        s: 1,
        x: 1,
      };
      const size = Math.max(layer.size, dot * (least[layer.marker] ?? 0));
      paint(
        pen,
        { ...layer, size },
        items.map((item) => item.at),
      );
    }
    this.writeNames(pen, nodesInView <= 50);
  }

  // Each beside its mark, the top layer's first. A name that finds no free side is left out.
  writeNames(pen, nodesToo) {
    const isNamed = ({ layer, items }) =>
      layer === this.network.nodes ? nodesToo : layer.named && items.length <= 60;
    const marks = this.shown
      .filter(isNamed)
      .reverse()
      .flatMap(({ layer, items }) =>
        items.map(({ row, at: [x, y] }) => ({ layer, name: layer.names[row], x, y })),
      );
    const radius = (layer) => Math.max(5, (layer.size * PIXELS_PER_POINT) / 2);
    const taken = marks.map(({ layer, x, y }) => [x - radius(layer), x + radius(layer), y]);
    const written = new Set();
    pen.lineWidth = 3;
    pen.strokeStyle = "white";
    pen.textBaseline = "middle";
    for (const { layer, name, x, y } of marks) {
      if (written.has(`${x} ${y}`)) continue;
      pen.font = `${layer.named ? "bold 13px" : "11px"} system-ui, sans-serif`;
      pen.fillStyle = layer.named ? "#1c2128" : "#56606a";
      const width = pen.measureText(name).width,
        gap = radius(layer) + 4;
      const isFree = ([left, right, height]) =>
        left > 0 &&
        right < this.canvas.clientWidth &&
        taken.every(([start, end, h]) => left > end || right < start || Math.abs(height - h) > 12);
      const box = [x + gap, x - gap - width]
        .flatMap((left) => [-3, -13, 13].map((drop) => [left, left + width, y + drop]))
        .find(isFree);
      if (!box) continue;
      taken.push(box);
      written.add(`${x} ${y}`);
      pen.strokeText(name, box[0], box[2]);
      pen.fillText(name, box[0], box[2]);
    }
  }

  point({ offsetX: x, offsetY: y }) {
    let best = { away: 12 };
    for (const { layer, items } of this.shown) {
      for (const { row, at } of items) {
        const [u, v] = [at.at(-2) - at[0], at.at(-1) - at[1]];
        const along = Math.max(
          0,
          Math.min(1, ((x - at[0]) * u + (y - at[1]) * v) / (u * u + v * v || 1)),
        );
        const away =
          Math.hypot(at[0] + along * u - x, at[1] + along * v - y) + (at.length > 2 ? 6 : 0);
        const saysLess = away === best.away && best.layer?.notes.length && !layer.notes.length;
        if (away <= best.away && !saysLess) best = { away, layer, row };
      }
    }
    const { layer, row } = best,
      style = this.tip.style;
    this.tip.hidden = !layer;
    if (!layer) return;
    const kind = layer.marker === "line" ? "Link " : "";
    this.tip.textContent =
      kind + layer.names[row] + (layer.notes.length ? `: ${layer.notes[row]}` : "");
    style.left = `${Math.min(x + 12, this.canvas.clientWidth - this.tip.offsetWidth)}px`;
    style.top = `${Math.max(0, y - 30)}px`;
  }
}
