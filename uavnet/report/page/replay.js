"use strict";
// Draws the recorded snapshots. Names reach the page only through textContent.
(async () => {
  const byId = (id) => document.getElementById(id);
  const svg = byId("map"), slider = byId("time"), play = byId("play"), chooser = byId("variant"), view = byId("view");
  const MOST_LABELS = 30, MOST_LISTED_ROUTES = 12, PLAY_MS = 15000;
  const RADIO_COLOURS = ["#7d868f", "#7f5fd0", "#999933", "#56b4e9", "#8c5a2b"];
  const packed = Uint8Array.from(atob(byId("replay-data").textContent), (c) => c.charCodeAt(0));
  const { worlds, sceneries, runs } = await new Response(
    new Response(packed).body.pipeThrough(new DecompressionStream("gzip")),
  ).json();

  function add(parent, tag, attributes = {}, text = "") {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  // Three classes of link, split at the terciles of all recorded SNRs so that each class is in use.
  const snrs = Int16Array.from(worlds.flatMap((w) => w.links.flatMap((l) => l.filter((_, k) => k % 4 === 2)))).sort();
  const fair = snrs[Math.floor(snrs.length / 3)] ?? 10;
  const strong = Math.max(fair + 1, snrs[Math.floor((2 * snrs.length) / 3)] ?? 20);
  byId("key-weak").textContent = `under ${fair} dB`;
  byId("key-fair").textContent = `${fair} to ${strong} dB`;
  byId("key-strong").textContent = `${strong} dB or more`;

  function extent(world, axis, { relief, buildings = [] }) {
    let low = Infinity, high = -Infinity;
    if (axis === 2) {
      const levels = [...(relief?.heights_m.flat() ?? [0]), ...buildings.map(([, roof]) => roof)];
      [low, high] = [Math.min(...levels), Math.max(...levels)];
    }
    for (const positions of [...world.positions, ...world.interferers.map((each) => each.positions_m)]) {
      for (const position of positions) {
        low = Math.min(low, position[axis]);
        high = Math.max(high, position[axis]);
      }
    }
    return { middle: (low + high) / 2, span: Math.max(high - low, 10) };
  }

  function ticks(middle, span, count) {
    const rough = span / count, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), values = [];
    for (let k = Math.ceil((middle - span / 2) / step); k * step <= middle + span / 2; k++) values.push(k * step);
    return values;
  }

  // From above, the ground is an image that is darker where it is higher, and lit from the north-west.
  function reliefImage({ box_m: [west, , east], heights_m: heights }, low, high) {
    const side = heights.length, canvas = Object.assign(document.createElement("canvas"), { width: side, height: side });
    const pixels = new ImageData(side, side), within = (k) => Math.min(Math.max(k, 0), side - 1);
    const at = (row, column) => heights[within(row)][within(column)], step = (east - west) / (side - 1);
    heights.forEach((values, row) => values.forEach((height, column) => {
      const share = (height - low) / (high - low || 1), slope = (at(row - 1, column + 1) - at(row + 1, column - 1)) / step;
      const colour = [232 - 42 * share, 240 - 72 * share, 222 - 92 * share].map((c) => c + 22 * Math.tanh(slope));
      pixels.data.set([...colour, 255], 4 * ((side - 1 - row) * side + column));
    }));
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    return canvas.toDataURL();
  }

  // Draws the ground and the buildings, and returns the words for the key.
  function drawScenery(parent, { relief, buildings = [], buildings_left_out: leftOut }, x, y, fromAbove) {
    const words = [], metres = (value) => Math.round(value).toLocaleString("en").replace("-", "−");
    if (relief) {
      const [west, south, east, north] = relief.box_m, heights = relief.heights_m, last = heights.length - 1;
      const low = Math.min(...heights.flat()), high = Math.max(...heights.flat());
      if (fromAbove) {
        const [across, along] = [(east - west) / last / 2, (north - south) / last / 2];
        const [left, right, top, bottom] = [x(west - across), x(east + across), y(north + along), y(south - along)];
        const href = reliefImage(relief, low, high);
        add(parent, "image", { class: "relief", href, x: left, y: top, width: right - left, height: bottom - top });
      } else {
        for (const [pick, fill] of [[Math.max, "#e8e4d2"], [Math.min, "#cfc5a5"]]) {
          const line = heights[0].map((_, k) => `${x(west + ((east - west) * k) / last)} ${y(pick(...heights.map((row) => row[k])))}`);
          add(parent, "path", { class: "relief", d: `M${x(west)} 9999L${line.join("L")}V9999Z`, style: `fill:${fill}` });
        }
      }
      const how = fromAbove ? "darker where it is higher" : "its highest and lowest along each line of view";
      words.push(`Ground: ${metres(low)} to ${metres(high)} m, ${how}.`);
    }
    const tallest = Math.max(1, ...buildings.map(([ground, roof]) => roof - ground));
    for (const [ground, roof, ...rings] of buildings) {
      const easts = rings[0].filter((_, k) => k % 2 === 0), lightness = 90 - 35 * Math.sqrt((roof - ground) / tallest);
      const d = fromAbove
        ? rings.map((ring) => `M${ring.map((value, k) => (k % 2 ? y(value) : x(value))).join(" ")}Z`).join("")
        : `M${x(Math.min(...easts))} ${y(ground)}V${y(roof)}H${x(Math.max(...easts))}V${y(ground)}Z`;
      const style = `fill:hsl(30 18% ${lightness}%);fill-rule:evenodd;opacity:${fromAbove ? 1 : 0.45}`;
      add(add(parent, "path", { class: "building", d, style }), "title", {}, `${metres(roof - ground)} m tall`);
    }
    if (buildings.length) words.push(`Buildings: up to ${metres(tallest)} m, darker where they are taller.`);
    if (leftOut) words.push(`The ${metres(leftOut)} lowest are not drawn.`);
    return words.join(" ");
  }

  const sceneryKey = Object.assign(document.createElement("div"), { id: "key-scenery", className: "key" });
  byId("routes").before(sceneryKey);
  let scene, timer = 0;

  function layOut() {
    const run = runs[chooser.selectedIndex], world = worlds[run.world], up = Number(view.value);
    const scenery = sceneries[run.scenery], across = extent(world, 0, scenery), along = extent(world, up, scenery);
    const margin = { left: 58, right: 8, top: 8, bottom: 40 };
    const width = Math.max(240, svg.parentNode.clientWidth), plotWidth = width - margin.left - margin.right;
    const room = (pixels) => pixels - Math.min(90, pixels / 4);
    const natural = up === 1 ? (plotWidth * along.span) / across.span + 40 : 0;
    const plotHeight = Math.round(Math.min(Math.max(natural, 280), 620));
    // Metres are square from above. From the side, height is stretched to fill the plot.
    let xScale = room(plotWidth) / across.span, yScale = (plotHeight - 50) / along.span;
    if (up === 1) xScale = yScale = Math.min(xScale, yScale);
    const x = (metres) => +(margin.left + plotWidth / 2 + (metres - across.middle) * xScale).toFixed(1);
    const y = (metres) => +(margin.top + plotHeight / 2 - (metres - along.middle) * yScale).toFixed(1);
    const bottom = margin.top + plotHeight, number = (value) => String(+value.toPrecision(10)).replace("-", "−");

    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${bottom + margin.bottom}`);
    const axes = add(svg, "g", { class: "axes" });
    for (const value of ticks(across.middle, plotWidth / xScale, plotWidth / 70)) {
      add(axes, "path", { d: `M${x(value)} ${margin.top}V${bottom}` });
      add(axes, "text", { x: x(value), y: bottom + 15, "text-anchor": "middle" }, number(value));
    }
    for (const value of ticks(along.middle, plotHeight / yScale, plotHeight / (up === 1 ? 70 : 45))) {
      add(axes, "path", { d: `M${margin.left} ${y(value)}h${plotWidth}` });
      add(axes, "text", { x: margin.left - 5, y: y(value) + 4, "text-anchor": "end" }, number(value));
    }
    const plot = { x: margin.left, y: margin.top, width: plotWidth, height: plotHeight };
    const clipped = add(svg, "svg", { ...plot, viewBox: Object.values(plot).join(" ") });
    sceneryKey.textContent = drawScenery(clipped, scenery, x, y, up === 1);
    add(axes, "rect", plot);
    add(axes, "text", { x: margin.left + plotWidth / 2, y: bottom + 34, "text-anchor": "middle" }, "East (m)");
    const turned = { transform: `translate(12 ${margin.top + plotHeight / 2}) rotate(-90)`, "text-anchor": "middle" };
    add(axes, "text", turned, up === 1 ? "North (m)" : "Height (m)");

    const count = world.names.length, radius = count > 300 ? 2 : count > 60 ? 3.5 : 5;
    svg.classList.toggle("crowded", count > 60);
    const place = (position) => `${x(position[0])} ${y(position[up])}`;
    const ends = new Set(run.flows.length > MOST_LABELS / 2 ? [] : run.flows.flatMap((flow) => [flow.from, flow.to]));
    const isNamed = (node) => count <= MOST_LABELS || ends.has(node);
    const tracks = [...world.names.keys()].filter(isNamed).map((node) => world.positions.map((frame) => frame[node]));
    tracks.push(...world.interferers.map((each) => each.positions_m));
    const flown = tracks.map((track) => track.map(place)).filter((points) => new Set(points).size > 1);
    add(svg, "path", { class: "flown", d: flown.map((points) => `M${points.join("L")}`).join("") });

    // A layer for each radio and quality of link, and then those that lie above them.
    const layers = {}, colour = (radio) => `stroke:${RADIO_COLOURS[radio % RADIO_COLOURS.length]}`;
    for (let radio = Math.max(0, world.radios.length - 1); radio >= 0; radio--) {
      for (const name of ["weak", "fair", "strong"]) {
        const apart = radio ? { style: colour(radio), transform: `translate(${3 * radio} ${3 * radio})` } : {};
        layers[`${name} ${radio}`] = add(svg, "path", { class: name, ...apart });
      }
    }
    for (const name of ["serving", "route"]) layers[name] = add(svg, "path", { class: name });
    byId("key-radios").replaceChildren(...world.radios.map((name, radio) => {
      const entry = document.createElement("span");
      add(add(entry, "svg"), "path", { class: "strong", d: "M0 6H28", style: colour(radio) });
      entry.append(`radio ${name}`);
      return entry;
    }));

    const label = (group, name) => {
      add(group, "text", { y: -radius - 4, "text-anchor": "middle" }, name.length > 20 ? `${name.slice(0, 19)}…` : name);
    };
    const interferers = world.interferers.map(({ name }) => {
      const group = add(svg, "g", { class: "interferer" });
      add(group, "path", { d: "M0 -7L7 6H-7Z" });
      add(group, "title", {}, name);
      if (world.interferers.length <= MOST_LABELS) label(group, name);
      return group;
    });
    const nodes = world.names.map((name, node) => {
      const group = add(svg, "g", { class: "node" }), side = 2 * radius + 1;
      if (world.ground[node]) add(group, "rect", { x: -side / 2, y: -side / 2, width: side, height: side });
      else add(group, "circle", { r: radius });
      add(group, "title", {}, name);
      if (isNamed(node)) label(group, name);
      return group;
    });
    byId("key-serving").hidden = !run.serving.some((pairs) => pairs.length);
    byId("key-route").hidden = !run.flows.length;
    byId("key-down").hidden = !run.down.some((down) => down.length);
    byId("key-ground").hidden = !world.ground.includes(true);
    byId("key-interferer").hidden = !interferers.length;
    byId("key-flown").hidden = !flown.length;
    slider.max = world.times.length - 1;
    scene = { run, world, layers, nodes, interferers, place };
    draw();
  }

  function draw() {
    const { run, world, layers, nodes, interferers, place } = scene, frame = Number(slider.value);
    const at = world.positions[frame].map(place), down = new Set(run.down[frame]), links = world.links[frame];
    const line = (path) => `M${path.map((node) => at[node]).join("L")}`;
    const paths = Object.fromEntries(Object.keys(layers).map((name) => [name, ""]));
    for (let k = 0; k < links.length; k += 4) {
      const [first, second, snr, radio] = links.slice(k, k + 4);
      paths[`${snr < fair ? "weak" : snr < strong ? "fair" : "strong"} ${radio}`] += line([first, second]);
    }
    paths.route = run.routes[frame].map(([, path]) => line(path)).join("");
    paths.serving = run.serving[frame].filter((pair) => pair.every((node) => at[node])).map(line).join("");
    for (const [name, path] of Object.entries(paths)) layers[name].setAttribute("d", path);
    nodes.forEach((node, number) => {
      node.setAttribute("transform", `translate(${at[number]})`);
      node.classList.toggle("down", down.has(number));
    });
    world.interferers.forEach(({ positions_m: positions, is_on: isOn }, number) => {
      interferers[number].setAttribute("transform", `translate(${place(positions[frame])})`);
      interferers[number].classList.toggle("off", !isOn[frame]);
    });
    // A name that would lie on another moves up, until it is clear.
    const written = [];
    for (const text of svg.querySelectorAll(".node text, .interferer text")) {
      const { e: across, f: level } = text.parentNode.transform.baseVal.consolidate().matrix;
      const half = 3.7 * text.textContent.length;
      let rise = 0;
      const isUnder = (other) => Math.abs(other.across - across) < other.half + half && Math.abs(other.level - level + rise) < 12;
      while (rise < 39 && written.some(isUnder)) rise += 13;
      text.setAttribute("dy", -rise);
      written.push({ across, level: level - rise, half });
    }
    byId("clock").textContent = `${world.times[frame].toFixed(Math.max(1, -Math.floor(Math.log10(2 * world.times[0]))))} s`;
    slider.setAttribute("aria-valuetext", byId("clock").textContent);

    const routes = new Map(run.routes[frame]), name = (node) => world.names[node];
    const lines = run.flows.slice(0, MOST_LISTED_ROUTES).map((flow, number) => {
      return `${flow.name}: ${routes.get(number)?.map(name).join(" → ") ?? "nothing delivered lately"}`;
    });
    for (const [terminal, uav] of run.serving[frame].slice(0, MOST_LISTED_ROUTES)) {
      lines.push(`${name(terminal)} is served by ${name(uav) ?? "no UAV"}`);
    }
    if (run.flows.length > MOST_LISTED_ROUTES) lines.push(`${routes.size} of ${run.flows.length} flows have a route`);
    byId("routes").replaceChildren(...lines.map((text) => Object.assign(document.createElement("li"), { textContent: text })));
  }

  function pause() {
    clearInterval(timer);
    timer = 0;
    play.textContent = "Play";
  }

  play.addEventListener("click", () => {
    if (timer) return pause();
    if (slider.value === slider.max) slider.value = 0;
    play.textContent = "Pause";
    timer = setInterval(() => {
      slider.stepUp();
      draw();
      if (slider.value === slider.max) pause();
    }, Math.min(500, PLAY_MS / scene.world.times.length));
  });
  slider.addEventListener("input", draw);
  for (const control of [chooser, view]) control.addEventListener("change", layOut);
  byId("paths").addEventListener("change", (event) => svg.classList.toggle("no-paths", !event.target.checked));
  window.addEventListener("resize", layOut);
  for (const run of runs) chooser.add(new Option(run.label));
  chooser.parentNode.hidden = runs.length < 2;
  layOut();
  // Start where there is something to see: flows begin only after the warm-up.
  slider.value = Math.max(0, runs[0].routes.findIndex((routes) => routes.length));
  draw();
})();
