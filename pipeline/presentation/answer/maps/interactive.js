"use strict";
// Draws the results that interactive.py put into the page.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const { sites, customers, colours } = data;
const map = element("map");
// SVG works everywhere, but is slow with many points.
const type = customers.id.length > 10000 ? "scattergl" : "scatter";
const largestDemand = data.potential.reduce((a, b) => Math.max(a, b), 0) || 1;
const crowd = data.potential.reduce((a, b) => a + b / largestDemand, 0);
const largestDot = Math.min(26, 280 / Math.sqrt(Math.max(crowd, 1)));
const directions = ["left", "right", "up", "down", "nw", "se", "ne", "sw"];
const NEAR = 16;  // Pixels within which a pointer picks a site or a customer.
let view;
let chosen = null;  // The site or customer whose figures stay on show.

// Plotly reads tags in any text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const amount = (value) => value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
const percent = (chance) => (chance < 0.0005 ? "under 0.1%" : `${(100 * chance).toFixed(1)}%`);
const exists = (site, player) => data.existing[player].includes(site);
const rowOf = (site) => view.sites.find((row) => row.site === site);
const made = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
const plotArea = () => map.querySelector(".nsewdrag").getBoundingClientRect();
const along = (value, [low, high]) => (value - low) / (high - low);

function pixels(places, k, area) {
  return [area.width * along(places.x[k], map.layout.xaxis.range), area.height * (1 - along(places.y[k], map.layout.yaxis.range))];
}

function describeSite(site) {
  const row = rowOf(site);
  const facts = row?.open.flatMap((chance, player) => {
    const state = exists(site, player) ? "existing" : `bids ${percent(row.bid[player])}, opens ${percent(chance)}`;
    return chance || row.bid[player] ? [`${data.players[player]}: ${state}, sells ${amount(row.sales[player])}`] : [];
  }) ?? [data.competitors.includes(site) ? "competitor" : "nobody bids for it"];
  return [`site ${sites.id[site]}`, ...facts, ...(row?.sources ? [`sales: ${row.sources}`] : [])];
}

function describe({ places, k }) {
  if (places === customers) {
    const spent = view.captured.map((each, player) => `spends ${amount(each[k])} with ${data.players[player]}`);
    return [`customer ${customers.id[k]}`, `can spend ${amount(data.potential[k])}`, ...spent].join("\n");
  }
  const isHere = (other) => other !== k && sites.x[other] === sites.x[k] && sites.y[other] === sites.y[k];
  const others = [...sites.id.keys()].filter(isHere).slice(0, 10).flatMap(describeSite);
  return [...describeSite(k), ...(others.length ? ["At the same address:", ...others] : [])].join("\n");
}

// A site comes before a customer, and one that is in use before one that is not.
function pick(event) {
  const area = plotArea();
  const [x, y] = [event.clientX - area.left, event.clientY - area.top];
  if (x < 0 || y < 0 || x > area.width || y > area.height) return null;
  const used = new Set(view.sites.map((row) => row.site));
  const nearest = (places, reach) => {
    let best = null;
    for (const k of places.id.keys()) {
      const [left, top] = pixels(places, k, area);
      const far = Math.hypot(left - x, top - y) - (places === sites && used.has(k) ? 0.5 : 0);
      if (far < (best?.far ?? reach)) best = { places, k, far };
    }
    return best;
  };
  return nearest(sites, NEAR / 2) ?? nearest(customers, NEAR / 4) ?? nearest(sites, NEAR) ?? nearest(customers, NEAR);
}

function traces() {
  const used = new Map(view.sites.map((row) => [row.site, row]));
  const trace = (name, sign, places, members, marker) => ({
    type, name, marker, meta: sign, mode: "markers", hoverinfo: "skip",
    x: members.map((k) => places.x[k]),
    y: members.map((k) => places.y[k]),
  });
  const all = data.palette.kinds.map((kind, number) => {
    const members = [...view.kind.keys()].filter((k) => view.kind[k] === number);
    const size = members.map((k) => Math.max(2, largestDot * Math.sqrt(data.potential[k] / largestDemand)));
    const line = kind.rim === "none" ? { width: 0 } : { width: 0.7, color: kind.rim };
    return trace(kind.words, line.width ? "○" : "●", customers, members, { color: kind.fill, opacity: 0.55, size, line });
  });

  const line = { width: 1, color: colours.ink };
  const add = (name, sign, members, marker) => all.push(trace(name, sign, sites, members, { line, opacity: 1, ...marker }));
  const isShut = (k) => !used.get(k)?.open.some(Boolean) && !data.competitors.includes(k);
  add("stays free", "×", [...sites.id.keys()].filter(isShut), { symbol: "x-thin", size: 6, color: colours.ink });
  add("competitor", "◆", data.competitors, { symbol: "diamond", size: 10, color: colours.brands });
  colours.players.forEach((color, player) => {
    const opened = [...used.keys()].filter((k) => used.get(k).open[player] && !exists(k, player));
    const size = opened.map((k) => 7 + 13 * Math.sqrt(used.get(k).open[player]));
    add(`existing, ${data.players[player]}`, "■", data.existing[player], { symbol: "square", size: 12, color });
    // They point apart, and let each other show through where they share a site.
    add(data.players[player], "◀▶▲▼◤◢◥◣"[player], opened, { symbol: `triangle-${directions[player]}`, size, color, opacity: 0.85 });
  });
  return all;
}

// Plotly's own legend would take most of a phone's map.
function fillLegend(all) {
  const entries = (some) => some.filter((each) => each.x.length).map(({ name, meta, marker }) => {
    const [entry, sign] = [made("span", name), made("i", meta)];
    sign.style.color = meta === "○" ? marker.line.color : marker.color;
    entry.prepend(sign);
    return entry;
  });
  const kinds = data.palette.kinds.length;
  element("legend").replaceChildren(
    made("b", data.palette.title), ...entries(all.slice(0, kinds)),
    made("b", "Sites, larger if likelier to open"), ...entries(all.slice(kinds)),
    ...(view.territories.length ? [made("span", "Dashed circles are territories.")] : []),
  );
}

function shapes() {
  const circles = view.territories.map(([player, chance, x, y, width, height]) => ({
    type: "circle", x0: x - width, x1: x + width, y0: y - height, y1: y + height,
    opacity: chance, line: { color: colours.players[player], dash: "dash", width: 1.5 },
  }));
  const ring = chosen && {
    type: "circle", name: "chosen", xsizemode: "pixel", ysizemode: "pixel", x0: -15, x1: 15, y0: -15, y1: 15,
    xanchor: chosen.places.x[chosen.k], yanchor: chosen.places.y[chosen.k], line: { color: colours.ink, width: 2.5 },
  };
  return ring ? [...circles, ring] : circles;
}

function choose(place) {
  chosen = place;
  element("details").textContent = chosen ? describe(chosen) : "Touch or click a site or a customer for its figures. Drag to move, and pinch or scroll to zoom.";
  view.sites.forEach(({ site }, row) => element("sites").rows[row].setAttribute("aria-selected", chosen?.places === sites && chosen.k === site));
  return Plotly.relayout(map, { shapes: shapes() });
}

// The likeliest sites in sight get their names, as far as these hide no other name.
function nameSites() {
  const area = plotArea();
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = "11px sans-serif";
  const taken = [];
  const annotations = [];
  for (const { site } of view.sites) {
    const letters = [...sites.id[site]];
    const name = letters.length > 28 ? `…${letters.slice(-27).join("")}` : sites.id[site];
    const [x, y] = pixels(sites, site, area);
    const half = pen.measureText(name).width / 2 + 4;
    const hides = (other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 19;
    if (x < 0 || x > area.width || y < 0 || y > area.height || taken.some(hides)) continue;
    taken.push({ x, y, half });
    annotations.push({
      x: sites.x[site], y: sites.y[site], text: plain(name), yshift: 19, showarrow: false,
      font: { size: 11, family: "sans-serif" }, bgcolor: "rgba(255,255,255,0.75)", borderpad: 0,
    });
  }
  return Plotly.relayout(map, { annotations });
}

// The point at these shares of the map's width and height stays in place, but for any shift.
function zoom(factor, [x, y] = [0.5, 0.5], [right, up] = [0, 0]) {
  const moved = ([low, high], at, shift) => [-at, 1 - at].map((end) => low + (high - low) * (at + shift + end * factor));
  return Plotly.relayout(map, { "xaxis.range": moved(map.layout.xaxis.range, x, right), "yaxis.range": moved(map.layout.yaxis.range, y, up) });
}

function goTo(site) {
  const around = (axis) => [-1, 1].map((side) => sites[axis][site] + (side * (whole[axis][1] - whole[axis][0])) / 12);
  Plotly.relayout(map, { "xaxis.range": around("x"), "yaxis.range": around("y") });
  choose({ places: sites, k: site });
  map.scrollIntoView({ block: "nearest" });
}

function fillTable() {
  const most = Math.max(0, ...view.sites.flatMap((row) => row.sales));
  const places = most >= 1000 || !most ? 0 : Math.min(3 - Math.floor(Math.log10(most)), 20);
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  element("sites").replaceChildren(...view.sites.map(({ site, bid, open, sales, sources }) => {
    const row = document.createElement("tr");
    const cells = open.flatMap((chance, player) => [
      bid[player] ? percent(bid[player]) : "-",
      exists(site, player) ? "existing" : chance ? percent(chance) : "-",
      chance ? sales[player].toLocaleString("en", digits) : "-",
    ]);
    for (const text of [sites.id[site], ...cells]) row.insertCell().textContent = text;
    if (document.querySelector("th.sources")) Object.assign(row.insertCell(), { textContent: sources || "-", className: "sources" });
    row.tabIndex = 0;
    row.onclick = () => goTo(site);
    row.onkeydown = (event) => event.key === "Enter" && goTo(site);
    return row;
  }));
}

function extent(axis) {
  const values = sites[axis].concat(customers[axis]);
  const [low, high] = [Math.min, Math.max].map((end) => values.reduce((a, b) => end(a, b)));
  const room = 0.06 * (high - low) || 1;
  return [low - room, high + room];
}

const whole = { x: extent("x"), y: extent("y") };
const latitude = ((whole.y[0] + whole.y[1]) / 2) * (Math.PI / 180);
const axis = (range) => ({ range: [...range], zeroline: false, exponentformat: "none", automargin: true });
// Plotly writes the zoom into this object, so it outlasts a switch of results.
const layout = {
  xaxis: axis(whole.x),
  yaxis: { ...axis(whole.y), scaleanchor: "x", scaleratio: data.geographic ? 1 / Math.max(Math.cos(latitude), 0.1) : 1 },
  margin: { l: 30, r: 5, t: 30, b: 25 },
  showlegend: false,
  hovermode: false,
  dragmode: "pan",
};
const config = {
  responsive: true, scrollZoom: true, displaylogo: false, displayModeBar: true, showTips: false,
  doubleClick: navigator.maxTouchPoints ? false : "reset", // A tap and then a pinch would count as one.
  modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};

async function showResult() {
  view = data.views[element("result").value];
  element("summary").textContent = view.summary;
  element("note").textContent = data.notes[view.regime] ?? "";
  element("advice").replaceChildren(...view.advice.map((text) => made("p", text)));
  fillTable();
  const all = traces();
  fillLegend(all);
  await Plotly.react(map, all, map.layout ?? layout, config);
  await choose(chosen);
  await nameSites();
}

function showRegime() {
  const [menu, regime] = [element("result"), element("regime").value];
  const place = menu.selectedIndex;
  menu.replaceChildren(...data.views.flatMap((each, k) => (each.regime === regime ? [new Option(each.name, k)] : [])));
  menu.selectedIndex = place > 0 && place < menu.length ? place : 0;
  return showResult();
}

function followPointer() {
  let start = null;
  map.addEventListener("pointerdown", (event) => { start = event.isPrimary ? event : null; }, true);
  // While a button is down, Plotly lays a cover over the page, and the map hears nothing.
  addEventListener("pointerup", (event) => {
    if (start && Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) < 6) choose(pick(event) ?? chosen);
    start = null;
  }, true);
  const tip = element("tip");
  map.addEventListener("pointerleave", () => { tip.hidden = true; });
  map.addEventListener("pointermove", (event) => {
    const place = event.pointerType === "mouse" && !event.buttons && pick(event);
    tip.hidden = !place;
    if (!place) return;
    tip.textContent = describe(place);
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight))}px`;
  });
}

// Plotly has no pinch for such plots, so moves of two fingers are kept from it.
function followFingers() {
  let before = null;
  const follow = (event) => {
    const [a, b] = event.touches;
    if (!b || !map.contains(a.target)) return void (before = null);
    event.stopPropagation();
    event.preventDefault();
    const [area, apart] = [plotArea(), Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY)];
    const middle = [((a.clientX + b.clientX) / 2 - area.left) / area.width, (area.bottom - (a.clientY + b.clientY) / 2) / area.height];
    if (before && apart) zoom(before / apart, middle);
    before = apart;
  };
  for (const name of ["touchstart", "touchmove", "touchend"]) addEventListener(name, follow, { capture: true, passive: false });
}

function followKeys() {
  const shifts = { ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, 0.2], ArrowDown: [0, -0.2] };
  const factors = { "+": 0.7, "=": 0.7, "-": 1 / 0.7 };
  map.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || !(event.key in shifts || event.key in factors)) return;
    event.preventDefault();
    zoom(factors[event.key] ?? 1, undefined, shifts[event.key]);
  };
}

element("regime").append(...[...new Set(data.views.map((each) => each.regime))].map((name) => new Option(name)));
element("regime").onchange = showRegime;
element("result").onchange = showResult;
showRegime().then(() => {
  map.on("plotly_relayout", (change) => "annotations" in change || "shapes" in change || nameSites());
  followPointer();
  followFingers();
  followKeys();
});
