// The CDS Hooks services: how their cards were received, and a preview of a card.

import { call } from "./api.js";
import { el, field, form, link, table } from "./dom.js";

/** @typedef {{id: string, title: string, description: string, hook: string, model: string, prefetch: Record<string, string>, feedback: {cards: number, accepted: number, overridden: number}}} Service */
/** @typedef {{summary: string, detail: string, indicator: string}} Card */

/** @type {(count: number, all: number) => string} */
const share = (count, all) => (all ? `${Math.round((100 * count) / all)}% (${count})` : "–");

/** @param {Service[]} services */
function reception(services) {
  const row = (/** @type {Service} */ { id, title, hook, model, feedback: { cards, accepted, overridden } }) => [
    link(title, `#/services/${id}`),
    hook,
    link(model, `#/models/${model}`),
    String(cards),
    share(accepted, cards),
    share(overridden, cards),
  ];
  return table(["Service", "Hook", "Model", "Recommendations", "Accepted", "Overridden"], services.map(row));
}

export async function servicesPage() {
  /** @type {Service[]} */
  const services = (await call("GET", "cds-services")).items;
  return [
    el("h1", {}, "In the health record"),
    el("p", {}, "Models that are published as CDS Hooks services, with PUT /v1/cds-services/{id}."),
    services.length > 0 ? reception(services) : el("p", {}, "There are none yet."),
  ];
}

/** @type {(markdown: string) => string} */
const plain = (markdown) =>
  markdown.replaceAll(/\\(.)/g, "$1").replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

/** A card's Markdown has only paragraphs, headings in bold, and lists. @param {string} block */
function shownBlock(block) {
  if (block.startsWith("- "))
    return el("ul", {}, ...block.split("\n").map((line) => el("li", {}, plain(line.slice(2)))));
  return el("p", {}, block.startsWith("**") ? el("b", {}, plain(block.slice(2, -2))) : plain(block));
}

/** @param {Card} card */
const shownCard = ({ summary, detail, indicator }) =>
  el(
    "section",
    {},
    el("p", { className: indicator === "info" ? "answer" : "note" }, el("b", {}, summary)),
    ...detail.split("\n\n").map(shownBlock),
  );

/** @param {string} id */
export async function servicePage(id) {
  /** @type {Service} */
  const service = await call("GET", `cds-services/${id}`);
  const bundle = el("textarea", { required: true, rows: 8, spellcheck: false });
  const result = el("div", { role: "status" });
  const preview = async () => {
    const asked = bundle.value;
    /** @type {Card[]} */
    const cards = (await call("POST", `cds-services/${id}/preview`, new Blob([asked]))).cards;
    if (asked !== bundle.value) return;
    result.replaceChildren(
      ...cards.map(shownCard),
      cards.length ? "" : "No card: the rule does not apply to this patient.",
    );
  };
  bundle.oninput = () => result.replaceChildren();
  return [
    el("h1", {}, service.title),
    el("p", {}, service.description),
    reception([service]),
    el(
      "details",
      {},
      el("summary", {}, "The searches to prefetch"),
      table(["Key", "Search"], Object.entries(service.prefetch)),
    ),
    form("Preview the card", preview, field("entry", "A FHIR Bundle", bundle, "One patient's whole record, as JSON")),
    result,
  ];
}
