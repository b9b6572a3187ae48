// Where in the health record one covariate is found.

import { Choices, UNCHOSEN, choose, el, field, row, select, typed, typedNumber } from "../dom.js";
import { LOINC, RXNORM, SNOMED, codeList, resultKey } from "./codes.js";

/** @typedef {import("../api.js").Request} Request */

/** What a record can say, for each source that has a fixed list. @type {Record<string, string[]>} */
const KEYS = {
  gender: ["female", "male", "other", "unknown"],
  condition: ["present", "absent"],
  medication: ["present", "absent"],
};
/** @type {Record<string, string>} */
const USUAL_SYSTEMS = { observation: LOINC, condition: SNOMED, medication: RXNORM };
/** How a trial often writes each of those keys. @type {Record<string, string[]>} */
const SYNONYMS = { female: ["f", "woman"], male: ["m", "man"], present: ["yes", "y"], absent: ["no", "n"] };
/** "Age in days" is counted in days, and "age at day 0" is not. */
const AGE_UNIT = /^(?:age[\W_]*(?:in[\W_]*)?)?(month|week|day|mo|wk|d)s?\W*$/i;

/**
 * The trial's value for a key. A short form counts only if every value is understood: beside H, M is for a woman.
 * @type {(key: string, keys: string[], named: [string, string][]) => string | undefined}
 */
function likelyValue(key, keys, named) {
  const texts = named.map(([, shown]) => shown.toLowerCase().replace(/^\d+_/, ""));
  const forms = (/** @type {string} */ own) => [own, ...(SYNONYMS[own] ?? [])];
  const wanted = texts.every((text) => keys.flatMap(forms).includes(text)) ? forms(key) : [key];
  return named.find((_, place) => wanted.includes(texts[place]))?.[0];
}

/**
 * @param {import("../api.js").Column} covariate
 * @param {import("./codes.js").ValueSet[]} sets
 */
export function mappingFields({ name, label, unit: ownUnit, levels, binary, min, max, value_names = {} }, sets) {
  const [path, title] = [`covariates.${name}`, label ?? name];
  const values = levels ?? (binary ? [String(min), String(max)] : []);
  /** @type {[string, string][]} */
  const named = values.map((value) => [value, Object.hasOwn(value_names, value) ? value_names[value] : value]);
  /** @type {[string, string][]} */
  const sources =
    values.length > 0
      ? [
          ["gender", "The patient's sex"],
          ["condition", "Whether they have a condition"],
          ["medication", "Whether they take a medication"],
          ["observation", "A coded result"],
        ]
      : [
          ["age", "The patient's age"],
          ["observation", "A measurement or a laboratory result"],
        ];
  const source = select([UNCHOSEN, ...sources], true);
  const codes = codeList(`${path}.codes`, title, () => USUAL_SYSTEMS[source.value] ?? LOINC, sets);
  const [unit, days] = [
    el("input", { value: ownUnit === "mmHg" ? "mm[Hg]" : (ownUnit ?? "") }),
    el("input", { type: "number", min: 0 }),
  ];
  const ageUnit = select([
    ["a", "years"],
    ["mo", "months"],
    ["wk", "weeks"],
    ["d", "days"],
  ]);
  choose(ageUnit, { m: "mo", w: "wk", d: "d" }[AGE_UNIT.exec(ownUnit ?? name)?.[1][0].toLowerCase() ?? ""]);
  const optional = new Choices().offer([["yes", "Give advice even if it is unknown"]]);
  const meanings = row();
  /** By what the record says, or for a coded result by the level. @type {Map<string, HTMLInputElement | HTMLSelectElement>} */
  let controls = new Map();
  const parts = {
    unit: field(`${path}.unit`, `${title}: the trial's unit`, unit, "As UCUM writes it, such as kg, mm[Hg] or mg/dL"),
    ageUnit: field(`${path}.unit`, `${title}: the trial counted it in`, ageUnit),
    days: field(`${path}.max_age_days`, `${title}: at most this many days old`, days, "Leave it empty for no limit"),
    meanings: field(`${path}.labels`, `${title}: what the record's values mean in the trial`, meanings),
  };
  const isCoded = () => source.value === "observation" && values.length > 0;
  const update = () => {
    controls = new Map();
    for (const key of KEYS[source.value] ?? []) {
      const menu = select([["", "None of the trial's values"], ...named]);
      choose(menu, likelyValue(key, KEYS[source.value], named));
      controls.set(key, menu);
    }
    for (const value of isCoded() ? values : []) controls.set(value, el("input"));
    const labelled = (/** @type {[string, HTMLElement]} */ [key, control]) =>
      isCoded()
        ? field(
            "",
            `${title}: results that mean ${new Map(named).get(key)}`,
            control,
            "Texts, or codes of SNOMED CT or LOINC, with semicolons between them",
          )
        : field("", `${title}: ${key} is`, control);
    meanings.replaceChildren(...[...controls].map(labelled));
    const hasCodes = source.value in USUAL_SYSTEMS;
    if (hasCodes) codes.startEmpty();
    else codes.restore();
    codes.element.hidden = !hasCodes;
    parts.unit.hidden = source.value !== "observation" || isCoded();
    parts.ageUnit.hidden = source.value !== "age";
    parts.days.hidden = source.value !== "observation";
    parts.meanings.hidden = controls.size === 0;
  };
  source.onchange = update;
  const guess = /^age(_?(years|months|weeks|days))?$/i.test(name)
    ? "age"
    : /^(sex|gender)$/i.test(name)
      ? "gender"
      : "";
  choose(source, guess);
  update();

  const labels = () => {
    const given = [...controls].filter(([, control]) => control.value.trim());
    if (!isCoded()) return given.map(([key, menu]) => [key, menu.value]);
    return given.flatMap(([level, input]) =>
      input.value
        .split(";")
        .map((key) => key.trim())
        .filter(Boolean)
        .map((key) => [resultKey(key), level]),
    );
  };
  const request = () => ({
    ...(source.value in USUAL_SYSTEMS ? { [source.value]: codes.request() ?? [] } : { patient: source.value }),
    unit: source.value === "age" ? ageUnit.value : parts.unit.hidden ? undefined : typed(unit),
    labels: Object.fromEntries(labels()),
    max_age_days: parts.days.hidden ? undefined : typedNumber(days),
    optional: optional.ticked().length > 0,
  });
  const restore = (/** @type {Request} */ from) => {
    choose(source, from.patient ?? Object.keys(USUAL_SYSTEMS).find((kind) => from[kind]));
    update();
    codes.restore(from[source.value]);
    [unit.value, days.value] = [from.unit ?? "", from.max_age_days ?? ""];
    choose(ageUnit, from.unit);
    optional.tick(from.optional ? "yes" : []);
    const pairs = Object.entries(from.labels ?? {});
    for (const [key, control] of controls) {
      if (control instanceof HTMLSelectElement) choose(control, new Map(pairs).get(key));
      else
        control.value = pairs
          .filter(([, level]) => String(level) === key)
          .map(([own]) => own)
          .join("; ");
    }
  };
  const element = el(
    "section",
    { className: "part" },
    el("h3", {}, title),
    row(field(path, `${title} comes from`, source), parts.unit, parts.ageUnit, parts.days),
    codes.element,
    parts.meanings,
    field(`${path}.optional`, `${title}: if the record lacks it`, optional.element),
  );
  return { element, request, restore };
}
