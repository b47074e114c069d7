// Replaces each map's picture by a View, with a search box and a campaign's steps.
// IDs reach the page only through textContent and the canvas, so they stay text.
const network = JSON.parse(document.getElementById("network").textContent);
const HINT = "Drag to move, Ctrl + wheel to zoom.";

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

function taken(layer, rows, look) {
  const [names, places] = [layer.names, layer.places].map((all) => rows.map((row) => all[row]));
  return { ...layer, names, places, notes: [], ...look };
}

function legendItem(layer) {
  const key = element("canvas", { width: 44, height: 44 }),
    pen = key.getContext("2d");
  const isLine = layer.marker === "line";
  pen.scale(2, 2);
  paint(pen, { ...layer, size: isLine ? 3 : Math.max(8, Math.min(11, layer.size)) }, [
    isLine ? [3, 11, 19, 11] : [11, 11],
  ]);
  const item = element("li");
  item.append(key, layer.label);
  return item;
}

class MapFigure {
  found = [];
  path = [0]; // of a campaign: its stages from the first to the one shown

  constructor(figure, data) {
    const box = document.getElementById("map").content.firstElementChild.cloneNode(true);
    const [picture, form] = [figure.querySelector("img"), box.querySelector("form")];
    picture.hidden = true;
    figure.append(box);
    Object.assign(this, { box, data, message: box.querySelector("output") });
    this.view = new View(box.querySelector("canvas"), box.querySelector(".view span"), network);
    this.view.canvas.ariaLabel = picture.alt;
    this.message.textContent = HINT;
    form.closer.onclick = () => this.view.zoom(2);
    form.further.onclick = () => this.view.zoom(0.5);
    form.whole.onclick = () => this.view.fit(network.nodes.places);
    form.onsubmit = (event) => {
      event.preventDefault();
      this.find(form.querySelector("input").value.trim());
    };
    this.show(network.nodes.places);
  }

  show(focus, neighbours) {
    const layers = this.data.campaign ? this.stageLayers() : this.data.layers;
    this.view.layers = [...layers, ...this.found];
    const labelled = [...layers, ...network.sources].filter(
      (layer) => layer.label && layer.names.length,
    );
    const items = labelled.map(legendItem);
    const firstClass = labelled.findIndex((layer) => layer.isClass);
    if (this.data.title && firstClass >= 0) {
      items[firstClass].prepend(element("b", { textContent: `${this.data.title}:` }));
    }
    this.box.querySelector(".legend").replaceChildren(...items);
    this.view.fit(focus ?? this.atStake, neighbours);
  }

  find(id) {
    const own = [...this.data.layers, ...(this.data.campaign?.marks ?? [])];
    const valves = own
      .filter((layer) => /valve/i.test(layer.label))
      .map((layer) => ["valve", layer]);
    const matching = (same) =>
      [["node", network.nodes], ["link", network.links], ...valves]
        .map(([kind, layer]) => ({ kind, layer, row: layer.names.findIndex(same) }))
        .filter(({ row }) => row >= 0);
    const exact = matching((name) => name === id);
    const hits = exact.length ? exact : matching((name) => name.toLowerCase() === id.toLowerCase());
    const ring = { marker: "o", hollow: true, named: true, size: 20, colour: "#1c2128", notes: [] };
    this.found = hits.map(({ kind, layer, row }) => ({
      ...ring,
      id: layer.names[row],
      kind,
      names: [`${kind} ${layer.names[row]}`],
      places: [middle(layer.places[row])],
    }));
    const names = this.found.map((layer) => layer.names[0]).join(" and ");
    this.message.textContent = !id
      ? HINT
      : names
        ? `Ringed: ${names}.`
        : `Nothing has the ID ${id}.`;
    this.show(names ? this.found.flatMap((layer) => layer.places) : this.view.focus, 40);
  }

  // The current stage: its parts and marks as layers, and above the map its orders and buttons.
  stageLayers() {
    const { noun, suspects, marks, stages } = this.data.campaign;
    const [from, to, children, text, marked] = stages[this.path.at(-1)];
    const panel = this.box.querySelector(".stage"),
      buttons = [];
    const named = to - from <= 8 ? ` (${suspects.names.slice(from, to).join(", ")})` : "";
    const heading = children.length
      ? `Stage ${this.path.length}, ${counted(to - from, noun)} suspected`
      : `Narrowed to ${counted(to - from, noun)}`;
    panel.hidden = false;
    panel.firstChild.replaceChildren(element("b", { textContent: `${heading}${named}. ` }), text);
    const go = (path) => () => {
      this.path = path;
      this.show();
      (panel.querySelector("button[style]") ?? panel.querySelector("button")).focus({
        preventScroll: true,
      });
    };
    for (const [textContent, path] of [
      ["First stage", [0]],
      ["Back", this.path.slice(0, -1)],
    ]) {
      buttons.push(
        element("button", { textContent, onclick: go(path), disabled: this.path.length === 1 }),
      );
    }
    if (children.length) buttons.push("The leak is in:");
    const parts = (children.length ? children : [this.path.at(-1)]).map((child, n) => {
      const part = taken(suspects, range(...stages[child].slice(0, 2)), {
        colour: network.colours[n % network.colours.length],
      });
      if (children.length) buttons.push(this.partButton(part, n, go([...this.path, child])));
      return part;
    });
    panel.lastChild.replaceChildren(...buttons);
    const shown = marks.map((layer, n) => taken(layer, marked[n]));
    this.atStake = [...parts, shown.at(-1)].flatMap((layer) => layer.places);
    return [...parts, ...shown];
  }

  partButton(part, number, onclick) {
    const sought = this.found.find(
      ({ kind }) => kind === (part.marker === "line" ? "link" : "node"),
    )?.id;
    const holds =
      sought &&
      [sought, `${sought}:start`, `${sought}:end`].some((name) => part.names.includes(name));
    const size = counted(part.names.length, this.data.campaign.noun);
    const button = element("button", {
      textContent: `Part ${number + 1}: ${size}${holds ? `, with ${sought}` : ""}`,
      onclick,
    });
    button.style.setProperty("--part", part.colour);
    return button;
  }
}

for (const data of document.querySelectorAll("figure script")) {
  new MapFigure(data.parentElement, JSON.parse(data.textContent));
}
