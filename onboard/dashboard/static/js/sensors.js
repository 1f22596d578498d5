// The health of the sensors and of the service.

import { byId, html, say } from "./dom.js";
import { capital, fixed, known } from "./format.js";
import { cell, number, showTable, words } from "./table.js";

const COUNTS = ["frames", "bad_frames", "spikes", "gaps", "clock_restarts"];
const LOSSES = [
  "dropped_readings",
  "unrecorded_readings",
  "dropped_messages",
  "skipped_refits",
  "refused_commands",
  "restarts",
  "backlog",
];
const title = (name) => capital(name.replace("_", " "));
const COLUMNS = [["Sensor"], ["State"], ["Channels"], ["Rate", "Hz"], ...COUNTS.map((n) => [title(n), ""])];

export function showSensors(vessel, lost) {
  const row = (sensor) => {
    const state = words(lost ? "Not known" : describe(sensor));
    if (!lost) state.dataset.level = sensor.ok ? "good" : "alarm";
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, sensor.name, sensor.primary && html("small", {}, "source of roll")),
      state,
      cell(sensor.channels.join(", ")),
      number(fixed(sensor.rate_hz, 1)),
      COUNTS.map((name) => number(String(sensor[name]))),
    );
  };
  showTable(byId("sensors"), COLUMNS, vessel?.all("sensor").map(row) ?? [], "No sensor has reported.");
  const status = vessel?.get("status");
  const facts = status && [
    status.version && `rollwatch ${status.version}`,
    known(status.sample_rate_hz) && `Sample rate ${fixed(status.sample_rate_hz, 1)} Hz`,
    ...LOSSES.map((name) => `${title(name)} ${status[name]}`),
  ];
  say("counters", facts?.filter(Boolean).join(" · "));
}

function describe({ ok, state, reason }) {
  const headline = `${ok ? "✔" : "✖"} ${state === "ok" ? "OK" : capital(state)}`;
  return reason ? `${headline}. ${capital(reason)}` : headline;
}
