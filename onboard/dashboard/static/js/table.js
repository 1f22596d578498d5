// Builders of tables and cells for the analysis view and the bridge view's panels.

import { html, setChildren } from "./dom.js";
import { decimalsOf, fixed, interval } from "./format.js";

/**
 * Fill `table` with `rows`, or with the text `whenEmpty` if there are none. Each of `columns` is
 * [title, unit]; a column with a unit, even an empty one, holds numbers.
 */
export function showTable(table, columns, rows, whenEmpty) {
  const heading = ([title, unit]) =>
    html("th", { scope: "col", class: unit == null ? null : "number" }, title, unit && html("small", {}, unit));
  const nothing = html("tr", {}, textCell(whenEmpty, columns.length));
  setChildren(table.tHead, rows.length ? [html("tr", {}, columns.map(heading))] : []);
  setChildren(table.tBodies[0], rows.length ? rows : [nothing]);
}

/** Fill `table` with `titles` and `rows` of plain texts, or hide it if there are no rows. */
export function showRows(table, titles, rows) {
  table.hidden = !rows.length;
  const row = (texts) => html("tr", {}, texts.map((text) => cell(text)));
  showTable(table, titles.map((title) => [title]), rows.map(row), "");
}

/** Build a plain cell. */
export const cell = (...content) => html("td", {}, ...content);
/** Build a cell that is styled for numbers. */
export const number = (...content) => html("td", { class: "number" }, ...content);
/** Build a cell of wrapping text that spans `colspan` columns. */
export const textCell = (text, colspan = 1) => html("td", { class: "words", colspan }, html("p", {}, text));

/** Build a cell with the payload's value `name` above its interval. */
export function estimateCell(payload, name) {
  const decimals = decimalsOf(payload, name);
  const range = interval(payload, name, decimals);
  return number(fixed(payload[name], decimals), range && html("small", {}, range));
}
