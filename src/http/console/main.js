// Which page is shown, and the page that asks for a key.

import { Problem, key, send } from "./api.js";
import { datasetPage, datasetsPage } from "./datasets.js";
import { el, field, form } from "./dom.js";
import { jobPage } from "./job.js";
import { modelPage } from "./model.js";
import { modelsPage, openModelPage } from "./models.js";
import { servicePage, servicesPage } from "./services.js";

/** @typedef {import("./dom.js").Child[]} Page */

/** @type {(complaint?: string) => Page} */
function keyPage(complaint) {
  const input = el("input", { type: "password", required: true, autocomplete: "off", pattern: "[ -~]+" });
  const enter = async () => {
    key.set(input.value.trim());
    // A clinical key is refused this route, but is still a valid key.
    await send("GET", "losses").catch((/** @type {Problem} */ problem) => {
      if (problem.status === 403) return;
      key.set("");
      throw Object.assign(problem, { faults: [{ field: "key", message: problem.message }] });
    });
    if (location.hash === "#/key") location.hash = "#/datasets";
    else await show();
  };
  return [
    el("h1", {}, "Enter your key"),
    el("p", {}, "owlrx learns from a trial which treatment suits which patient."),
    complaint && el("p", { className: "note" }, complaint),
    form(
      "Continue",
      enter,
      field("key", "API key", input, "owlrx prints one when it first starts. It is kept only until this tab closes."),
    ),
  ];
}

/** @type {(path: string[]) => Promise<Page>} */
async function page([section, id, view]) {
  if (!key.get() || section === "key") return keyPage();
  try {
    if (section === "jobs") return await jobPage(id);
    if (section === "services") return await (id ? servicePage(id) : servicesPage());
    if (section === "models") return await (id ? modelPage(id, view) : modelsPage());
    return await (id ? datasetPage(id) : datasetsPage());
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    if (error.status === 401) return keyPage(error.message);
    if (error.status === 403) return openModelPage();
    return [el("h1", {}, "This page cannot be shown"), el("p", { className: "error" }, error.message)];
  }
}

async function show() {
  if (location.hash.startsWith("#key=")) {
    key.set(location.hash.slice("#key=".length));
    history.replaceState(null, "", "#/models");
  }
  const { hash } = location;
  const children = await page(hash.split("/").slice(1));
  if (hash !== location.hash) return;
  document.querySelector("main")?.replaceChildren(el("div", {}, ...children));
  for (const anchor of document.querySelectorAll("header a")) {
    anchor.ariaCurrent = hash.startsWith(anchor.getAttribute("href") ?? "") ? "page" : null;
  }
  // Screen readers and the Tab key then start at the new page.
  const heading = document.querySelector("h1");
  document.title = `${heading?.textContent} · owlrx`;
  if (heading) Object.assign(heading, { tabIndex: -1 }).focus();
}

addEventListener("hashchange", show);
show();
