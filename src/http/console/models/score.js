// Scoring a file of patients.

import { send } from "../api.js";
import { fileFields } from "../data/reading.js";
import { button, el, field, form, notes, save, select, share, table } from "../dom.js";
import { plain } from "../wording.js";

const MOST_SHOWN = 20;
const FIRST_COLUMNS = ["row", "reference", "advice", "advice_strength", "advice_text", "warnings", "error"];
const STRENGTHS = { clear: "Clear", likely: "Likely", toss_up: "A toss-up", unknown: "Unknown" };

/** The server's own CSV, which is always well formed. @type {(text: string) => Record<string, string>[]} */
function records(text) {
  /** @type {string[][]} */
  const rows = [[]];
  for (const [, quoted, bare, end] of text.matchAll(/(?:"((?:[^"]|"")*)"|([^,\n]*))(,|\n)/g)) {
    rows[rows.length - 1].push(quoted?.replaceAll('""', '"') ?? bare);
    if (end === "\n") rows.push([]);
  }
  return rows.slice(1, -1).map((cells) => Object.fromEntries(rows[0].map((name, place) => [name, cells[place]])));
}

/**
 * The file for a person: the advice first, and not the rule's own arm, which could be taken for it.
 * @type {(answers: Record<string, string>[]) => string}
 */
function forReading(answers) {
  const figures = Object.keys(answers[0] ?? {}).filter((name) => /^(expected|effect|weight|turns_at)_/.test(name));
  const names = [...FIRST_COLUMNS, ...figures, "recommendation_id"];
  const cell = (/** @type {Record<string, string>} */ answer, /** @type {string} */ name) => {
    if (figures.includes(name) && !answer.advice) return "";
    return name === "warnings" || name === "error" ? plain(answer[name]) : answer[name];
  };
  const rows = [names, ...answers.map((answer) => names.map((name) => cell(answer, name)))];
  return rows.map((cells) => `${cells.map((text) => `"${text.replaceAll('"', '""')}"`).join()}\n`).join("");
}

/** @type {(answers: Record<string, string>[], names: Record<string, string>) => import("../dom.js").Child[]} */
function outline(answers, names) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  for (const { error, advice, advice_strength } of answers) {
    // The file guards what a spreadsheet would run with an apostrophe.
    const arm = new Map(Object.entries(names)).get(advice.replace(/^'(?=[=+\-@])/, "")) ?? advice;
    const strength = new Map(Object.entries(STRENGTHS)).get(advice_strength) ?? "";
    const kind = JSON.stringify([error ? "Could not be scored" : arm || "The trial cannot say", strength]);
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  const totals = [...counts].sort().map(([kind, count]) => [...JSON.parse(kind), share(count, answers.length)]);
  const refused = answers.filter(({ error }) => error);
  const codes = ["constant_rule", "no_evidence", "negative_benefit", "ignored_covariate"];
  const doubted = answers.filter(({ warnings }) =>
    [...warnings.matchAll(/(?:^| )([a-z]+(?:_[a-z]+)*): [A-Z"]/g)].some(([, code]) => !codes.includes(code)),
  );
  const shown = [...refused, ...answers.filter(({ error }) => !error)].slice(0, MOST_SHOWN);
  return [
    el("h2", {}, `${answers.length} patients`),
    table(["Advice", "How sure", "Patients"], totals),
    ...notes(
      doubted.length
        ? [{ message: `There is a warning on ${doubted.length} of the answers. Read it in the downloaded file.` }]
        : [],
    ),
    el("h2", {}, refused.length ? "Those that could not be scored, and the first others" : "The first answers"),
    table(
      ["Row", "Reference", "Answer"],
      shown.map((own) => [own.row, own.reference, plain(own.error) || own.advice_text]),
    ),
  ];
}

/** @param {import("../api.js").Model} model */
export function scoreView({ id, covariates, stages, in_words }) {
  const needed = [covariates, ...(stages?.later ?? []).map((stage) => stage.covariates)];
  const stage = select(needed.map((_, index) => String(index + 1)));
  const { elements, file, query } = fileFields(
    "File of patients",
    "A row for each patient, in any format that a trial can have.",
  );
  const [needs, result] = [el("p"), el("div", { role: "status" })];
  const explain = () =>
    needs.replaceChildren(
      `The file needs the columns ${needed[stage.selectedIndex].map(({ name }) => name).join(", ")}. A column called reference is kept with each answer, and in the audit trail.`,
    );
  stage.onchange = explain;
  explain();
  const score = async () => {
    const parameters = new URLSearchParams([["stage", stage.value], ...query()]);
    const [name, names] = [`answers-${file().name.replace(/\..*/, "")}.csv`, in_words.arms[stage.selectedIndex]];
    const text = await (await send("POST", `models/${id}/recommend/batch?${parameters}`, file(), "text/csv")).text();
    const answers = records(text);
    // Excel needs the mark to take it for UTF-8.
    const sheet = () => new Blob(["\ufeff", forReading(answers)], { type: "text/csv" });
    const download = button("Download the answers", () => save(sheet(), name));
    result.replaceChildren(el("div", {}, download, ...outline(answers, names)));
  };
  const element = form(
    "Score the file",
    score,
    needed.length > 1 && field("stage", "Stage", stage),
    needs,
    ...elements,
  );
  element.addEventListener("input", () => result.replaceChildren());
  return [element, result];
}
