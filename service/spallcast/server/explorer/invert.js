// "Which scenario was this?", for the shot that was pasted or dropped.

import { isTable } from "./card.js";
import { amount, byId, html, label, list, number, say } from "./dom.js";
import { call } from "./server.js";
import { readShot, withoutSpares } from "./table.js";

let shot; // the one on offer; an answer for any other is stale

/** Offers to invert the text if it reads as a shot, and says whether it does. */
export function offerInversion(card, text) {
  try {
    shot = text.trim() && card.scenario.length && !card.drives.length ? readShot(text, card) : null;
  } catch {
    shot = null; // reading it as a run has shown the fault
  }
  byId("inversion").hidden = !shot;
  byId("invert").disabled = false;
  say("verdict", "");
  list("inverted", []);
  if (shot) showSettings(card);
  return Boolean(shot);
}

function showSettings(card) {
  byId("clock").hidden = isTable(card);
  byId("time-unit").textContent = card.time_unit ? `Times are in ${card.time_unit}.` : "";
  byId("noise").replaceChildren(...card.channels.map((channel) =>
    html("label", {}, `Noise of ${label(channel)} `, html("input", { placeholder: "σ, 2%, column" }))));
}

/** The request's fields for the clock and the noise, as they were typed. */
function settings(card) {
  const typed = (id) => (byId(id).value === "" ? null : Number(byId(id).value));
  const noises = [...byId("noise").querySelectorAll("input")].map((input, c) => [card.channels[c].name, input.value.trim()]);
  const noise = Object.fromEntries(noises.filter(([, form]) => form));
  const discrepancy = byId("discrepancy").checked;
  if (isTable(card)) return { noise, discrepancy };
  return { noise, discrepancy, offset: typed("offset"), align: byId("align").checked, span: [typed("span-from"), typed("span-to")] };
}

function intervalText(name, { low, median, high }, quantity, alpha, digits) {
  return `${name}: ${amount(median, quantity, digits)}, ${100 * alpha} % between ${number(low, digits)} and ${number(high, digits)}`;
}

/** Shows the answer, and gives the sliders' places and medians if the shot fits. */
export async function invert(card, alpha) {
  const show = (text, className) => {
    say("verdict", text);
    byId("verdict").className = className;
  };
  const asked = shot, options = settings(card), { columns, notes } = withoutSpares(shot, card, options.noise);
  byId("invert").disabled = true;
  show("Working; this takes some seconds.", "");
  const answer = await call("v1/invert", { model: card.name, alpha, measured: columns, ...options }).catch((error) => error);
  if (asked !== shot) return [];
  byId("invert").disabled = false;
  if (answer instanceof Error) show(answer.message, "warning");
  else show(answer.notes[0], answer.fits ? "" : "warning");
  const intervals = !answer.fits ? [] : [
    ...card.scenario.map((value) => intervalText(value.name, answer.scenario[value.name], value, alpha, 3)),
    ...Object.values(answer.offset).map((offset) => intervalText("offset", offset, { unit: card.time_unit }, alpha, 6)),
  ];
  list("inverted", [...intervals, ...notes, ...(answer.notes ?? []).slice(1)]);
  return answer.fits ? card.scenario.map(({ name }, place) => [place, answer.scenario[name].median]) : [];
}
