// The form that asks for a fit.

import { call, curl } from "./api.js";
import { Choices, columnSearch, curlFor, el, field, form, select, titled } from "./dom.js";
import { labelsOf, laterStages } from "./stages.js";
import { Worth } from "./worth.js";

/** @type {[string, string]} */
const UNCHOSEN = ["", "Choose…"];

/** @type {(label: string) => boolean} */
const isDigits = (label) => /^\d+$/.test(label);

/** @param {import("./api.js").Dataset} dataset */
export function fitForm({ id, columns }) {
  const usable = columns.filter((column) => column.type !== "date");
  /** @type {(name: string) => string[]} */
  const labels = (name) => labelsOf(columns.find((other) => other.name === name));
  const names = usable.map((column) => column.name);
  const withLabels = names.filter((name) => labels(name).length > 0);
  const numeric = usable.filter((column) => column.type === "numeric").map((column) => column.name);

  const shown = (/** @type {string[]} */ offered) => usable.filter(({ name }) => offered.includes(name)).map(titled);

  const [treatment, outcome] = [withLabels, names].map((offered) => select([UNCHOSEN, ...shown(offered)], true));
  const better = select([UNCHOSEN, ["higher", "Higher is better"], ["lower", "Lower is better"]], true);
  const kind = select([
    ["number", "A number"],
    ["event", "An event (yes or no)"],
    ["time", "A time to an event"],
  ]);
  const baseline = select([["", "None"], ...shown(numeric)]);
  const status = select([UNCHOSEN, ...shown(withLabels)], true);
  const horizon = el("input", { type: "number", step: "any", required: true });
  const assignment = select([
    ["", "At random"],
    ["strata", "At random, in shares that differ by stratum"],
    ["estimate", "Not at random (observational)"],
  ]);
  const method = select([
    ["auto", "auto (recommended)"],
    ["tree", "A small tree"],
    ["rwl", "The paper's RWL"],
    ["qlearning", "Lasso Q-learning"],
  ]);
  const [arms, event, covariates, coded] = [new Choices(), new Choices(), new Choices(), new Choices()];
  const [strata, adjusters] = [new Choices(), new Choices()];
  const cluster = select([["", "None"], ...shown(names)]);
  const depth = select(["2", "1", "3"]);
  const title = el("input", { maxLength: 200 });
  const worth = new Worth();
  const later = laterStages(usable);
  const search = columnSearch([
    treatment,
    outcome,
    baseline,
    status,
    cluster,
    ...[covariates, adjusters, strata].map(({ element }) => element),
  ]);

  const depthField = field("learner.depth", "Depth of the tree", depth);
  const strataField = field("treatment.propensity.strata", "Strata", strata.element, "Such as the cohort or the site");
  const armsField = field("treatment.arms", "Arms to compare", arms.element);
  const eventField = field("outcome.event", "Labels that count as the event", event.element);
  /** Each with the kinds of outcome that have it. @type {[HTMLElement, string[]][]} */
  const conditional = [
    [field("outcome.baseline", "Baseline to subtract", baseline), ["number"]],
    [field("outcome.survival.status", "Status column", status, "Whether the time ended in the event"), ["time"]],
    [eventField, ["event", "time"]],
    [field("outcome.survival.horizon", "Horizon", horizon, "Event-free time is counted up to here"), ["time"]],
  ];

  const request = () => {
    const survival = { status: status.value, event: event.ticked(), horizon: Number(horizon.value) };
    const details = {
      number: { baseline: baseline.value || undefined },
      event: { event: event.ticked() },
      time: { survival },
    }[kind.value];
    return {
      dataset_id: id,
      name: title.value.trim() || undefined,
      treatment: {
        column: treatment.value,
        arms: arms.ticked(),
        ...worth.terms(),
        propensity: { estimate: { estimate: true }, strata: { strata: strata.ticked() } }[assignment.value],
      },
      outcome: { column: outcome.value, better: better.value, ...details },
      covariates: covariates.ticked(),
      later_stages: later.request(),
      adjust_for: adjusters.ticked(),
      cluster: cluster.value || undefined,
      categorical: coded.ticked(),
      learner: { method: method.value, depth: method.value === "tree" ? Number(depth.value) : undefined },
    };
  };

  /** @param {?EventTarget} changed */
  const update = (changed) => {
    if (changed === treatment) arms.offer(labels(treatment.value), true);
    if (changed === outcome && !numeric.includes(outcome.value) && !labels(outcome.value).every(isDigits))
      kind.value = "event";
    if (changed === outcome || changed === kind || changed === status) {
      event.offer([]).offer(labels(kind.value === "time" ? status.value : outcome.value));
    }
    if (changed === null || changed instanceof HTMLSelectElement) {
      const taken = [treatment.value, outcome.value, kind.value === "time" && status.value];
      for (const choices of [covariates, adjusters, strata])
        choices.offer(shown(names.filter((name) => !taken.includes(name))));
    }
    if (!(changed instanceof Node && coded.element.contains(changed))) {
      coded.offer([...covariates.ticked(), ...adjusters.ticked()].filter((name) => numeric.includes(name)));
    }
    if (changed === treatment || (changed instanceof Node && arms.element.contains(changed)))
      worth.offer(arms.ticked());
    search.apply();
    depthField.hidden = method.value !== "tree";
    strataField.hidden = assignment.value !== "strata";
    armsField.hidden = !treatment.value;
    eventField.dataset.name = kind.value === "time" ? "outcome.survival.event" : "outcome.event";
    for (const [wrapper, kinds] of conditional) {
      wrapper.hidden = !kinds.includes(kind.value);
      wrapper.querySelector("input, select")?.toggleAttribute("disabled", !kinds.includes(kind.value));
    }
  };

  const element = form(
    "Fit",
    async () => (location.hash = `#/jobs/${(await call("POST", "fits", request())).id}`),
    names.length > 12 && search.element,
    el(
      "div",
      { className: "fields" },
      field("treatment.column", "Treatment", treatment, "The column with each patient's arm"),
      field("treatment.propensity", "Arms were given", assignment),
      field("cluster", "Cluster", cluster, "Rows that belong together: a clinic, or a patient's visits"),
    ),
    strataField,
    armsField,
    el(
      "div",
      { className: "fields" },
      field("outcome.column", "Outcome", outcome),
      field("kind", "The outcome is", kind),
      field("outcome.better", "Direction", better, "For a harmful event, lower is better; for the time to one, higher"),
      ...conditional.map(([wrapper]) => wrapper),
    ),
    field("covariates", "Covariates", covariates.element, "Tick only what was known before treatment."),
    later.element,
    el(
      "details",
      {},
      el("summary", {}, "More options"),
      field("name", "Name of the model", title),
      field("learner", "Method", method),
      depthField,
      ...worth.fields,
      field("adjust_for", "Also adjust for", adjusters.element, "Known before treatment, but not for the rule to use."),
      field("categorical", "Ticked columns whose numbers are codes for categories", coded.element),
    ),
  );
  element.addEventListener("change", ({ target }) => update(target));
  update(null);
  return [element, curlFor(element, () => curl("POST", "fits", request()))];
}
