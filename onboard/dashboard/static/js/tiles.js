// The bridge view's row of tiles. Each gives one line, and opens a panel with the rest. A panel is
// part of the page and not a dialog, so that it never covers an alert or the banner.

import { bindWavesForm, showChart } from "./chart.js";
import { bindDeclarations, showDeclared } from "./declared.js";
import { byId } from "./dom.js";
import { bindNumberFields } from "./fields.js";
import { bindGyradiusButtons, showGyradius } from "./gyradius.js";
import { showOutlook } from "./outlook.js";
import { bindRollingTest, showRollingTest } from "./rolling.js";

/** Update every tile and panel. `view` is from `assess`. In an outage no form can be used. */
export function showTiles(vessel, view) {
  showOutlook(vessel, view.lost);
  showChart(vessel, view.lost);
  showDeclared(vessel, view);
  showGyradius(vessel, view.lost);
  showRollingTest(vessel, view);
  for (const fields of byId("tiles").querySelectorAll("fieldset")) fields.disabled = Boolean(view.lost);
}

/** Make each tile open its panel in place of any other, and the panels' forms send commands. */
export function bindTiles(currentVessel, render) {
  const tiles = byId("tiles").querySelectorAll("[data-panel]");
  for (const pressed of tiles) {
    pressed.addEventListener("click", () => {
      for (const tile of tiles) {
        const panel = byId(tile.dataset.panel);
        panel.hidden = tile !== pressed || !panel.hidden;
        tile.setAttribute("aria-expanded", String(!panel.hidden));
      }
      render();
      byId(pressed.dataset.panel).scrollIntoView({ block: "nearest" });
    });
  }
  bindNumberFields();
  bindWavesForm(currentVessel);
  bindDeclarations(currentVessel);
  bindGyradiusButtons(currentVessel);
  bindRollingTest(currentVessel);
}
