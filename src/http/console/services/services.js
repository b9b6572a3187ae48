// The CDS Hooks services: how their cards were received, and a preview of a card.

import { call, list, send } from "../api.js";
import { confirmed, el, field, folded, form, link, notes, reload, select, share, table, when } from "../dom.js";
import { previewView } from "./preview.js";
import { publishView } from "./publish.js";

/** @typedef {{id: string, title: string, description: string, hook: string, model: string, prefetch: Record<string, string>, warnings: {message: string}[], feedback: {cards: number, accepted: number, overridden: number}}} Service */
/** @typedef {{version: number, created_at: string, key_name: ?string, person: ?{name: string}, changes: string[], definition: import("../api.js").Request, value_sets: Record<string, ValueSet>}} Version */
/** @typedef {import("./codes.js").ValueSet} ValueSet */

/** @param {Service[]} services */
function reception(services) {
  const row = (/** @type {Service} */ { id, title, hook, model, feedback: { cards, accepted, overridden } }) => [
    link(title, `#/services/${id}`),
    hook === "patient-view" ? "On opening a chart" : "On choosing an order",
    link(/^[\da-f-]{36}$/.test(model) ? "Its model" : model, `#/models/${model}`),
    String(cards),
    share(accepted, cards),
    share(overridden, cards),
  ];
  return table(["Service", "Appears", "Model", "Recommendations", "Accepted", "Overridden"], services.map(row));
}

async function valueSets() {
  /** @type {ValueSet[]} */
  const sets = await list("value-sets?limit=1000");
  const rows = sets.map(({ title, url, version, n_codes }) => [title, url, version, String(n_codes)]);
  const file = el("input", { type: "file", required: true });
  const upload = () => call("POST", "value-sets", file.files?.[0]).then(reload);
  const dropped = select(
    sets.map(
      ({ id, title, url, version }) => /** @type {[string, string]} */ ([id, `${title ?? url} ${version ?? ""}`]),
    ),
  );
  const remove = () => send("DELETE", `value-sets/${dropped.value}`).then(reload);
  return [
    el("h2", {}, "Value sets"),
    sets.length > 0 && table(["Title", "Address", "Version", "Codes"], rows),
    form(
      "Upload the value set",
      upload,
      field("file", "Value set", file, "A FHIR ValueSet that lists its codes, such as all ACE inhibitors"),
    ),
    sets.length > 0 &&
      folded(
        "Delete a value set",
        confirmed(
          "Delete the value set",
          "I know that this cannot be undone",
          remove,
          field("", "Value set to delete", dropped),
        ),
      ),
  ];
}

/** @param {Version[]} versions */
function history(versions) {
  const row = (/** @type {Version} */ { version, created_at, key_name, person, changes }) => [
    String(version),
    when(created_at),
    person?.name ?? key_name,
    el("div", {}, ...changes.map((change) => el("p", {}, change))),
  ];
  return [el("h2", {}, "History"), table(["Version", "Published", "By", "What changed"], versions.map(row))];
}

export async function servicesPage() {
  /** @type {Service[]} */
  const services = (await call("GET", "cds-services")).items;
  return [
    el("h1", {}, "In the health record"),
    el(
      "p",
      {},
      "A service shows a model's advice as a card, by CDS Hooks. To make one, open ",
      link("a model", "#/models"),
      " and choose Publish.",
    ),
    services.length > 0 ? reception(services) : el("p", {}, "There are none yet."),
    ...(await valueSets()),
  ];
}

/** @type {(id: string, view?: string) => Promise<import("../dom.js").Child[]>} */
export async function servicePage(id, view) {
  /** @type {[Service, Version[]]} */
  const [service, versions] = await Promise.all([
    call("GET", `cds-services/${id}`),
    list(`cds-services/${id}/history`),
  ]);
  const [{ definition, value_sets, changes }, model] = [versions[0], await call("GET", `models/${service.model}`)];
  if (view === "change")
    return [el("h1", {}, `Change ${service.title}`), ...(await publishView(model, { id, definition }))];
  const remove = async () => {
    await send("DELETE", `cds-services/${id}`);
    location.hash = "#/services";
  };
  return [
    el("h1", {}, service.title),
    el("p", {}, service.description),
    el(
      "p",
      {},
      "The health record calls it at ",
      el("code", {}, new URL(`cds-services/${id}`, document.baseURI).href),
      ". ",
      link("Change the service", `#/services/${id}/change`),
    ),
    changes.length > 0 && el("p", { className: "answer" }, `The last change: ${changes.join(" ")}`),
    ...notes(service.warnings),
    reception([service]),
    ...previewView(id, definition, model, value_sets),
    ...history(versions),
    folded(
      "For the health record's team: the searches to prefetch",
      table(["Key", "Search"], Object.entries(service.prefetch)),
    ),
    folded("Delete this service", confirmed("Delete the service", "I know that its cards will stop appearing", remove)),
  ];
}
