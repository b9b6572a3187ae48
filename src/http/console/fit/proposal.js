// A first guess at the arm, the control and the outcome, from the columns' names and values.
//
// Which way is better, and which columns were known before treatment, are never guessed: a wrong guess that went unread
// would turn the answer around.

import { labelsOf } from "../dom.js";

/** @typedef {import("../api.js").Column} Column */

/** Each list has the most telling words first. */
const ARM =
  "arm arms trt01p trtp treatment rx trt tx assigned allocation randomized randomised group intervention drug".split(
    " ",
  );
/** The same as the engine's, which a test checks. */
const CONTROL =
  "placebo pbo sham control ctrl usual standard soc care untreated observation obs none no without waitlist vehicle saline".split(
    " ",
  );
const OUTCOME = "primary outcome endpoint aval y died death dead mortality event response relapse stroke".split(" ");
const TIME = "time days months years futime followup survival os pfs aval".split(" ");
const STATUS = "status event cnsr censor censored cens died death dead".split(" ");
const YES = "yes y true died dead death event 1".split(" ");
/** These mark what was known before treatment, which is neither an arm nor an outcome. */
const EARLIER = "age prior previous prev history hx past pre baseline base bl since".split(" ");
const FOLLOW_UP = [...TIME, ...STATUS, ...OUTCOME, ..."to until in follow up fu analysis value".split(" ")];
const MOST_ARMS = 8;

/** @type {(text: string) => string[]} */
const words = (text) =>
  text
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[^a-z0-9]+/)
    .filter(Boolean);

/**
 * The one whose text is most like one of these words. "placebo" is more like it than "drug and placebo".
 * @type {<Item>(items: Item[], known: string[], text: (item: Item) => string) => Item | undefined}
 */
function best(items, known, text) {
  const rank = (/** @type {(typeof items)[number]} */ item) => {
    const own = words(text(item));
    const places = own.map((word) => known.indexOf(word)).filter((place) => place >= 0);
    return Math.min(...places) + known.length * Number(own.filter((word) => !/^\d+$/.test(word)).length > 1);
  };
  return items.filter((item) => rank(item) < Infinity).sort((a, b) => rank(a) - rank(b))[0];
}

/** @type {(columns: Column[], known: string[]) => Column | undefined} */
const named = (columns, known) =>
  best(columns, known, ({ name }) => name) ?? best(columns, known, ({ label }) => label ?? "");

/** Without one that is named like it, the server takes the first. @type {(arms: string[]) => string | undefined} */
export const likelyControl = (arms) => best(arms, CONTROL, (arm) => arm.toLowerCase());

/** @type {(column?: Column) => boolean} */
export const isEvent = (column) =>
  labelsOf(column).length === 2 ||
  (column?.type === "categorical" && !labelsOf(column).every((label) => /^\d+$/.test(label)));

/** Only where the labels say so. A column of censoring, or of being free of an event, can count either way. @type {(column?: Column) => string[]} */
export function likelyEvent(column) {
  const labels = labelsOf(column);
  if (words(column?.name ?? "").some((word) => /^(cnsr|cens|free$)/.test(word)))
    return column?.name === "CNSR" ? ["0"] : [];
  if (labels.every((label) => /^\d+$/.test(label))) return labels.join() === "0,1" ? ["1"] : [];
  const found = labels.filter((label) =>
    YES.includes(
      words(label)
        .filter((word) => !/^\d+$/.test(word))
        .join(" "),
    ),
  );
  return found.length === 1 && labels.length <= 2 ? found : [];
}

/** "days to relapse" is one, and "years smoked" is not. @type {(column?: Column) => boolean} */
export function isFollowUp(column) {
  if (column?.type !== "numeric" || column.values || (column.min ?? -1) < 0) return false;
  return [column.name, column.label ?? ""].map(words).some((own) => {
    const isOnlyOfTime = own.every((word) => FOLLOW_UP.includes(word)) || own.includes("to") || own.includes("time");
    return isOnlyOfTime && own.some((word) => TIME.includes(word));
  });
}

/** A part of a request. @type {(all: Column[]) => import("../api.js").Request} */
export function propose(all) {
  const columns = all.filter(({ name }) => !words(name).some((word) => EARLIER.includes(word)));
  const few = columns.filter((column) => labelsOf(column).length >= 2 && labelsOf(column).length <= MOST_ARMS);
  const withPlacebo = few.filter((column) => best(labelsOf(column), ["placebo", "control", "sham"], (label) => label));
  const arm = named(withPlacebo, ARM) ?? withPlacebo[0] ?? named(few, ARM);
  const rest = columns.filter((column) => column !== arm);
  const status = named(
    few.filter((column) => column !== arm && labelsOf(column).length <= 3),
    STATUS,
  );
  const time = named(rest.filter(isFollowUp), TIME);
  const column = named(rest, OUTCOME);
  const treatment = { column: arm?.name, control: likelyControl(labelsOf(arm)) };
  if (time && status && [undefined, time, status].includes(column)) {
    return { treatment, outcome: { column: time.name, survival: { status: status.name, event: likelyEvent(status) } } };
  }
  return { treatment, outcome: { column: column?.name, event: isEvent(column) ? likelyEvent(column) : undefined } };
}
