// What a patient can expect on each arm, as a picture that they could read.

import { el, short } from "./dom.js";

/** @typedef {import("./api.js").Estimate} Estimate */
/** @typedef {{column: string, better: string, baseline?: string, event?: string | string[], survival?: {horizon: number}}} Outcome */

/** @type {(risk: number) => string} */
const inHundred = (risk) => (risk > 0 && risk < 0.005 ? "fewer than 1" : String(Math.round(100 * risk)));

/** A hundred people, of whom those with the event are filled. @type {(risk: Estimate) => HTMLElement} */
function people({ estimate }) {
  const count = Math.round(100 * estimate);
  const person = (/** @type {unknown} */ _, /** @type {number} */ place) =>
    el("i", { className: place < count ? "event" : "" });
  return el("div", { className: "people", ariaHidden: "true" }, ...Array.from({ length: 100 }, person));
}

/** The interval as a band, and the estimate as a dot. @type {(value: Estimate, range: number[]) => HTMLElement} */
function band({ estimate, lower, upper }, [least, most]) {
  const at = (/** @type {number} */ value) => (100 * (value - least)) / (most - least || 1);
  const [span, dot] = [el("span"), el("i")];
  Object.assign(span.style, { left: `${at(lower)}%`, width: `${at(upper) - at(lower)}%` });
  dot.style.left = `${at(estimate)}%`;
  const ends = el("div", { className: "ends" }, el("small", {}, short(least)), el("small", {}, short(most)));
  return el("div", { ariaHidden: "true" }, el("div", { className: "band" }, span, dot), ends);
}

/** @type {(outcome: Outcome) => string} */
function title({ column, better, baseline, event, survival }) {
  if (event !== undefined) {
    return `Of 100 patients like this one, how many have ${column} = ${[event].flat().join(" or ")} (${better === "lower" ? "fewer" : "more"} is better)`;
  }
  const measure = survival
    ? `time without the event (${column}, up to ${survival.horizon})`
    : baseline
      ? `change from ${baseline} to ${column}`
      : column;
  return `The average ${measure} for patients like this one (${better} is better)`;
}

/** @type {(expected: Record<string, Estimate>, ranking: string[], outcome: Outcome) => HTMLElement} */
export function outlook(expected, ranking, outcome) {
  const ends = Object.values(expected).flatMap(({ lower, upper }) => [lower, upper]);
  const range = outcome.survival ? [0, outcome.survival.horizon] : [Math.min(...ends), Math.max(...ends)];
  const isRisk = outcome.event !== undefined;
  const say = isRisk ? inHundred : short;
  const card = (/** @type {string} */ arm) => {
    const value = Object.hasOwn(expected, arm) ? expected[arm] : null;
    const name = el("b", {}, `On ${arm}${arm === ranking[0] ? " (recommended)" : ""}: `);
    if (!value) return el("figure", {}, el("figcaption", {}, name, "not known"));
    const words = `${say(value.estimate)}${isRisk ? " in 100" : ""}, likely between ${say(value.lower)} and ${say(value.upper)}`;
    return el("figure", {}, el("figcaption", {}, name, words), isRisk ? people(value) : band(value, range));
  };
  return el(
    "section",
    { className: "outlook" },
    el("h2", {}, title(outcome)),
    el("div", { className: isRisk ? "side-by-side" : "" }, ...ranking.map(card)),
    el("small", {}, "The ranges are for the average. One patient's own outcome can lie well outside them."),
  );
}
