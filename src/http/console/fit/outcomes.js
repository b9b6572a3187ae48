// The parts of the fit form that describe the outcome, and any others that are weighed against it.

import { Choices, UNCHOSEN, choose, el, field, growingList, labelsOf, select, titled, typedNumber } from "../dom.js";
import { isEvent, isFollowUp, likelyEvent } from "./proposal.js";

/** @typedef {import("../api.js").Column} Column */

const MOST_OTHERS = 4;

/**
 * @param {Column[]} columns
 * @param {string} path The API's name for this outcome.
 * @param {string} [suffix] What tells its labels from those of the first.
 */
export function outcomeFields(columns, path, suffix = "") {
  const find = (/** @type {HTMLSelectElement} */ menu) => columns.find(({ name }) => name === menu.value);
  const numeric = columns.filter(({ type }) => type === "numeric").map(titled);
  const column = select([UNCHOSEN, ...columns.map(titled)], true);
  const better = select([UNCHOSEN, ["higher", "Higher is better"], ["lower", "Lower is better"]], true);
  const kind = select([
    ["number", "A number"],
    ["event", "An event (yes or no)"],
    ["time", "A time to an event"],
    ["rate", "A count of events over a time at risk"],
  ]);
  const baseline = select([["", "None"], ...numeric]);
  const exposure = select([UNCHOSEN, ...numeric], true);
  const scale = select([
    ["", "Let the data choose"],
    ["linear", "The same difference (linear)"],
    ["log", "The same ratio (log)"],
  ]);
  const status = select([UNCHOSEN, ...columns.filter((own) => labelsOf(own).length > 0).map(titled)], true);
  const horizon = el("input", { type: "number", step: "any", required: true });
  const measure = select([
    ["", "The time without the event"],
    ["risk", "The risk of the event"],
  ]);
  const [event, competing] = [new Choices(), new Choices()];

  /** @type {(name: string, label: string, control: HTMLElement, hint?: string) => HTMLElement} */
  const own = (name, label, control, hint) => field(`${path}.${name}`, label + suffix, control, hint);
  const eventField = own("event", "Labels that count as the event", event.element);
  /** Each with the kinds of outcome that have it. @type {[HTMLElement, string[]][]} */
  const conditional = [
    [own("baseline", "Baseline to subtract", baseline), ["number"]],
    [own("exposure", "Time at risk", exposure, "How long each patient was followed"), ["rate"]],
    [own("scale", "Most patients gain", scale), ["number", "rate"]],
    [own("survival.status", "Status column", status, "Whether the time ended in the event"), ["time"]],
    [eventField, ["event", "time"]],
    [own("survival.competing", "Labels that rule the event out", competing.element, "Such as another death"), ["time"]],
    [own("survival.horizon", "Horizon", horizon, "Events are counted up to this time"), ["time"]],
    [own("survival.measure", "Measure", measure, "The direction is that of this measure"), ["time"]],
  ];
  const element = el(
    "div",
    { className: "fields" },
    field(path, `Outcome${suffix}`, column),
    field("kind", `The outcome is${suffix}`, kind),
    ...conditional.map(([wrapper]) => wrapper),
    own("better", "Direction", better, "For the risk of a harm, lower is better; for the time to one, higher"),
  );

  let [before, statusBefore] = ["", ""];
  /** @param {?EventTarget} changed */
  const update = (changed) => {
    if (changed === column) {
      // A kind that was chosen before any column stays. One that belonged to the last column does not.
      const stays = kind.value !== "event" && (!before || (kind.value === "time" && isFollowUp(find(column))));
      kind.value = isEvent(find(column)) ? "event" : stays ? kind.value : "number";
    }
    if (changed === column || changed === kind || changed === status) {
      const source = find(kind.value === "time" ? status : column);
      for (const choices of [event, competing]) choices.offer([]).offer(labelsOf(source));
      event.tick(likelyEvent(source));
    }
    // Each of these can turn the meaning of "better" around, so it must be chosen again.
    const isOtherColumn = changed === column && Boolean(before);
    const isUnticked = changed instanceof HTMLInputElement && event.element.contains(changed) && !changed.checked;
    const isOtherStatus = changed === status && Boolean(statusBefore);
    const isOtherKind = changed === kind && Boolean(before);
    if (isOtherColumn || isUnticked || isOtherStatus || isOtherKind || changed === measure) better.value = "";
    if (isOtherColumn) [baseline.value, scale.value] = ["", ""];
    [before, statusBefore] = [column.value, status.value];
    eventField.dataset.name = `${path}.${kind.value === "time" ? "survival.event" : "event"}`;
    for (const [wrapper, kinds] of conditional) {
      wrapper.hidden = !kinds.includes(kind.value);
      wrapper.querySelector("input, select")?.toggleAttribute("disabled", !kinds.includes(kind.value));
    }
  };
  element.addEventListener("change", ({ target }) => update(target));
  update(null);

  const request = () => {
    const survival = {
      status: status.value,
      event: event.ticked(),
      horizon: typedNumber(horizon),
      measure: measure.value || undefined,
      competing: competing.ticked().length > 0 ? competing.ticked() : undefined,
    };
    const details = {
      number: { baseline: baseline.value || undefined, scale: scale.value || undefined },
      rate: { exposure: exposure.value, scale: scale.value || undefined },
      event: { event: event.ticked() },
      time: { survival },
    }[kind.value];
    return { column: column.value, better: better.value, ...details };
  };
  /** @param {import("../api.js").Request} from */
  const restore = ({ survival, ...from }) => {
    choose(column, from.column);
    choose(
      kind,
      survival ? "time" : from.event !== undefined ? "event" : from.exposure !== undefined ? "rate" : "number",
    );
    choose(status, survival?.status);
    update(kind);
    event.tick(survival ? survival.event : from.event);
    competing.tick(survival?.competing);
    horizon.value = survival?.horizon ?? "";
    choose(measure, survival?.measure);
    choose(baseline, from.baseline);
    choose(exposure, from.exposure);
    choose(scale, from.scale);
    choose(better, from.better);
  };
  /** The columns that are not known before treatment. */
  const used = () => [column.value, { time: status.value, rate: exposure.value }[kind.value] ?? ""];
  return { element, request, restore, used, menus: [column, baseline, exposure, status] };
}

/** @type {(columns: Column[], index: number) => {element: HTMLElement, request: () => object, restore: (from: any) => void, used: () => string[]}} */
function otherOutcome(columns, index) {
  const [path, suffix] = [`other_outcomes[${index}]`, ` (${index + 2})`];
  const outcome = outcomeFields(columns, path, suffix);
  const name = el("input", { required: true, maxLength: 200 });
  const weight = el("input", { type: "number", min: 0, step: "any", required: true });
  const meaning =
    "What one unit of it is worth in units of the first: 2 if a bleed is twice as bad as a clot. With 0 it is only shown.";
  outcome.element.append(
    field(`${path}.name`, `Name${suffix}`, name, "Such as “bleed”"),
    field(`${path}.weight`, `Weight${suffix}`, weight, meaning),
  );
  // They were those of the last column.
  outcome.menus[0].addEventListener("change", () => ([name.value, weight.value] = ["", ""]));
  return {
    element: el("section", {}, el("h2", {}, `Outcome ${index + 2}`), outcome.element),
    request: () => ({ name: name.value.trim(), weight: typedNumber(weight), ...outcome.request() }),
    restore: (from) => {
      [name.value, weight.value] = [from.name, from.weight ?? ""];
      outcome.restore(from);
    },
    used: outcome.used,
  };
}

/** @param {Column[]} columns */
export function otherOutcomes(columns) {
  const others = growingList(
    MOST_OTHERS,
    ["Weigh another outcome, such as a harm", "Remove the last outcome"],
    (index) => otherOutcome(columns, index),
  );
  return { ...others, used: () => others.items.flatMap(({ used }) => used()) };
}
