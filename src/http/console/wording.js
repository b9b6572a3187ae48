// The API's messages name its parameters, fields and routes. Here they get the names that the console's forms have.

/** The form for reading a file takes its labels from here. @type {Record<string, string>} */
export const READING = {
  delimiter: "Delimiter",
  decimal: "Decimal mark",
  encoding: "Encoding",
  skip_rows: "Rows above the header",
  sheet: "Sheet",
  missing: "More texts that mean missing",
  not_missing: "Texts that do not mean missing",
  text_columns: "Columns that are labels",
  number_columns: "Columns that are quantities",
  units_row: "Row under the header",
  totals_row: "Row of totals",
  footnotes: "Notes under the table",
  row_names: "Row names",
};

/** @type {Record<string, string>} */
const FIELDS = {
  ...READING,
  project: "Project",
  projects: "Projects",
  "treatment.column": "Treatment",
  "treatment.arms": "Arms to compare",
  "treatment.costs": "Costs",
  "treatment.propensity": "Arms were given",
  "treatment.propensity.strata": "Strata",
  "treatment.propensity.column": "Chance of the arm that the patient got",
  "treatment.propensity.estimate": "Arms were given: Not at random",
  "treatment.budget.share": "The most patients who may get it",
  "outcome.column": "Outcome",
  "outcome.better": "Direction",
  "outcome.event": "Labels that count as the event",
  "outcome.baseline": "Baseline to subtract",
  "outcome.exposure": "Time at risk",
  "outcome.scale": "Most patients gain",
  "outcome.survival": "A time to an event",
  "outcome.survival.event": "Labels that count as the event",
  "outcome.survival.competing": "Labels that rule the event out",
  other_outcomes: "Weigh another outcome",
  adjust_for: "Also adjust for",
  arms_by: "Arms depend on",
  later_stages: "Later stages",
  suggested_steps: "Make a row for each patient",
  swap_day_month: "Swap day and month",
  share_advised: "Share advised",
  day_first: "Dates are written",
  applies_to: "Who it is for",
  expires_at: "Last day",
  jwks_url: "Address of its keys",
  format_version: "Format",
};

/** @param {string} path */
function label(path) {
  const plain = path.replace(/^other_outcomes\[\d+\]\./, "outcome.").replace(/^later_stages\[\d+\]\./, "");
  const last = (plain.split(".").pop() ?? "").replace(/\[\d+\]/g, "").replaceAll("_", " ");
  return `“${Object.hasOwn(FIELDS, plain) ? FIELDS[plain] : last.charAt(0).toUpperCase() + last.slice(1)}”`;
}

/** @type {(match: string, name: string, value: string) => string} */
function parameter(_, name, value) {
  const shown = { true: "Drop", false: "Keep", NAME: "" }[value] ?? value;
  return shown ? `${label(name)} set to ${shown}` : label(name);
}

const PARTS = "treatment|outcome|learner|tuning|target|applies_to|covariates|exclude|arms|weights|labels";
const LISTS = "other_outcomes|later_stages|steps|groups|compare|any";
const SINGLE = Object.keys(FIELDS).filter((name) => /^[a-z]+(_[a-z]+)+$/.test(name));
const PATH = new RegExp(
  String.raw`\b(?:(?:(?:${LISTS})\[\d+\]|(?:${PARTS})\.\w+)(?:\.\w+|\[\d+\])*|(?:${SINGLE.join("|")})\b)`,
  "g",
);
/** A clause that ends in JSON. */
const EXAMPLE = /,[a-z ]+\[?\{.*\}\]?/g;
/** What is in quotes is the user's own. */
const QUOTED = /("(?:[^"\\]|\\.)*"|“[^”]*”)/;

/** @param {string} message */
export function plain(message) {
  const outsideQuotes = (/** @type {string} */ text) =>
    text
      .replace(/ ?(?:(?:GET|POST|PUT|DELETE) \/|\/docs )\S*[^.]*\.(?= |$)/g, "")
      .replace(/\?([a-z_]+)=((?:[^\s.,]|[.,](?=\S))*)/g, parameter)
      .replace(PATH, label);
  return message
    .replace(EXAMPLE, "")
    .split(QUOTED)
    .map((part, place) => (place % 2 ? part : outsideQuotes(part)))
    .join("");
}
