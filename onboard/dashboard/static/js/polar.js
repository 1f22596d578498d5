// Draws the `chart` topic as a polar chart, north up, with true course as the angle and speed as
// the radius. Each kind of zone has its own hatching, so that colour is not the only cue.

import { html, svg } from "./dom.js";
import { bearing, DEGREES, known } from "./format.js";
import { roundStep } from "./gauges.js";

/** The radius of the rim, in the drawing's units. */
const RIM = 100;
/** Most rings of speed. The value is a judgement. */
const MAX_RINGS = 5;
/** The angle between the spokes of course, in degrees. */
const SPOKE_DEG = 30;
/** The path of each kind of zone's hatching, in a tile of 6 by 6: slanted, crossed, dotted, level. */
const HATCHINGS = {
  synchronous: "M-1,7 L7,-1",
  parametric: "M0,6 L6,0 M0,0 L6,6",
  surf_riding: "M3,3 h0.01",
  high_waves: "M0,3 H6",
};

/** Return the drawing's [x, y] at a true direction in degrees and a radius. */
const point = (degrees, radius) =>
  [Math.sin(degrees / DEGREES), -Math.cos(degrees / DEGREES)].map((part) => (radius * part).toFixed(1));

/** Build a label at a true direction in degrees and a radius. */
function label(degrees, radius, text) {
  const [x, y] = point(degrees, radius);
  return svg("text", { x, y }, text);
}

/** Build the hatched polygon of a zone of this kind. */
const zone = (kind, points) => svg("polygon", { class: "zone", "data-zone": kind, fill: `url(#hatch-${kind})`, points });
/** Build the mark of the ship, with her bow up. */
const shipMark = () => svg("path", { class: "ship", d: "M0,-9 L6,7 L0,4 L-6,7 Z" });
/** Build the mark of the advised course and speed. */
const targetMark = () => svg("circle", { class: "target", r: 4.5 });
/** Build the arrow of the waves, pointing down. */
const wavesMark = () => svg("path", { class: "waves", d: "M0,-7 V6 M-4,1 L0,7 L4,1" });

/** Build the rings and spokes for a rim at `rimKn` knots, and their labels, as { lines, labels }. */
function grid(rimKn) {
  const step = roundStep(rimKn / MAX_RINGS);
  const speeds = Array.from({ length: Math.floor(rimKn / step + 1e-9) }, (_, ring) => (ring + 1) * step);
  const courses = Array.from({ length: 360 / SPOKE_DEG }, (_, spoke) => spoke * SPOKE_DEG);
  const radius = (speed) => (RIM * speed) / rimKn;
  return {
    lines: [
      ...[...speeds, rimKn].map((speed) => svg("circle", { class: "grid", r: radius(speed) })),
      ...courses.map((course) => svg("path", { class: "grid", d: `M0,0 L${point(course, RIM)}` })),
    ],
    labels: [
      ...speeds.map((speed) => label(180 - SPOKE_DEG / 2, radius(speed) - 4, `${Number(speed.toPrecision(3))} kn`)),
      ...courses.map((course) => label(course, RIM + 11, bearing(course))),
    ],
  };
}

/** Return whether the chart gives her course and speed, or with "advised_" those advised. */
const hasPassage = (chart, prefix = "") => known(chart[`${prefix}course_deg`]) && known(chart[`${prefix}speed_kn`]);

/** Build the drawing of a valid chart whose `chart_speed_kn` is positive. */
export function polarChart(chart) {
  const at = (course, speed) => point(course, (RIM * speed) / chart.chart_speed_kn);
  const placed = (mark, where, degrees) => svg("g", { transform: `translate(${where}) rotate(${degrees})` }, mark);
  const hatchings = Object.entries(HATCHINGS).map(([kind, d]) => {
    const tile = { id: `hatch-${kind}`, "data-zone": kind, width: 6, height: 6, patternUnits: "userSpaceOnUse" };
    return svg("pattern", tile, svg("path", { d }));
  });
  const zones = chart.zone_kind.map((kind, index) => {
    const corners = chart.zone_course_deg[index]?.map((course, k) => at(course, chart.zone_speed_kn[index]?.[k] ?? 0));
    return zone(kind, corners?.join(" "));
  });
  const here = hasPassage(chart) && at(chart.course_deg, chart.speed_kn);
  const target = hasPassage(chart, "advised_") && at(chart.advised_course_deg, chart.advised_speed_kn);
  const { lines, labels } = grid(chart.chart_speed_kn);
  const from = chart.wave_from_deg;
  return svg(
    "svg",
    { viewBox: "-137 -137 274 274", role: "img", "aria-label": "Polar chart of course against speed" },
    svg("defs", {}, hatchings),
    lines,
    zones,
    labels,
    known(from) && placed(wavesMark(), point(from, RIM + 29), from),
    here && target && svg("path", { class: "change", d: `M${here} L${target}` }),
    target && placed(targetMark(), target, 0),
    here && placed(shipMark(), here, chart.course_deg),
  );
}

/** Build the list items of the key to `polarChart`: each kind of zone once, and then the marks. */
export function polarKey(chart) {
  const item = (mark, text) => html("li", {}, svg("svg", { viewBox: "-10 -10 20 20", "aria-hidden": "true" }, mark), text);
  const labels = new Map(chart.zone_kind.map((kind, index) => [kind, chart.zone_label[index]]));
  const passage = (course, speed) => `${bearing(course)}, ${speed} kn`;
  return [
    ...[...labels].map(([kind, text]) => item(zone(kind, "-9,-9 9,-9 9,9 -9,9"), text)),
    hasPassage(chart) && item(shipMark(), `She is at ${passage(chart.course_deg, chart.speed_kn)}`),
    hasPassage(chart, "advised_") && item(targetMark(), `Advised: ${passage(chart.advised_course_deg, chart.advised_speed_kn)}`),
    item(wavesMark(), "Waves"),
  ].filter(Boolean);
}
