// "Which scenario was this?", for the run that was pasted or dropped.

import { isTable } from "./card.js";
import { amount, byId, counting, list, number, say } from "./dom.js";
import { call } from "./server.js";

let asked; // the run whose answer is awaited

export function offerInversion(card, run) {
  asked = null;
  Object.assign(byId("invert"), { hidden: !run || !card.scenario.length || card.drives.length > 0, disabled: false });
  say("verdict", "");
  list("inverted", []);
}

/** Shows the answer, and gives the sliders' places and medians if the run fits. */
export async function invert(card, run, alpha) {
  const time = counting(run.series.length, run.first).map((step) => (card.dt ? (card.start_time ?? 0) + step * card.dt : step));
  const channels = card.channels.map(({ name }, c) => [name, run.series.map((row) => row[c])]);
  const show = (text, className) => {
    say("verdict", text);
    byId("verdict").className = className;
  };
  asked = run;
  byId("invert").disabled = true;
  show("Working; this takes some seconds.", "");
  const found = await call("v1/invert", { model: card.name, alpha, measured: { ...(!isTable(card) && { time }), ...Object.fromEntries(channels) } }).catch((error) => error);
  if (asked !== run) return [];
  byId("invert").disabled = false;
  if (found instanceof Error) show(found.message, "warning");
  else show(found.notes[0], found.fits ? "" : "warning");
  const intervals = !found.fits ? [] : card.scenario.map((value) => {
    const { low, median, high } = found.scenario[value.name];
    return `${value.name}: ${amount(median, value)}, ${100 * alpha} % between ${number(low)} and ${number(high)}`;
  });
  list("inverted", [...intervals, ...(found.notes ?? []).slice(1)]);
  return found.fits ? card.scenario.map(({ name }, place) => [place, found.scenario[name].median]) : [];
}
