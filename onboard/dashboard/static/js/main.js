// The page's entry point, which connects the event stream to the views. The route is #/fleet,
// #/bridge/ID or #/analysis/ID.

import { bindAcknowledgeButtons } from "./alerts.js";
import { showAnalysis } from "./analysis.js";
import { askForToken } from "./api.js";
import { showBridge } from "./bridge.js";
import { byId } from "./dom.js";
import { showFleet } from "./fleet.js";
import { showHeader } from "./header.js";
import { Link } from "./link.js";
import { loadPlotly } from "./plot.js";
import { bindDownloadButtons } from "./runs.js";
import { saveSetting } from "./settings.js";
import { bindStabiliserButton } from "./stabiliser.js";
import { bindTiles } from "./tiles.js";
import { bindSpanButtons } from "./trend.js";

/** The function that updates each view. */
const VIEWS = { bridge: showBridge, analysis: showAnalysis, fleet: showFleet };
const link = new Link(render);

/** Return { view, vessel } from the address. A server for one vessel overrides the id. */
function currentRoute() {
  const [, view, id] = location.hash.match(/^#\/(bridge|analysis)(?:\/([\w-]+))?$/) ?? [];
  const vessel = link.about?.vessel ?? id;
  if (!vessel && link.about) return { view: "fleet" };
  return vessel ? { view: view ?? "bridge", vessel } : { view: "bridge" };
}

/** Return the vessel that the route names, or undefined if it has not been heard of. */
const currentVessel = () => link.vessels.get(currentRoute().vessel);

/** Update the header and the current view, and load plotly once a view needs it. */
function render() {
  const route = currentRoute();
  showHeader(link, route, currentVessel());
  VIEWS[route.view](link, currentVessel());
  if (link.state === "open" && route.view !== "fleet") loadPlotly(link.about.plotly_style_ids);
}

/** Switch between the day and night themes, and save the choice. */
function toggleTheme() {
  const root = document.documentElement.dataset;
  root.theme = root.theme === "night" ? "day" : "night";
  saveSetting("theme", root.theme);
  render();
}

bindAcknowledgeButtons(byId("bridge-alerts"), currentVessel);
bindAcknowledgeButtons(byId("analysis-alerts"), currentVessel);
bindTiles(currentVessel, render);
bindStabiliserButton(currentVessel);
bindDownloadButtons(currentVessel);
bindSpanButtons(render);
byId("theme").addEventListener("click", toggleTheme);
byId("method").addEventListener("change", render);
byId("banner-token").addEventListener("click", async () => (await askForToken()) && link.open());
addEventListener("hashchange", () => link.open());
link.open(currentRoute);
render();
