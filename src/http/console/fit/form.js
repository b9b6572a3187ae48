// The form that asks for a fit.

import { curl } from "../api.js";
import {
  Choices,
  UNCHOSEN,
  button,
  choose,
  columnSearch,
  curlFor,
  el,
  field,
  fill,
  folded,
  form,
  labelsOf,
  row,
  select,
  titled,
  typed,
} from "../dom.js";
import { fit } from "../remedies.js";
import { dropDraft, loadDraft, saveDraft, withChanges } from "./draft.js";
import { Names } from "./names.js";
import { otherOutcomes, outcomeFields } from "./outcomes.js";
import { likelyControl, propose } from "./proposal.js";
import { questions } from "./questions.js";
import { laterStages } from "./stages.js";
import { Worth } from "./worth.js";

/** @typedef {import("../api.js").Request} Request */

/** @type {(dataset: {id: string, columns: import("../api.js").Column[]}) => HTMLElement[]} */
export function fitForm({ id, columns }) {
  const usable = columns.filter((column) => column.type !== "date");
  /** @type {(name: string) => string[]} */
  const labels = (name) => labelsOf(columns.find((other) => other.name === name));
  const names = usable.map((column) => column.name);
  const withLabels = names.filter((name) => labels(name).length > 0);
  const numeric = usable.filter((column) => column.type === "numeric").map((column) => column.name);

  const shown = (/** @type {string[]} */ offered) => usable.filter(({ name }) => offered.includes(name)).map(titled);

  const treatment = select([UNCHOSEN, ...shown(withLabels)], true);
  const [outcome, others] = [outcomeFields(usable, "outcome"), otherOutcomes(usable)];
  const assignment = select([
    ["", "At random"],
    ["strata", "At random, in shares that differ by stratum"],
    ["column", "At random, with each patient's chance in a column"],
    ["estimate", "Not at random (observational)"],
  ]);
  const chance = select([UNCHOSEN, ...shown(numeric)]);
  const method = select([
    ["auto", "auto (recommended)"],
    ["tree", "A small tree"],
    ["rwl", "The paper's RWL"],
    ["qlearning", "Lasso Q-learning"],
  ]);
  const [arms, covariates, coded] = [new Choices(), new Choices(), new Choices()];
  const [strata, adjusters] = [new Choices(), new Choices()];
  const cluster = select([["", "None"], ...shown(names)]);
  const depth = select(["2", "1", "3"]);
  const title = el("input", { maxLength: 200 });
  const control = select([]);
  const [worth, wording] = [new Worth(), new Names()];
  const [later, asked] = [laterStages(usable), questions(usable)];
  const search = columnSearch([
    treatment,
    ...outcome.menus,
    cluster,
    ...[covariates, adjusters, strata].map(({ element }) => element),
  ]);

  const depthField = field("learner.depth", "Depth of the tree", depth);
  const strataField = field("treatment.propensity.strata", "Strata", strata.element, "Such as the cohort or the site");
  const chanceField = field("treatment.propensity.column", "Chance of the arm that the patient got", chance);
  const armsField = field("treatment.arms", "Arms to compare", arms.element);
  const controlField = field("treatment.control", "Control", control, "The arm that effects are measured against");

  const shownRequest = () => {
    return {
      dataset_id: id,
      name: typed(title),
      ...wording.request(),
      treatment: {
        column: treatment.value,
        arms: arms.ticked(),
        control: control.value || undefined,
        ...worth.terms(),
        propensity: {
          estimate: { estimate: true },
          strata: { strata: strata.ticked() },
          column: { column: chance.value },
        }[assignment.value],
      },
      outcome: outcome.request(),
      other_outcomes: others.request(),
      covariates: covariates.ticked(),
      later_stages: later.request(),
      ...asked.request(),
      adjust_for: adjusters.ticked(),
      cluster: cluster.value || undefined,
      categorical: coded.ticked(),
      learner: { method: method.value, depth: method.value === "tree" ? Number(depth.value) : undefined },
    };
  };

  /** @param {?EventTarget} changed */
  const update = (changed) => {
    if (changed === treatment) arms.offer(labels(treatment.value), true);
    const taken = [treatment.value, ...outcome.used(), ...others.used()];
    // Ticking a box must not rebuild its list, which would take the focus from it.
    if (!(changed instanceof HTMLInputElement)) {
      for (const choices of [covariates, adjusters, strata])
        choices.offer(shown(names.filter((name) => !taken.includes(name))));
    }
    if (!(changed instanceof Node && coded.element.contains(changed))) {
      coded.offer([...covariates.ticked(), ...adjusters.ticked()].filter((name) => numeric.includes(name)));
    }
    if (changed === treatment || (changed instanceof Node && arms.element.contains(changed))) {
      worth.offer(arms.ticked());
      const chosen = arms.ticked().includes(control.value) ? control.value : likelyControl(arms.ticked());
      choose(fill(control, [["", "Not named: guessed from the arms' names"], ...arms.ticked()]), chosen);
    }
    const ofStages = later.items
      .map(({ request }) => request())
      .flatMap((stage) => [stage.treatment.column, ...stage.covariates]);
    const used = new Set([...taken, ...covariates.ticked(), ...ofStages]);
    wording.offer([...used].flatMap((name) => usable.filter((column) => column.name === name)));
    asked.offer(changed, covariates.ticked(), arms.ticked());
    search.apply();
    depthField.hidden = method.value !== "tree";
    strataField.hidden = assignment.value !== "strata";
    chanceField.hidden = assignment.value !== "column";
    armsField.hidden = controlField.hidden = !treatment.value;
  };

  const designFields = folded(
    "If patients were not simply randomized one by one",
    row(
      field("treatment.propensity", "Arms were given", assignment),
      field("cluster", "Cluster", cluster, "Rows that belong together: a clinic, or a patient's visits"),
    ),
    strataField,
    chanceField,
  );
  const rareFields = folded(
    "More options",
    field("learner", "Method", method),
    depthField,
    ...worth.fields,
    field("adjust_for", "Also adjust for", adjusters.element, "Known before treatment, but not for the rule to use."),
    field("categorical", "Ticked columns whose numbers are codes for categories", coded.element),
    later.element,
  );

  /** @param {Request} from */
  const restore = (from) => {
    const { propensity, costs, budget, ...given } = from.treatment;
    choose(treatment, given.column);
    update(treatment);
    if (given.arms) arms.tick(given.arms);
    update(arms.element);
    if (given.control !== undefined) choose(control, given.control);
    worth.restore(from.treatment);
    outcome.restore(from.outcome);
    others.restore(from.other_outcomes);
    later.restore(from.later_stages);
    update(null);
    covariates.tick(from.covariates);
    adjusters.tick(from.adjust_for);
    strata.tick(propensity?.strata);
    choose(
      assignment,
      ["strata", "column", "estimate"].find((way) => propensity?.[way]),
    );
    choose(chance, propensity?.column);
    choose(cluster, from.cluster);
    choose(method, from.learner && (from.learner.method ?? "rwl"));
    choose(depth, from.learner?.depth);
    title.value = from.name ?? "";
    update(null);
    coded.tick(from.categorical);
    wording.restore(from);
    asked.restore(from, () => update(null));
    // Nothing that is set is out of sight.
    designFields.open = Boolean(propensity || from.cluster);
    rareFields.open = Boolean(
      costs ||
      budget ||
      method.value !== "auto" ||
      [from.adjust_for, from.categorical, from.later_stages].some((list) => list?.length),
    );
  };

  const draft = loadDraft(id);
  const start = draft ?? propose(usable);
  restore(start);
  const atStart = shownRequest();
  /** @type {() => Request} */
  const request = () => (draft ? withChanges(draft, atStart, shownRequest()) : shownRequest());
  const startAfresh = () => {
    dropDraft(id);
    whole.replaceWith(...fitForm({ id, columns }));
  };

  const element = form(
    "Fit",
    () => fit(request()),
    draft && el("p", {}, "The form is as you left it, or as the model had it. ", button("Start afresh", startAfresh)),
    !draft &&
      (treatment.value || start.outcome.column) &&
      el("p", { className: "answer" }, "What is filled in below is a guess from the names in the file. Check it."),
    names.length > 12 && search.element,
    row(field("treatment.column", "Treatment", treatment, "The column with each patient's arm"), controlField),
    armsField,
    outcome.element,
    others.element,
    field("covariates", "Covariates", covariates.element, "Tick only what was known before treatment."),
    row(field("name", "Name of the model", title, "Optional")),
    wording.element,
    designFields,
    asked.element,
    rareFields,
  );
  element.addEventListener("change", ({ target }) => update(target));
  for (const change of ["input", "change", "submit"]) element.addEventListener(change, () => saveDraft(request()));
  const whole = el(
    "div",
    {},
    element,
    curlFor(element, () => curl("POST", "fits", request())),
  );
  return [whole];
}
