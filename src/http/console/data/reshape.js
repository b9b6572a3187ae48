// The forms that change a dataset's columns or its layout.

import {
  Choices,
  UNCHOSEN,
  el,
  field,
  folded,
  form,
  growingList,
  labelsOf,
  row,
  select,
  titled,
  typed,
} from "../dom.js";
import { derive } from "../remedies.js";
import { allOf } from "./conditions.js";

/** @typedef {import("../api.js").Dataset} Dataset */
/** @typedef {import("../api.js").Column} Column */

/** Beyond this, the values to change are typed. */
const MOST_LISTED = 30;

/** @type {(columns: Column[]) => HTMLSelectElement} */
const columnMenu = (columns) => select([UNCHOSEN, ...columns.map(titled)], true);
const newName = () => el("input", { required: true, maxLength: 200 });
const dateOrder = () =>
  select([
    ["", "As the dates show"],
    ["true", "Day first"],
    ["false", "Month first"],
  ]);
/** @type {(menu: HTMLSelectElement) => boolean | undefined} */
const dayFirst = (menu) => (menu.value ? menu.value === "true" : undefined);

/** A value, and what becomes of it. @type {(label: string | null, place: number) => {element: HTMLElement, request: () => [string, unknown][]}} */
function change(label, place) {
  const [from, to] = [el("input", { value: label ?? "" }), el("input")];
  const request = () => {
    const text = to.value.trim();
    const value = /^(missing|n\/?a)$/i.test(text) ? null : /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text) ? Number(text) : text;
    return text ? [/** @type {[string, unknown]} */ ([from.value.trim(), value])] : [];
  };
  if (label !== null) return { element: field("", `${label} becomes`, to), request };
  return { element: row(field("", `Value ${place + 1}`, from), field("", `Value ${place + 1} becomes`, to)), request };
}

/** @param {Dataset} dataset */
function recodeForm(dataset) {
  const [column, name, listed] = [columnMenu(dataset.columns), el("input", { maxLength: 200 }), row()];
  const more = growingList(50, ["Add a value", "Remove the last value"], (place) => change(null, place));
  /** @type {ReturnType<typeof change>[]} */
  let changes = [];
  column.onchange = () => {
    const labels = labelsOf(dataset.columns.find((own) => own.name === column.value));
    changes = labels.length <= MOST_LISTED ? labels.map(change) : [];
    listed.replaceChildren(...changes.map(({ element }) => element));
    more.restore(changes.length > 0 ? [] : [null]);
    more.element.hidden = changes.length > 0;
  };
  more.element.hidden = true;
  const values = () => Object.fromEntries([...changes, ...more.items].flatMap(({ request }) => request()));
  return form(
    "Recode",
    () => derive(dataset, [{ recode: { column: column.value, as: typed(name), values: values() } }]),
    row(
      field("", "Column to recode", column),
      field("", "Name of the recoded column", name, "Leave it empty to change the column itself"),
    ),
    el("p", {}, "Leave a value's box empty to keep it. Type “missing” to make it missing."),
    listed,
    more.element,
  );
}

/** A column, or a number. @type {(columns: Column[], title: string) => {elements: HTMLElement[], value: () => string | number}} */
function operand(columns, title) {
  const menu = select([...columns.filter(({ type }) => type !== "categorical").map(titled), ["", "A number…"]]);
  const number = el("input", { type: "number", step: "any" });
  const numberField = field("", `${title} number`, number);
  const update = () => (numberField.hidden = !(number.required = !menu.value));
  menu.onchange = update;
  update();
  return {
    elements: [field("", `${title} value`, menu), numberField],
    value: () => menu.value || number.valueAsNumber,
  };
}

/** @param {Dataset} dataset */
function computeForm(dataset) {
  const [name, order] = [newName(), dateOrder()];
  const [first, second] = ["First", "Second"].map((title) => operand(dataset.columns, title));
  const operation = select([
    ["subtract", "minus"],
    ["divide", "divided by"],
  ]);
  const step = () => ({
    as: name.value.trim(),
    [operation.value]: [first.value(), second.value()],
    day_first: dayFirst(order),
  });
  return form(
    "Compute",
    () => derive(dataset, [{ compute: step() }]),
    row(...first.elements, field("", "Operation", operation, "One date minus another gives days"), ...second.elements),
    row(
      field("", "Name of the computed column", name),
      dataset.columns.some(({ type }) => type === "date") && field("", "Dates are written", order),
    ),
  );
}

/** @param {Dataset} dataset */
function flagForm(dataset) {
  const name = newName();
  const ways = growingList(20, ["Or in another case", "Remove the last case"], (place) =>
    allOf(dataset.columns, `case ${place + 1}`),
  );
  ways.restore([{}]);
  const hint = "It is 1 in any of these cases. Otherwise it is 0, or missing if a gap leaves that open";
  const submit = () => derive(dataset, [{ flag: { as: name.value.trim(), any: ways.request() ?? [] } }]);
  return form(
    "Add the yes-or-no column",
    submit,
    row(field("", "Name of the yes-or-no column", name, hint)),
    ways.element,
  );
}

/** @param {Dataset} dataset */
function combineForm(dataset) {
  const [name, parts] = [
    newName(),
    new Choices().offer(dataset.columns.filter((own) => labelsOf(own).length > 0).map(titled)),
  ];
  return form(
    "Combine",
    () => derive(dataset, [{ combine: { as: name.value.trim(), columns: parts.ticked() } }]),
    field("", "Columns to combine", parts.element, "Such as the two treatments of a factorial trial"),
    row(field("", "Name of the combined column", name)),
  );
}

/** @param {Dataset} dataset */
function visitsForm(dataset) {
  const [patient, visit, order] = [columnMenu(dataset.columns), columnMenu(dataset.columns), dateOrder()];
  const kept = select([
    ["by", "All visits, side by side"],
    ["first", "Only the first"],
    ["last", "Only the last"],
  ]);
  const step = () => {
    const fields = { patient: patient.value, [kept.value]: visit.value };
    return kept.value === "by" ? { widen: fields } : { pick: { ...fields, day_first: dayFirst(order) } };
  };
  return form(
    "Reshape",
    () => derive(dataset, [step()]),
    row(
      field("", "The patient's id", patient),
      field("", "The visit or its date", visit),
      field("", "Visits to keep", kept),
      dataset.columns.some(({ type }) => type === "date") && field("", "Their dates are written", order),
    ),
  );
}

/** A wide table has long menus, so each form is built only when it is opened. @type {(title: string, make: () => HTMLElement) => HTMLElement} */
function onDemand(title, make) {
  const details = folded(title);
  details.addEventListener("toggle", () => details.append(make()), { once: true });
  return details;
}

/** @param {Dataset} dataset */
export const reshapeForms = (dataset) => [
  onDemand("Recode a column's values", () => recodeForm(dataset)),
  onDemand("Compute a difference or a ratio", () => computeForm(dataset)),
  onDemand("Make a yes-or-no column, such as a composite outcome", () => flagForm(dataset)),
  onDemand("Combine columns into one label", () => combineForm(dataset)),
  onDemand("Turn several visits into one row", () => visitsForm(dataset)),
];
