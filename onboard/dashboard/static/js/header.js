// What every view shows: the name, the state of the link, the banner and the sound.

import { activeAlerts, alertTitle, sounds } from "./alerts.js";
import { outage, pageOutage } from "./assess.js";
import { byId, say } from "./dom.js";
import { duration } from "./format.js";
import { sound } from "./sound.js";

const BEATS = ["●", "○"];
let silenced = false;

byId("banner-silence").addEventListener("click", () => {
  silenced = true;
  byId("banner-silence").hidden = true;
});

export function showHeader(link, route, vessel) {
  const fleet = route.view === "fleet";
  const lost = fleet ? pageOutage(link) : outage(link, vessel);
  const cutOff = Boolean(lost && !lost.passing);
  const connecting = link.state === "connecting" || lost?.passing;
  const name = fleet ? "Fleet" : (vessel?.name ?? route.vessel ?? "rollwatch");
  say("name", name);
  say("theme", document.documentElement.dataset.theme === "night" ? "Day" : "Night");
  // The mark blinks by script, so that a frozen display gives itself away.
  const live = `${BEATS[Math.floor(Date.now() / 1000) % 2]} Live`;
  if (cutOff) say("link", "✖ Offline", "alarm");
  else say("link", connecting ? "Connecting" : live, connecting ? "" : "good");
  showTabs(link, route);
  showBanner(link, cutOff && lost);

  const heard = [...link.vessels.values()].filter((one) => !outage(link, one));
  const causes = heard.flatMap((one) =>
    activeAlerts(one)
      .filter(sounds)
      .map((alert) => ({ key: `${one.id}/${alert.name}`, ...alert })),
  );
  const flag = cutOff ? "OFFLINE · " : causes.length ? `${alertTitle(causes[0])} · ` : "";
  document.title = `${flag}${name} · rollwatch`;
  if (!byId("banner-silence").hidden) causes.push({ key: "link", priority: "warning" });
  sound(causes);
  showNotices(link, vessel);
}

function showTabs(link, route) {
  for (const view of ["fleet", "bridge", "analysis"]) {
    const tab = byId(`to-${view}`);
    tab.hidden = view === "fleet" ? link.about?.vessel !== null : !route.vessel;
    tab.href = view === "fleet" ? "#/fleet" : `#/${view}/${route.vessel}`;
    tab.setAttribute("aria-current", view === route.view ? "page" : "false");
    byId(view).hidden = view !== route.view;
  }
}

function showBanner(link, lost) {
  const locked = link.state === "locked";
  silenced &&= Boolean(lost);
  document.body.dataset.lost = Boolean(lost);
  byId("banner").hidden = !lost;
  byId("banner-token").hidden = !locked;
  byId("banner-silence").hidden = !lost || locked || silenced;
  say("banner-title", lost && `✖ ${lost.title}`);
  say("banner-text", lost && lost.text);
}

function showNotices(link, vessel) {
  const notices = [
    vessel?.behind_s &&
      `The vessel's time is ${duration(vessel.behind_s)} behind: a clock is wrong, or the link is slow.`,
    link.ignored && `Messages ignored as unreadable or too many: ${link.ignored}.`,
  ];
  say("notices", notices.filter(Boolean).join(" "));
}
