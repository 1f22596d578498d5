// The bridge view's trend of GM, or of the natural period where there is no gyradius, on the sample
// clock.

import { byId, onButton, setText } from "./dom.js";
import { known } from "./format.js";
import { band, dots, line, mark, plot, truthLine } from "./plot.js";

/** Shortest span of the time axis. The value is a judgement. */
const MIN_SPAN_S = 120;
/** The span of history that the user has chosen. */
let hours = 24;

/** Make the span buttons set the trend's span and then call `onChange`. */
export function bindSpanButtons(onChange) {
  onButton(byId("spans"), (chosen) => {
    hours = Number(chosen.hours);
    for (const button of byId("spans").children) {
      button.setAttribute("aria-pressed", button.dataset.hours === chosen.hours);
    }
    onChange();
  });
}

/** Redraw the trend if its data, its span or the time has changed enough to show. */
export function showTrend(vessel, view) {
  const history = vessel?.get("history");
  const has = (name) => history?.[name].some(known) || known(view.current?.[name]);
  const name = has("natural_period_s") && !has("gm_m") ? "natural_period_s" : "gm_m";
  setText("trend-title", name === "gm_m" ? "GM trend" : "Natural period trend");
  // A live trend is redrawn when it has moved by about a pixel.
  const step = history ? Math.floor(vessel.since(history) / Math.max(2, history.age_s[0] / 500 || 0)) : 0;
  const inputs = [history, view.current?.[name], step, hours, vessel?.truths.length > 0];
  plot(byId("trend"), inputs, () => figure(vessel, view, name));
}

/** Build the trend of the field `name` against age, with GM's band and limit and any truth. */
function figure(vessel, { current }, name) {
  const history = vessel?.get("history");
  const points = (history?.age_s ?? []).map((age, index) => ({
    age: age + vessel.since(history),
    value: history[name][index],
    low: history[`${name}_low`]?.[index],
    high: history[`${name}_high`]?.[index],
  }));
  const now = current && { value: current[name], low: current[`${name}_low`], high: current[`${name}_high`] };
  if (now) points.push({ age: 0, ...now });
  const shown = points.filter(({ age }) => age <= hours * 3600);
  const span = Math.max(MIN_SPAN_S, shown[0]?.age ?? 0);
  const [unit, seconds] = span > 3 * 3600 ? ["Hours", 3600] : ["Minutes", 60];
  const x = shown.map(({ age }) => age / seconds);
  const column = (key) => shown.map((point) => point[key] ?? null);
  const values = column("value");
  const alone = (_, index) => !known(values[index - 1]) && !known(values[index + 1]);
  const isGm = name === "gm_m";
  const traces = [
    line(isGm ? "GM" : "Period", x, values, "accent", { width: 3 }),
    ...(isGm ? [band(x, column("low"), column("high"))] : []),
    { ...dots("", x.filter(alone), values.filter(alone), "accent", { size: 7 }), showlegend: false },
  ];
  const truths = vessel?.truths.filter((truth) => vessel.since(truth) <= span) ?? [];
  if (truths.length) {
    const ages = truths.map((truth) => vessel.since(truth) / seconds);
    traces.push(truthLine(ages, truths.map((truth) => truth[name])));
  }
  const limit = isGm ? vessel?.get("stability")?.min_gm_m : null;
  const drawn = [...values, ...column("high"), ...truths.map((truth) => truth[name]), limit];
  const top = drawn.filter(known).reduce((a, b) => Math.max(a, b), 0);
  return {
    traces,
    x: { title: `${unit} ago`, range: [span / seconds, (-0.015 * span) / seconds], zeroline: false },
    y: { title: isGm ? "GM, m" : "Period, s", range: [0, 1.1 * top || 1] },
    marks: known(limit) ? [mark("y", limit, "Limit", "alarm-text")] : [],
    empty: values.some(known) ? null : "No estimates in this time",
  };
}
