// A model's aliases.

import { Problem, call, curl, list, send } from "../api.js";
import { Choices, confirmed, curlFor, el, field, folded, form, notes, reload, select } from "../dom.js";

/** @param {import("../api.js").Model} model */
export async function aliasView({ id, project, warnings }) {
  /** @type {import("../api.js").Alias[]} */
  const aliases = await list(`aliases?project=${project}`);
  const names = aliases.filter((alias) => alias.model_id === id).map((alias) => alias.name);
  const name = el("input", {
    required: true,
    pattern: String.raw`\s*[A-Za-z0-9][\w.\-]*\s*`,
    title: "Letters, digits, -, _ and ., with no spaces",
  });
  const force = new Choices().offer(["Move it anyway"]);
  const forceField = Object.assign(field("force", "The apps would have to change", force.element), { hidden: true });
  const route = () => `aliases/${encodeURIComponent(name.value.trim())}`;
  const body = () => ({ model_id: id, force: force.ticked().length > 0 });
  const holder = () => aliases.find((alias) => alias.name === name.value.trim() && alias.model_id !== id);
  const taken = el("div");
  // Clinicians would get this model's answers under the other's name, whatever question it answers.
  name.oninput = async () => {
    const other = holder();
    const box = el("input", { type: "checkbox", required: true });
    const words = document.createTextNode("Take this alias from another model");
    taken.replaceChildren(other ? el("label", { className: "confirm" }, box, words) : "");
    if (other) words.data = `Take this alias from “${(await call("GET", `models/${other.model_id}`)).in_words.title}”`;
  };
  const move = () =>
    call("PUT", route(), body()).then(reload, (error) => {
      forceField.hidden &&= !(error instanceof Problem && error.status === 409);
      throw error;
    });
  const hint = "Clinicians then find it under Tools, and apps that call this name get this model within seconds.";
  const fields = [field("name", "Alias", name, hint), taken, forceField];
  const reversals = warnings.filter(({ code }) => ["suspect_direction", "suspect_status"].includes(code));
  const element =
    reversals.length > 0
      ? confirmed(
          "Set the alias",
          "I have checked that the advice is not reversed",
          move,
          ...notes(reversals),
          ...fields,
        )
      : form("Set the alias", move, ...fields);
  const dropped = select(names);
  const remove = () => send("DELETE", `aliases/${dropped.value}`).then(reload);
  return [
    el(
      "p",
      { role: "status" },
      names.length ? `This model serves as: ${names.join(", ")}.` : "No alias points to this model.",
    ),
    element,
    curlFor(element, () => curl("PUT", route(), body())),
    names.length > 0 &&
      folded(
        "Delete an alias",
        confirmed(
          "Delete the alias",
          "I know that apps which call it will stop working",
          remove,
          field("", "Alias to delete", dropped),
        ),
      ),
  ];
}
