// Trying a patient, in a form made from the model's covariates.

import { call, curl } from "./api.js";
import { Choices, curlFor, el, field, form, interval, notes, select, short, table } from "./dom.js";
import { outlook } from "./outlook.js";

/**
 * @typedef {object} Answer
 * @property {string} treatment
 * @property {number} score
 * @property {string[]} ranking
 * @property {?string} verdict
 * @property {?(import("./api.js").Estimate & {versus: string, basis: string})} benefit
 * @property {?Record<string, import("./api.js").Estimate>} expected
 * @property {import("./outlook.js").Outcome} outcome
 * @property {import("./api.js").Warning[]} warnings
 * @property {number} baseline
 * @property {Record<string, number>} contributions
 * @property {Record<string, string | number>} baseline_patient
 */

/** @type {(answer: Answer, arms: string[]) => HTMLElement[]} */
function shown(
  {
    treatment,
    score,
    ranking,
    verdict,
    benefit,
    expected,
    outcome,
    warnings,
    baseline,
    contributions,
    baseline_patient,
  },
  arms,
) {
  const favoured = arms.length === 2 ? arms[1] : treatment;
  const parts = Object.entries(contributions)
    .filter(([, part]) => part !== 0)
    .sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const typical = (/** @type {string | number} */ value) => (typeof value === "number" ? short(value) : value);
  const rows = parts.map(([name, part]) => [
    name,
    typical(baseline_patient[name]),
    `${part > 0 ? "+" : ""}${short(part)}`,
  ]);
  const summary = el(
    "div",
    { className: "answer" },
    el(
      "p",
      {},
      "Recommended arm: ",
      el("b", {}, treatment),
      ranking.length > 2 && `, then ${ranking.slice(1).join(", then ")}`,
    ),
    benefit &&
      el(
        "p",
        {},
        `Benefit over “${benefit.versus}” for patients ${benefit.basis === "patient" ? "like this one" : "with a similar score"}, with its 95% interval: ${interval(benefit)}.`,
      ),
    verdict !== "personalization_helps" && el("p", {}, "This rule has not been shown to beat treating everyone alike."),
  );
  const why = `The score is ${short(score)}; positive favours “${favoured}”. The trial's typical patient scores ${short(baseline)}.`;
  return [
    summary,
    ...notes(warnings),
    ...(expected ? [outlook(expected, ranking, outcome)] : []),
    el("p", {}, why),
    ...(rows.length ? [table(["Covariate", "Typical", "Adds to the score"], rows)] : []),
  ];
}

/** @param {import("./api.js").ClinicalModel} model */
export function patientView(model) {
  const stages = [model, ...(model.later_stages ?? model.stages?.later ?? [])];
  if (stages.length === 1) return stageView(model.id, 1, model);
  const menu = select(stages.map((_, index) => String(index + 1)));
  const view = el("div", {}, ...stageView(model.id, 1, model));
  menu.onchange = () => view.replaceChildren(...stageView(model.id, Number(menu.value), stages[menu.selectedIndex]));
  return [field("stage", "Stage", menu, "A later stage takes the whole history, with the earlier arms"), view];
}

/** @type {(id: string, stage: number, own: import("./api.js").Stage) => HTMLElement[]} */
function stageView(id, stage, { covariates, arms }) {
  const controls = covariates.map(({ levels, binary, flag, min, max }) => {
    if (flag && levels) return select(levels);
    const choices = levels ?? (binary ? [String(min), String(max)] : null);
    return choices ? select([["", "Unknown"], ...choices]) : el("input", { autocomplete: "off" });
  });
  const fields = covariates.map(({ name, label, min, max }, index) => {
    const range =
      controls[index] instanceof HTMLInputElement ? `In the trial: ${short(min ?? 0)} to ${short(max ?? 0)}` : "";
    return field(name, label ? `${name}: ${label}` : name, controls[index], range);
  });
  const excluded = new Choices().offer(arms);
  const request = () => {
    // What is not a number goes as it was typed, and the server says what is wrong with it.
    const value = (/** @type {string} */ text, /** @type {string} */ type) =>
      type === "numeric" && /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
    const entries = covariates.map(({ name, type }, index) => [
      name,
      controls[index].value.trim() ? value(controls[index].value.trim(), type) : null,
    ]);
    return {
      covariates: Object.fromEntries(entries),
      exclude: excluded.ticked(),
      stage: stage > 1 ? stage : undefined,
    };
  };
  const route = `models/${id}/recommend?explain=true`;
  const result = el("div", { role: "status" });
  const recommend = async () => {
    const asked = request();
    const answer = await call("POST", route, asked);
    if (JSON.stringify(asked) !== JSON.stringify(request())) return;
    const open = arms.filter((arm) => answer.ranking.includes(arm) || asked.exclude.includes(arm));
    const only = el(
      "p",
      { className: "answer" },
      "Only one arm was open after this history: ",
      el("b", {}, answer.treatment),
    );
    result.replaceChildren(...(answer.contributions ? shown(answer, open) : [only]));
    result.scrollIntoView({ block: "nearest" });
  };
  const element = form(
    "Recommend",
    recommend,
    el("p", {}, "Leave a value empty if it is unknown."),
    el("div", { className: "fields" }, ...fields),
    field("exclude", "Arms that the patient cannot take", excluded.element),
  );
  // An answer must never stand beside values other than its own.
  element.addEventListener("input", () => result.replaceChildren());
  return [element, result, curlFor(element, () => curl("POST", route, request()))];
}
