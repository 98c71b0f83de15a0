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
let view;

// Plotly reads tags in any text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const amount = (value) => value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
const percent = (chance) => (chance < 0.001 ? "under 0.1%" : `${+(100 * chance).toFixed(1)}%`);
const exists = (site, player) => data.existing[player].includes(site);
const spot = (places, k) => `${places.x[k]} ${places.y[k]}`;
const heading = (kind, places, k) => `${kind} <b>${plain(places.id[k])}</b>`;

// Only one of the points at a spot can be hovered, so each tells of all the sites there.
function describeSpots(used) {
  const spots = new Map();
  for (const k of new Set([...used.keys(), ...data.competitors, ...sites.id.keys()])) {
    const lines = used.get(k)?.open.flatMap((chance, player) => {
      const state = exists(k, player) ? "existing" : `open ${percent(chance)}`;
      return chance ? [`player ${player + 1}: ${state}, demand ${amount(used.get(k).sales[player])}`] : [];
    }) ?? [data.competitors.includes(k) ? "competitor" : "never opened"];
    if (used.get(k)?.sources) lines.push(`sales: ${used.get(k).sources}`);
    const before = spots.get(spot(sites, k)) ?? [];
    if (before.length < 20) spots.set(spot(sites, k), [...before, heading("site", sites, k), ...lines]);
  }
  return spots;
}

function traces() {
  const used = new Map(view.sites.map((row) => [row.site, row]));
  const spots = describeSpots(used);
  const trace = (name, group, places, members, marker, more = () => []) => ({
    type, name, marker, mode: "markers", hoverinfo: "text",
    legendgroup: group, legendgrouptitle: { text: group },
    x: members.map((k) => places.x[k]),
    y: members.map((k) => places.y[k]),
    text: members.map((k) => [...(spots.get(spot(places, k)) ?? []), ...more(k)].join("<br>")),
  });

  const spending = (k) => [
    heading("customer", customers, k),
    `can spend ${amount(data.potential[k])}`,
    ...view.captured.map((spent, player) => `spends ${amount(spent[k])} with player ${player + 1}`),
  ];
  const all = data.palette.kinds.map((kind, number) => {
    const members = [...view.kind.keys()].filter((k) => view.kind[k] === number);
    const size = members.map((k) => Math.max(2, largestDot * Math.sqrt(data.potential[k] / largestDemand)));
    const line = kind.rim === "none" ? { width: 0 } : { width: 0.7, color: kind.rim };
    return trace(kind.words, data.palette.title, customers, members, { color: kind.fill, opacity: 0.55, size, line }, spending);
  });

  const line = { width: 1, color: colours.ink };
  const add = (name, members, marker) => all.push(trace(name, "Sites, larger if likelier to open", sites, members, { line, opacity: 1, ...marker }));
  add("never opened", [...sites.id.keys()].filter((k) => !used.has(k) && !data.competitors.includes(k)), { symbol: "x-thin", size: 6 });
  add("competitor", data.competitors, { symbol: "diamond", size: 10, color: colours.brands });
  colours.players.forEach((color, player) => {
    const opened = [...used.keys()].filter((k) => used.get(k).open[player] && !exists(k, player));
    const size = opened.map((k) => 7 + 13 * Math.sqrt(used.get(k).open[player]));
    add(`existing, player ${player + 1}`, data.existing[player], { symbol: "square", size: 12, color });
    // They point apart, and let each other show through where they share a site.
    add(`player ${player + 1}`, opened, { symbol: `triangle-${directions[player]}`, size, color, opacity: 0.85 });
  });
  return all;
}

// The likeliest sites in sight get their names, as far as these hide no other name.
function nameSites() {
  const { xaxis, yaxis } = map.layout;
  const area = map.querySelector(".nsewdrag").getBoundingClientRect();
  const along = (value, [low, high]) => (value - low) / (high - low);
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = "11px sans-serif";
  const taken = [];
  const annotations = [];
  for (const { site } of view.sites) {
    const letters = [...sites.id[site]];
    const name = letters.length > 28 ? `…${letters.slice(-27).join("")}` : sites.id[site];
    const x = area.width * along(sites.x[site], xaxis.range);
    const y = area.height * along(sites.y[site], yaxis.range);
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

function goTo(site) {
  const around = (value, [low, high]) => [value - (high - low) / 2, value + (high - low) / 2];
  const near = (axis) => whole[axis].map((end) => end / 6);
  Plotly.relayout(map, {
    "xaxis.range": around(sites.x[site], near("x")),
    "yaxis.range": around(sites.y[site], near("y")),
  });
}

function fillTable() {
  element("sites").replaceChildren(...view.sites.map(({ site, open, sales }) => {
    const row = document.createElement("tr");
    const cells = open.flatMap((chance, player) => {
      return chance ? [exists(site, player) ? "existing" : percent(chance), amount(sales[player])] : ["", ""];
    });
    for (const text of [sites.id[site], ...cells]) row.insertCell().textContent = text;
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
const axis = (k, range) => ({ title: { text: data.axes[k] }, range: [...range], zeroline: false, exponentformat: "none" });
// Plotly writes the zoom into this object, so it outlasts a switch of results.
const layout = {
  xaxis: axis(0, whole.x),
  yaxis: { ...axis(1, whole.y), scaleanchor: "x", scaleratio: data.geographic ? 1 / Math.max(Math.cos(latitude), 0.1) : 1 },
  legend: { orientation: "h", y: -0.1, itemsizing: "constant", groupclick: "toggleitem" },
  margin: { l: 70, r: 10, t: 30, b: 40 },
  hoverlabel: { bgcolor: "white", align: "left" },
  hovermode: "closest",
  dragmode: "pan",
};
const config = {
  responsive: true, scrollZoom: true, displaylogo: false, doubleClick: "reset", displayModeBar: true,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};

async function showResult() {
  view = data.views[element("result").value];
  element("summary").textContent = view.summary;
  element("note").textContent = data.notes[view.regime] ?? "";
  fillTable();
  await Plotly.react(map, traces(), map.layout ?? layout, config);
  await nameSites();
}

function showRegime() {
  const options = data.views.flatMap((each, k) => (each.regime === element("regime").value ? [new Option(each.name, k)] : []));
  element("result").replaceChildren(...options);
  return showResult();
}

element("regime").append(...[...new Set(data.views.map((each) => each.regime))].map((name) => new Option(name)));
element("regime").onchange = showRegime;
element("result").onchange = showResult;
showRegime().then(() => map.on("plotly_relayout", (change) => "annotations" in change || nameSites()));
