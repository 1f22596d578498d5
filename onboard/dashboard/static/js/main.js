// Joins the link to the views. The address is #/fleet, #/bridge/ID or #/analysis/ID.

import { takeAcknowledgements } from "./alerts.js";
import { showAnalysis } from "./analysis.js";
import { askForToken } from "./api.js";
import { showBridge, takeNewCondition } from "./bridge.js";
import { byId } from "./dom.js";
import { showFleet } from "./fleet.js";
import { showHeader } from "./header.js";
import { Link } from "./link.js";
import { loadPlotly } from "./plot.js";
import { takeDownloads } from "./runs.js";
import { remember } from "./settings.js";
import { takeSpans } from "./trend.js";

const VIEWS = { bridge: showBridge, analysis: showAnalysis, fleet: showFleet };
const link = new Link(render);

function currentRoute() {
  const [, view, id] = location.hash.match(/^#\/(bridge|analysis)(?:\/([\w-]+))?$/) ?? [];
  const vessel = link.about?.vessel ?? id;
  if (!vessel && link.about) return { view: "fleet" };
  return vessel ? { view: view ?? "bridge", vessel } : { view: "bridge" };
}

const currentVessel = () => link.vessels.get(currentRoute().vessel);

function render() {
  const route = currentRoute();
  showHeader(link, route, currentVessel());
  VIEWS[route.view](link, currentVessel());
  if (link.state === "open" && route.view !== "fleet") loadPlotly(link.about.plotly_style_ids);
}

function toggleTheme() {
  const root = document.documentElement.dataset;
  root.theme = root.theme === "night" ? "day" : "night";
  remember("theme", root.theme);
  render();
}

takeAcknowledgements(byId("bridge-alerts"), currentVessel);
takeAcknowledgements(byId("analysis-alerts"), currentVessel);
takeNewCondition(currentVessel);
takeDownloads(currentVessel);
takeSpans(render);
byId("theme").addEventListener("click", toggleTheme);
byId("method").addEventListener("change", render);
byId("banner-token").addEventListener("click", async () => (await askForToken()) && link.open());
addEventListener("hashchange", () => link.open());
link.open(currentRoute);
render();
