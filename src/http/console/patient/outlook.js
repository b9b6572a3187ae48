// What a patient can expect on each arm, as a picture that they could read.

import { curvesFigure } from "./curves.js";
import { el, short } from "../dom.js";

/** @typedef {import("../api.js").Estimate} Estimate */
/** @typedef {{name: "number" | "risk" | "rate"} | {name: "restricted_mean", horizon: number}} Kind */
/** @typedef {{expected: ?Record<string, Estimate>, curves?: Record<string, import("./curves.js").Point[]>}} Prospects */
/** @typedef {{heading: string, expected: Record<string, string>, curves?: string}} InWords */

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
  const label = (/** @type {number} */ end) =>
    el("small", {}, short(least) === short(most) ? end.toPrecision(6) : short(end));
  const ends = el("div", { className: "ends" }, label(least), label(most));
  return el("div", { ariaHidden: "true" }, el("div", { className: "band" }, span, dot), ends);
}

/**
 * Of one outcome. It is empty if that is not known.
 * @param {Prospects} prospects
 * @param {[string, string][]} arms Each with its name.
 * @param {Kind} kind
 * @param {InWords} words
 */
export function outlook({ expected, curves }, arms, kind, words) {
  if (!expected) return null;
  const ends = Object.values(expected).flatMap(({ lower, upper }) => [lower, upper]);
  const range = kind.name === "restricted_mean" ? [0, kind.horizon] : [Math.min(...ends), Math.max(...ends)];
  const isRisk = kind.name === "risk";
  const card = (/** @type {[string, string]} */ [arm, name]) => {
    const value = Object.hasOwn(expected, arm) ? expected[arm] : null;
    const caption = el("figcaption", {}, el("b", {}, `With ${name}: `), words.expected[arm]);
    return el("figure", {}, caption, value && (isRisk ? people(value) : band(value, range)));
  };
  return el(
    "section",
    { className: "outlook" },
    el("h2", {}, words.heading),
    el("div", { className: isRisk ? "side-by-side" : "" }, ...arms.map(card)),
    curves && curvesFigure(curves, arms, words.curves ?? ""),
  );
}
