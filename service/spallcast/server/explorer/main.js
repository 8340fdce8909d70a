// The page's controls, and the asking that follows a change in them.

import { isTable, showCard } from "./card.js";
import { byId, html, label, number, offer, say } from "./dom.js";
import { invert, offerInversion } from "./invert.js";
import { drawMap, keepAxesApart, offerAxes, updateMap } from "./map.js";
import { modesOf, requestFor } from "./requests.js";
import { NeedsKey, asCurl, call, useKey } from "./server.js";
import { readRun } from "./table.js";
import { View } from "./view.js";

let cards, card, example, ownRun, view;
let sliders = new Map(); // by a scenario value's place, or "start" or "scale"
let busy = false, changed = false;

const shownRun = () => ownRun ?? example;
const mode = () => byId("mode").value;

function report(error) {
  byId("key-form").hidden = !(error instanceof NeedsKey);
  if (error instanceof NeedsKey) byId("key").focus();
  say("error", error?.message);
  byId("results").classList.toggle("stale", Boolean(error));
}

/** A slider within the training range, and a field that can go past it. */
function slider(id, text, min, max, value, step = (max - min) / 200) {
  const field = html("input", { type: "number", id: `value-${id}`, step: step === 1 ? 1 : "any", value });
  const range = html("input", { type: "range", id: `slider-${id}`, min, max, step: step || 1, value, "aria-label": text });
  range.disabled = min >= max;
  range.oninput = () => (field.value = number(Number(range.value), step === 1 ? 9 : 5));
  field.oninput = () => (range.value = field.value);
  sliders.set(id, field);
  return html("div", { class: "slider" }, html("label", { for: field.id }, text), field, range);
}

function showControls() {
  const run = shownRun(), typed = (id) => sliders.get(id)?.value;
  const scenario = card.scenario.map((value, place) => {
    const own = mode() === "forecast" ? (value.low + value.high) / 2 : example.scenario[value.name];
    const start = (ownRun && typed(place)) || (value.low < value.high ? number(own, mode() === "forecast" ? 3 : 5) : value.low);
    return [place, label(value), value.low, value.high, start];
  });
  sliders = new Map();
  const parts = mode() === "forecast" || card.drives.length ? scenario.map((setting) => slider(...setting)) : [];
  if (mode() === "rollout") {
    const middle = Math.min(ownRun ? Math.max(card.window, run.series.length >> 1) : example.step, run.series.length);
    parts.push(slider("start", "Rows observed", card.window, run.series.length, middle, 1));
  }
  if (mode() === "response") parts.push(slider("scale", "Drive, times", 0, 2, 1, 0.01));
  byId("sliders").replaceChildren(...parts);
  byId("band-field").hidden = mode() !== "forecast";
  byId("threshold-field").hidden = mode() === "sweep";
}

function settings() {
  const value = (id) => (sliders.has(id) ? sliders.get(id).valueAsNumber : undefined);
  const channel = Number(byId("threshold-channel").value), level = byId("threshold").valueAsNumber;
  const threshold = Number.isNaN(level) ? null : { channel, value: level };
  return {
    threshold,
    alpha: Number(byId("alpha").value),
    band: byId("band").value,
    exceed: threshold && { [card.channels[channel].name]: level },
    scenario: sliders.has(0) && Object.fromEntries(card.scenario.map(({ name }, place) => [name, value(place)])),
    start: value("start"),
    scale: value("scale") ?? 1,
  };
}

async function ask() {
  const asked = card, chosen = settings(), request = requestFor(mode(), card, shownRun(), chosen);
  // The example is not an outcome of another scenario, or of another drive.
  const observed = mode() === "forecast" ? ownRun : chosen.scale === 1 && shownRun();
  say("curl", asCurl(request.path, request.body));
  const answer = await call(request.path, request.body);
  if (asked !== card) return;
  view = new View(card, request, answer, observed || null, chosen.threshold);
  if (!byId("scrub").max) Object.assign(byId("scrub"), { max: answer.mean.length - 1, value: (answer.mean.length * 2) / 3 });
  view.draw();
  if (ownRun) byId("run-status").textContent = observed ? view.comparison : "";
  // The map takes far longer, so it waits until the controls are still.
  if (!changed) await updateMap(card, chosen, mode() === "forecast", setSliders);
}

/** `values` are pairs of a slider's id and its value. */
function setSliders(values) {
  for (const [id, value] of values) byId(`slider-${id}`).value = sliders.get(id).value = number(value, 5);
  update();
}

/** One request at a time. Changes that come meanwhile are answered together. */
async function update() {
  changed = true;
  if (busy) return;
  busy = true;
  byId("results").setAttribute("aria-busy", true);
  while (changed) {
    changed = false;
    await ask().then(() => report(null), report);
  }
  busy = false;
  byId("results").setAttribute("aria-busy", false);
}

function readOwnRun() {
  const text = byId("run").value;
  ownRun = null;
  byId("run-status").textContent = "";
  byId("run-status").className = "";
  try {
    if (text.trim()) ownRun = readRun(text, card);
  } catch (error) {
    Object.assign(byId("run-status"), { textContent: error.message, className: "alert" });
  }
  if (offerInversion(card, text) && !ownRun) byId("run-status").append(" So it is not drawn, but it may still be inverted.");
  if (mode() !== "forecast") showControls();
  update();
}

async function loadFile(file) {
  if (!file) return;
  const bytes = new Uint8Array(await file.arrayBuffer());
  byId("run").value = new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]]).decode(bytes);
  readOwnRun();
}

function centerThreshold() {
  const channel = byId("threshold-channel").value;
  byId("threshold").value = number((card.domain.low[channel] + card.domain.high[channel]) / 2, 2);
}

async function chooseModel() {
  const chosen = cards[byId("model").selectedIndex];
  byId("results").setAttribute("aria-busy", true);
  const run = await call(`v1/models/${encodeURIComponent(chosen.name)}/example`);
  if (chosen !== cards[byId("model").selectedIndex]) return;
  [card, example, ownRun, view] = [chosen, { ...run, first: 0 }, null, null];
  showCard(card);
  offerAxes(card);
  offer("mode", modesOf(card));
  for (const id of ["threshold-channel", "plane-x", "plane-y"]) offer(id, card.channels.map(({ name }, c) => [c, name]));
  byId("plane-y").value = 1;
  byId("plane-field").hidden = card.channels.length < 3;
  byId("plane").hidden = card.channels.length < 2;
  byId("scrub").removeAttribute("max");
  byId("run").placeholder = [...(isTable(card) ? [] : ["time"]), ...[...card.channels, ...card.drives].map(({ name }) => name)].join(",");
  byId("scrub-field").hidden = isTable(card);
  byId("mode-field").hidden = modesOf(card).length < 2;
  byId("band").options[0].text = isTable(card) ? "each result" : "rows";
  byId("band").options[1].text = isTable(card) ? "all at once" : "whole runs";
  centerThreshold();
  showControls();
  document.querySelector("main").hidden = false;
  readOwnRun();
}

async function open() {
  cards = (await call("v1/models")).models;
  offer("model", cards.map(({ name }) => [name, name]));
  byId("model-field").hidden = false;
  await chooseModel();
}

byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  useKey(byId("key").value);
  open().catch(report);
};
byId("model").onchange = () => chooseModel().catch(report);
byId("mode").onchange = showControls;
byId("threshold-channel").onchange = centerThreshold;
for (const name of ["input", "change"]) {
  const follows = (event) => (event.target.tagName === "SELECT") === (name === "change");
  byId("controls").addEventListener(name, (event) => follows(event) && update());
  for (const id of ["scrub", "plane-x", "plane-y"]) byId(id).addEventListener(name, () => view?.showMoment());
}
for (const id of ["map-x", "map-y"])
  byId(id).onchange = () => {
    keepAxesApart(id);
    update();
  };
byId("run").oninput = readOwnRun;
byId("invert").onclick = async () => {
  const medians = await invert(card, Number(byId("alpha").value));
  if (!medians.length) return;
  byId("mode").value = "forecast";
  showControls();
  setSliders(medians);
};
byId("file").onchange = () => loadFile(byId("file").files[0]);
byId("clear").onclick = () => {
  byId("run").value = byId("file").value = "";
  readOwnRun();
};
byId("copy").onclick = () => {
  getSelection().selectAllChildren(byId("curl"));
  navigator.clipboard?.writeText(byId("curl").textContent).catch(() => {}); // it stays selected
};
for (const name of ["dragover", "dragleave", "drop"])
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("drop").classList.toggle("over", name === "dragover");
    if (name === "drop" && card) loadFile(event.dataTransfer.files[0]);
  });
addEventListener("resize", () => {
  view?.draw();
  drawMap();
});

open().catch(report);
