// Reads a pasted run or shot. It takes plain tables only, and refuses what it would have to guess at.

import { isTable } from "./card.js";
import { label, number } from "./dom.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?$/i;
const UNIT = /\s*[([]([^()[\]]*)[)\]]$/;
const folded = (text) => text.normalize("NFKC").replace("\u03bc", "u").trim();

const GAP = /^([+-]?(nan|inf)|#?n\/?a)?$/i;

function cellsOf(line, width) {
  const mark = [";", "\t", ","].find((mark) => line.includes(mark));
  const cells = mark ? line.split(mark) : line.match(/\S+(\s+[([][^)\]]*[)\]])?/g) ?? [];
  if (mark && cells.length !== width && !cells.at(-1).trim()) cells.pop();
  return cells.map((cell) => cell.trim().replace(/^"|"$/g, "").replace(/^([+-]?\d+),(\d)/, "$1.$2"));
}

function column(text) {
  return { name: text.replace(UNIT, ""), unit: text.match(UNIT)?.[1] };
}

/** For each quantity, its column: by name, or else in order after any time column. */
function places(names, width, wanted) {
  const found = wanted.map(({ name }) => names.findIndex((c) => c.name.toLowerCase() === name.toLowerCase()));
  const listed = wanted.map(({ name }) => name).join(", ");
  if (found.every((index) => index >= 0)) return found;
  if (found.some((index) => index >= 0) || ![0, 1].includes(width - wanted.length))
    throw new Error(`The run needs the columns ${listed}: by name, or in this order after the time.`);
  return wanted.map((_, index) => index + width - wanted.length);
}

/** The `heading`'s cells, if it has one for each column; and the `rows` with null in gaps, from the lines of `body`. */
function parsed(text) {
  const lines = text.split(/\r\n?|\n/).map((line, index) => ({ line: line.trim(), number: index + 1 }));
  const filled = lines.filter(({ line }) => line), isComment = ({ line }) => /^[#%!]/.test(line);
  const start = filled.findIndex((entry) => !isComment(entry) && NUMBER.test(cellsOf(entry.line)[0]));
  if (start < 0) throw new Error("There are no rows of numbers.");
  const heading = start ? cellsOf(filled[start - 1].line.replace(/^[#%!]+/, "")) : [];
  const body = filled.slice(start).filter((entry) => !isComment(entry)), width = cellsOf(body[0].line, heading.length).length;
  const rows = body.map(({ line, number }) => {
    const cells = cellsOf(line, width), bad = cells.find((cell) => !NUMBER.test(cell) && !GAP.test(cell));
    if (bad !== undefined) throw new Error(`Line ${number}: “${bad.slice(0, 40)}” is not a number.`);
    if (cells.length !== width) throw new Error(`Line ${number} has ${cells.length} cells, not ${width}.`);
    return cells.map((cell) => (GAP.test(cell) ? null : Number(cell.replace(/d/i, "e"))));
  });
  return { heading: heading.length === width ? heading : [], rows, body, width };
}

/**
 * A measured shot as `columns` by their headings, which the server judges and converts, and `notes`.
 * Its times may be uneven, and it may lack channels.
 */
export function readShot(text, card) {
  const { heading, rows, width } = parsed(text), names = card.channels.map(({ name }) => name);
  const isChannel = (cell) => names.some((name) => name.toLowerCase() === column(cell).name.toLowerCase());
  let labels = heading;
  const notes = [];
  if (!heading.some(isChannel)) {
    const inOrder = width === names.length ? names : ["time", ...names];
    if (inOrder.length !== width) throw new Error(`Name the columns: time, and any of ${names.join(", ")}.`);
    labels = inOrder.map((name, index) => label({ name, unit: column(heading[index] ?? "").unit }));
    notes.push(`The columns are taken as ${inOrder.join(", ")}, in order.`);
  }
  if (new Set(labels).size < width) throw new Error("Two columns have one name.");
  return { columns: Object.fromEntries(labels.map((name, index) => [name, rows.map((row) => row[index])])), notes };
}

/** A shot with every channel can spare its other columns, but for the time and those of `noise`. */
export function withoutSpares({ columns, notes }, card, noise) {
  const labels = Object.keys(columns), nameOf = (text) => column(text).name.toLowerCase();
  const channels = card.channels.map(({ name }) => name.toLowerCase());
  if (!channels.every((name) => labels.map(nameOf).includes(name))) return { columns, notes };
  const wanted = [...channels, ...Object.values(noise).map(nameOf)];
  const spares = labels.filter((text) => !wanted.includes(nameOf(text)) && !/^t$|time/.test(nameOf(text)));
  return {
    columns: Object.fromEntries(Object.entries(columns).filter(([text]) => !spares.includes(text))),
    notes: [...notes, ...spares.map((text) => `Column ${text} is not used. If it holds each point's σ, give its name as the noise.`)],
  };
}

/** `{ series, drive, first }`, where `first` is the step of the first row. */
export function readRun(text, card) {
  const { heading, rows, body, width } = parsed(text), gap = rows.findIndex((row) => row.includes(null));
  if (gap >= 0) throw new Error(`Line ${body[gap].number} has a gap.`);
  if (isTable(card) && rows.length > 1) throw new Error(`There are ${rows.length} rows, but a run of this model is one row of results.`);

  const names = heading.map(column);
  const wanted = [...card.channels, ...card.drives], chosen = places(names, width, wanted);
  wanted.forEach(({ name, unit }, slot) => {
    const given = names[chosen[slot]]?.unit;
    if (given && unit && folded(given) !== folded(unit))
      throw new Error(`The run gives ${name} in ${given}, but the model takes ${unit}.`);
  });

  let time = names.findIndex(({ name }) => /^(time|t)$/i.test(name)), first = 0;
  if (!names.length && width > wanted.length) time = 0;
  if (time >= 0 && card.dt) {
    const off = rows.findIndex((row, i) => Math.abs((row[time] - rows[0][time]) / card.dt - i) > 0.25 + 0.005 * i);
    if (off >= 0) throw new Error(`Line ${body[off].number}: the model needs rows that are ${number(card.dt)} apart in time.`);
    if (!card.drives.length) first = Math.round((rows[0][time] - (card.start_time ?? 0)) / card.dt);
    if (first < 0) throw new Error("The run starts before the model's first row.");
  }
  const pick = (indices) => rows.map((row) => indices.map((index) => row[index]));
  const k = card.channels.length;
  return { series: pick(chosen.slice(0, k)), drive: card.drives.length ? pick(chosen.slice(k)) : null, first };
}
