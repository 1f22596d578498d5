// The analysis view: live roll, each method's estimates and plots, the day's runs and the sensors.

import { showAlerts } from "./alerts.js";
import { outage } from "./assess.js";
import { byId, html, setChildren, setText } from "./dom.js";
import { FIGURES } from "./figures.js";
import { duration, regimeName } from "./format.js";
import { showLive } from "./live.js";
import { showMethods, sortResults } from "./methods.js";
import { plot } from "./plot.js";
import { showRuns } from "./runs.js";
import { showSensors } from "./sensors.js";

/** A card for each figure, created once and hidden while it has no curves. */
const panels = FIGURES.map((figure) => {
  const caption = html("p", { class: "caption muted" });
  const box = html("div", { class: "plot" });
  const card = html("section", { class: "card", hidden: true }, html("h2", {}, figure.title), caption, box);
  card.dataset.figure = figure.needs[0];
  byId("panels").append(card);
  return { ...figure, card, caption, box };
});

/** Update the whole analysis view. `vessel` is undefined until it has been heard of. */
export function showAnalysis(link, vessel) {
  const lost = outage(link, vessel);
  const ordered = (kind) => (vessel ? sortResults(vessel, vessel.all(kind), link.about.ranks) : []);
  const phase = !lost && vessel.get("truth")?.phase;
  showAlerts(byId("analysis-alerts"), vessel, lost);
  setText("regime", lost ? "No data" : regimeName(vessel.get("status")?.regime));
  setText("phase", phase && `Simulating: ${phase}`);
  showLive(vessel);
  showMethods(vessel, ordered("estimate"));
  showPanels(vessel, ordered("curve"));
  showRuns(vessel);
  showSensors(vessel, lost);
}

/**
 * Draw each figure from the chosen method or, with none chosen, from the first entry of `allCurves`
 * that has its curves. Figures that cannot be drawn are hidden and listed.
 */
function showPanels(vessel, allCurves) {
  const select = byId("method");
  const chosen = select.value;
  const methods = allCurves.map(({ method }) => method).sort();
  const options = methods.map((method) => html("option", { value: method }, method));
  setChildren(select, [html("option", { value: "" }, "Newest, most trusted"), ...options]);
  if (select.value !== chosen) select.value = methods.includes(chosen) ? chosen : "";

  const candidates = allCurves.filter(({ method }) => [method, ""].includes(select.value));
  for (const panel of panels) {
    const has = (curves) => panel.needs.some((name) => curves[`${name}_x`] && curves[`${name}_y`]);
    const curves = candidates.find((one) => has(one) && (one.valid || !panel.model));
    panel.card.hidden = !curves;
    if (curves) showPanel(panel, vessel, curves);
  }
  const missing = panels.filter(({ card }) => card.hidden).map(({ title }) => title);
  const when = select.value ? "Not drawn by this method" : "Drawn once the motion allows";
  setText("panels-missing", missing.length > 0 && `${when}: ${missing.join("; ")}.`);
}

/** Caption and draw one figure from a method's `curves`. */
function showPanel({ caption, box, draw }, vessel, curves) {
  const { method, regime, valid, start_s, end_s } = curves;
  const latest = vessel.get(`estimate/${method}`);
  const estimate = latest?.end_s === end_s ? latest : null;
  const truth = vessel.truthFor(curves);
  const facts = [method, regimeName(regime), `${duration(vessel.ageOf(curves))} ago`];
  setText(caption, facts.join(" · ") + (valid ? "" : " · no valid estimate"), valid ? "" : "warning");
  plot(box, [curves, estimate, truth], () => ({
    ...draw(curves, estimate, truth),
    zoom: true,
    key: `${byId("method").selectedIndex} ${start_s}`,
  }));
}
