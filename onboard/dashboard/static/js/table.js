// What the analysis view's tables share.

import { html, show } from "./dom.js";
import { decimalsOf, fixed, interval } from "./format.js";

/** `columns` are [title, unit]; those with a unit, even an empty one, hold numbers. */
export function showTable(table, columns, rows, whenEmpty) {
  const heading = ([title, unit]) =>
    html("th", { scope: "col", class: unit == null ? null : "number" }, title, unit && html("small", {}, unit));
  const nothing = html("tr", {}, words(whenEmpty, columns.length));
  show(table.tHead, rows.length ? [html("tr", {}, columns.map(heading))] : []);
  show(table.tBodies[0], rows.length ? rows : [nothing]);
}

export const cell = (...content) => html("td", {}, ...content);
export const number = (...content) => html("td", { class: "number" }, ...content);
export const words = (text, colspan = 1) => html("td", { class: "words", colspan }, html("p", {}, text));

/** An estimated value over its interval. */
export function estimated(payload, name) {
  const decimals = decimalsOf(payload, name);
  const range = interval(payload, name, decimals);
  return number(fixed(payload[name], decimals), range && html("small", {}, range));
}
