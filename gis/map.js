// Draws a network on a Leaflet map. Every text is set with textContent, so none is ever markup.
function drawNetwork(map, data) {
  const QUIET = "#c3cad2", CHOSEN = "#d55e00", RING = "#d55e00", HALO = "#ffd92f";
  const junctions = data.nodes.length - data.source_kinds.length;
  const crowd = data.links.length > 3000 ? 0.55 : data.links.length > 200 ? 0.85 : 1.5;
  const picking = data.picking;
  const state = { layer: data.layers[0], frame: 0, tool: "", pipes: new Set(picking?.pipes), area: picking?.area ?? [],
    valves: data.shows_valves, marked: [] };

  function make(tag, text, parent, properties) {
    const element = Object.assign(document.createElement(tag), properties);
    element.textContent = text;
    parent?.append(element);
    return element;
  }

  function story(pipe) {
    const box = make("div", "");
    make("b", "Pipe " + data.pipe_ids[pipe], box);
    const table = make("table", "", box, { className: "story" });
    for (const [heading, values] of Object.entries(data.story)) {
      if (values[pipe] === "") continue;
      const row = make("tr", "", table);
      make("th", heading, row);
      make("td", values[pipe], row);
    }
    return box;
  }

  // Where the page around the map tells of a pipe, the map does not.
  function choose(pipe, where, on) {
    if (data.tells_clicks) parent.postMessage({ picked: { pipe: data.pipe_ids[pipe] } }, "*");
    else L.popup({ maxWidth: 340, maxHeight: 300 }).setLatLng(where).setContent(story(pipe)).openOn(on);
  }

  function card(on, position) {
    const control = L.control({ position });
    control.onAdd = () => make("div", "", null, { className: "card" });
    return control.addTo(on).getContainer();
  }

  function pane(on) {
    const renderer = data.links.length > 3000 ? L.canvas({ tolerance: 3 }) : L.svg();
    const self = { map: on, frame: null, rings: L.layerGroup().addTo(on), title: card(on, "topright") };
    const pipes = L.featureGroup().addTo(on), dots = L.featureGroup();
    const lines = data.links.map((path, index) => {
      const isPipe = index < data.pipe_ids.length;
      const line = L.polyline(data.branches[index] ? [path, ...data.branches[index]] : path, { renderer, index, color: "#333", weight: 2, interactive: isPipe, className: isPipe ? "pipe" : "" });
      return line.addTo(isPipe ? pipes : on);
    });
    const marks = data.nodes.slice(0, junctions).map((point, index) =>
      L.circleMarker(point, { renderer, index, stroke: false, fillOpacity: 1 }).addTo(dots));
    data.source_kinds.forEach((kind, at) =>
      L.circleMarker(data.nodes[junctions + at], { radius: 6, color: "#1c2733", weight: 2, fillColor: "#fff", fillOpacity: 1, renderer })
        .bindTooltip(() => make("span", kind + " " + data.node_ids[junctions + at])).addTo(on));
    const valves = L.layerGroup(), halos = L.layerGroup().addTo(on);
    data.fittings.forEach(([kind, id], at) => {
      const path = data.links[data.links.length - data.fittings.length + at];
      L.marker(L.latLngBounds(path).getCenter(), { icon: L.divIcon({ className: "fitting " + kind, iconSize: [10, 10] }), keyboard: false })
        .bindTooltip(() => make("span", kind[0].toUpperCase() + kind.slice(1) + " " + id)).addTo(kind === "valve" ? valves : on);
    });
    const tip = (what, ids, applies) => (item) => {
      const at = item.options.index, layer = state.layer;
      const value = self.frame.values[at] ?? layer.legend[self.frame.classes[at]]?.[0];
      return make("span", what + ids[at] + (layer.on === applies && value ? " · " + layer.heading + ": " + value : ""));
    };
    pipes.bindTooltip(tip("Pipe ", data.pipe_ids, "pipes"), { sticky: true });
    dots.bindTooltip(tip("Node ", data.node_ids, "nodes"), { sticky: true });
    pipes.on("click", (event) => {
      const at = event.propagatedFrom.options.index;
      if (state.tool === "pipes") return togglePipe(data.pipe_ids[at]);
      if (!state.tool) choose(at, event.latlng, on);
    });

    self.mark = () => {
      halos.clearLayers();
      const paths = state.marked.flatMap((at) => [data.links[at], ...data.branches[at] ?? []]).filter((path) => path.length);
      if (paths.length)
        L.polyline(paths, { renderer, color: HALO, weight: 14, opacity: 0.7, interactive: false, className: "halo" }).addTo(halos).bringToBack();
    };

    self.paint = (frame) => {
      const layer = state.layer, onPipes = layer.on === "pipes";
      self.frame = frame;
      self.title.textContent = layer.frames.length > 1 ? frame.label : "";
      data.pipe_ids.forEach((id, at) => {
        const [, color, weight] = state.pipes.has(id) ? [0, CHOSEN, 6] : (onPipes && layer.legend[frame.classes[at]]) || [0, QUIET, 1.6];
        lines[at].setStyle({ color, weight: Math.max(1, weight * crowd) });
        if (weight > 3.5) lines[at].bringToFront();
      });
      if (onPipes) dots.remove();
      else {
        marks.forEach((mark, at) => {
          const entry = layer.legend[frame.classes[at]];
          mark.setStyle({ fillColor: entry?.[1] ?? QUIET, radius: (entry ? entry[2] + 1 : 1.2) * crowd });
        });
        dots.addTo(on).bringToFront();
      }
      state.valves ? valves.addTo(on) : valves.remove();
      self.rings.clearLayers();
      for (const at of frame.ringed)
        L.circleMarker(data.nodes[at], { renderer, radius: 7 * crowd, color: RING, weight: 1.6, fill: false, interactive: false }).addTo(self.rings);
      for (const path of layer.extra_lines)
        L.polyline(path, { renderer, color: "#000", weight: 2, dashArray: "4 4", interactive: false }).addTo(self.rings);
      for (const [label, fillColor, points, names] of layer.spots)
        points.forEach((point, at) =>
          L.circleMarker(point, { renderer, radius: 2 + 2 * crowd, fillColor, fillOpacity: 0.9, stroke: false })
            .bindTooltip(() => make("span", names[at] + " · " + label)).addTo(self.rings));
      if (state.area.length)
        L.polygon(state.area, { renderer, color: CHOSEN, weight: 2, dashArray: "5 4", interactive: false }).addTo(self.rings);
    };
    return self;
  }

  const fit = () => {
    map.invalidateSize();
    const width = map.getSize().x, besideLegend = [width > 520 ? 150 : 18, 18];
    if (width > 0) map.fitBounds(data.bounds, { paddingTopLeft: besideLegend, paddingBottomRight: [18, 18], animate: false });
  };
  // Not setMaxZoom: that starts an animation, which would end after the fit and undo it.
  Object.assign(map.options, data.placed ? { minZoom: 1, maxZoom: 21 } : { minZoom: -4, maxZoom: 9 });
  map.attributionControl.setPrefix(data.placed ? "" : "Schematic");
  fit();
  const main = pane(map), legend = card(map, "topleft");
  let before = null;

  const bar = make("div", "", document.body, { id: "bar" });
  const chooser = make("select", "", bar, { id: "layer", ariaLabel: "Layer" });
  data.layers.forEach((layer) => make("option", layer.name, chooser));
  const stepper = make("label", "", bar);
  const slider = make("input", "", stepper, { id: "frame", type: "range", min: 0, ariaLabel: "Year or state" });
  const tick = (text, id) => {
    const label = make("label", text, bar);
    label.prepend(make("input", "", null, { id, type: "checkbox" }));
    return label.firstChild;
  };
  const when = make("b", "", stepper), beside = tick("Side by side", "beside");

  function key(label, style, dot) {
    const row = make("div", "", legend);
    const mark = make("i", "", row, { className: dot ? "dot" : "" });
    Object.assign(mark.style, style);
    make("span", label, row);
    return mark;
  }

  function redraw() {
    const layer = state.layer, several = layer.frames.length > 1, frame = layer.frames[state.frame];
    stepper.hidden = beside.parentNode.hidden = !several;
    Object.assign(slider, { max: layer.frames.length - 1, value: state.frame });
    when.textContent = frame.label;
    const split = several && beside.checked, changed = split !== document.body.classList.contains("beside");
    document.body.classList.toggle("beside", split);
    if (split && !before) {
      const box = make("div", "", document.body, { id: "before", className: "pane" });
      const twin = L.map(box, { crs: map.options.crs, zoomSnap: 0.1, zoomControl: false, attributionControl: false, minZoom: -4 });
      before = pane(twin.setView(map.getCenter(), map.getZoom()));
      let following = false;
      for (const [from, to] of [[map, twin], [twin, map]])
        from.on("move", () => {
          if (following) return;
          following = true;
          to.setView(from.getCenter(), from.getZoom(), { animate: false });
          following = false;
        });
    }
    if (before) before.map.getContainer().style.display = split ? "" : "none";
    if (changed) before.map.invalidateSize(), fit();
    if (split) before.paint(layer.frames[0]);
    main.paint(frame);
    (split ? before.map : map).getContainer().querySelector(".leaflet-top.leaflet-left").append(legend);
    legend.replaceChildren();
    if (layer.legend.length) make("b", layer.heading, legend);
    for (const [label, background, weight] of layer.legend)
      layer.on === "pipes" ? key(label, { background, height: Math.max(2, weight) + "px" }) : key(label, { background }, true);
    if (frame.ringed.length) key("fails a limit", { border: "2px solid " + RING }, true);
    for (const [label, background] of layer.spots) key(label, { background }, true);
    if (data.source_kinds.length) key("reservoir or tank", { border: "2px solid #1c2733" }, true);
    for (const kind of new Set(data.fittings.map(([kind]) => kind)))
      if (kind !== "valve" || state.valves) key(kind, {}).className = "dot fitting " + kind;
    if (layer.extra_lines.length) key("not in the model", { borderTop: "2px dashed #000" });
    if (state.pipes.size) key("picked", { background: CHOSEN, height: "5px" });
  }

  chooser.onchange = () => {
    const label = state.layer.frames[state.frame].label;
    state.layer = data.layers[chooser.selectedIndex];
    const same = state.layer.frames.findIndex((frame) => frame.label === label);
    state.frame = same < 0 ? state.layer.frames.length - 1 : same;
    redraw();
  };
  slider.oninput = () => { state.frame = +slider.value; redraw(); };
  beside.onchange = redraw;
  if (!data.shows_valves) tick("Valves", "valves").onchange = (event) => { state.valves = event.target.checked; redraw(); };

  if (data.placed) {
    const own = data.tiles.length > 0, [address, credit] = own ? data.tiles : ["https://tile.openstreetmap.org/{z}/{x}/{y}.png"];
    const attribution = own ? make("span", credit).innerHTML :
      '© <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a> contributors';
    const tiles = L.tileLayer(address, { attribution, opacity: 0.55, maxNativeZoom: 19, maxZoom: 21, referrerPolicy: "origin" });
    const streets = tick("Street map", "streets");
    // OpenStreetMap asks every page to name itself, which one opened from a file cannot.
    streets.disabled = !own && !/^https?:/.test(window.origin);
    streets.parentNode.title = own ? "Loads your own base map." : streets.disabled ?
      "OpenStreetMap does not serve saved pages. Use the app, or give it your own tile address." :
      "Loads a base map from OpenStreetMap. Needs internet.";
    streets.onchange = () => streets.checked ? tiles.addTo(map) : tiles.remove();
  }

  function post() {
    redraw();
    parent.postMessage({ picked: { pipes: [...state.pipes], area: state.area } }, "*");
  }

  function togglePipe(id) {
    if (!state.pipes.delete(id)) state.pipes.add(id);
    post();
  }

  if (picking) {
    const tools = Object.entries({ pipes: "Pick pipes", area: "Draw an area" }).map(([tool, text]) =>
      make("button", text, bar, { name: tool, onclick: () => {
        state.tool = state.tool === tool ? "" : tool;
        tools.forEach((button) => button.ariaPressed = button.name === state.tool);
        map.getContainer().style.cursor = state.tool === "area" ? "crosshair" : "";
      } }));
    make("button", "Clear", bar, { onclick: () => { state.pipes.clear(); state.area = []; post(); } });
    map.doubleClickZoom.disable();
    map.on("click", (event) => {
      if (state.tool === "area") state.area.push([event.latlng.lat, event.latlng.lng]), post();
    });
  }

  // Marks these pipes, and brings them into view if asked or if they are out of it.
  function show(pipes, closely) {
    state.marked = pipes;
    main.mark();
    const points = pipes.flatMap((at) => data.links[at]);
    if (!points.length || (!closely && map.getBounds().contains(L.latLngBounds(points)))) return;
    moved = true;
    map.fitBounds(points, { maxZoom: map.getBoundsZoom(data.bounds) + 3, padding: [60, 60], animate: false });
  }

  const streets = [...new Set(data.streets)].filter(Boolean).sort();
  const asked = streets.length ? "Street or pipe" : "Find a pipe";
  const find = make("input", "", bar, { id: "find", type: "search", placeholder: asked, ariaLabel: asked });
  const suggestions = make("datalist", "", bar, { id: "street-names" });
  for (const value of streets) make("option", "", suggestions, { value });
  find.setAttribute("list", suggestions.id);
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  find.onchange = () => {
    const typed = find.value.trim(), wanted = folded(typed), exact = data.pipe_ids.indexOf(typed);
    const pipe = exact >= 0 ? exact : data.pipe_ids.findIndex((id) => folded(id) === wanted);
    const street = wanted && (streets.find((name) => folded(name) === wanted) ??
      streets.find((name) => folded(name).startsWith(wanted)) ?? streets.find((name) => folded(name).includes(wanted)));
    const found = pipe >= 0 ? [pipe] : data.streets.flatMap((name, at) => street && name === street ? [at] : []);
    const path = found.map((at) => data.links[at]).find((points) => points.length);
    find.classList.toggle("lost", !path && wanted !== "");
    show(found, true);
    if (!path) return wanted || fit();
    const middle = L.latLngBounds(path.slice((path.length - 1) >> 1).slice(0, 2)).getCenter();
    if (pipe >= 0) choose(pipe, middle, map);
    else if (data.tells_clicks) parent.postMessage({ picked: { street } }, "*");
    else L.popup().setLatLng(middle).setContent(make("b", street)).openOn(map);
  };
  addEventListener("message", (event) => {
    if (event.source !== parent || !event.data.marked) return;
    const ids = new Set(event.data.marked);
    show(data.pipe_ids.flatMap((id, at) => ids.has(id) ? [at] : []), event.data.closely);
  });

  // Until the reader moves it, the map keeps fitting its frame, which may start hidden.
  let moved = false;
  for (const kind of ["pointerdown", "wheel", "keydown"]) addEventListener(kind, () => moved = true, true);
  new ResizeObserver(() => moved ? map.invalidateSize() : fit()).observe(document.documentElement);
  state.frame = state.layer.frames.length - 1;
  redraw();
}
