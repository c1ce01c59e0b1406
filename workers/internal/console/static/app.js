// Shows the page that the URL names, and keeps it fresh.

import { get, messageOf, Problem } from "./api.js";
import { bar, sections, signIn } from "./bar.js";
import { breakersPage } from "./breakers.js";
import { clusterPage } from "./cluster.js";
import { lettersPage } from "./deadletters.js";
import { byId, h, patch } from "./dom.js";
import { relative, tenantName } from "./format.js";
import { listPage } from "./list.js";
import { modulePage, modulesPage } from "./modules.js";
import { overviewPage } from "./overview.js";
import { button, empty, notice } from "./parts.js";
import { sagaPage } from "./saga.js";
import { href, place, session, setToken, tenant, token } from "./session.js";

const refreshMs = 2000;
/** A page rests this many times as long as it took to load, so that it can't weigh on a slow server. */
const restFactor = 4;
const restMsMax = 15e3;
/** How often the role and the list of tenants are read again. */
const identityMs = 15e3;

/** @type {Map<string, (visit: Visit) => View>} */
const pages = new Map(
  Object.entries({
    "": overviewPage,
    sagas: listPage,
    saga: sagaPage,
    modules: modulesPage,
    module: modulePage,
    deadletters: lettersPage,
    breakers: breakersPage,
    cluster: clusterPage,
  }),
);

/** @returns {View} */
const unknownPage = () => ({
  title: "Not found",
  load: async () => {},
  render: () => empty("There is no such page", h("a", { href: href("") }, "Go to the overview")),
});

const main = byId("page");
let identifiedAt = 0;
/** @type {Visit | undefined} */
let current;

async function identify() {
  if (!session.caller || Date.now() - identifiedAt > identityMs) {
    session.caller = await get("v1/whoami", { unscoped: true });
    session.info = await get("info", { unscoped: true });
    identifiedAt = Date.now();
  }
  if (session.caller && !session.caller.all_tenants && tenant() !== session.caller.tenant) {
    throw new Error(
      `This link is for the tenant ${tenantName(tenant())}, and your token is for ${tenantName(session.caller.tenant)}.`,
    );
  }
}

function askForToken() {
  const refused = token() !== null;
  setToken(null);
  current = undefined;
  document.title = "Sign in · Wasaga";
  patch(byId("bar"), bar(open));
  main.replaceChildren(signIn(refused, open));
  main.querySelector("input")?.focus();
}

function open() {
  const { path, params } = place();
  let loadedAt = "",
    failure = "",
    timer = 0,
    loading = false,
    again = false;

  function draw() {
    if (current !== visit) return;
    patch(byId("bar"), bar(open));
    main.ariaBusy = String(!loadedAt && !failure);
    if (loadedAt) {
      patch(main, [
        failure && notice("bad", `${failure} This is from ${relative(loadedAt)}; trying again.`),
        h("div.view", {}, view.render()),
      ]);
    } else if (failure) {
      const ways = [button("Try again", refresh), h("a.button", { href: "#/" }, "Overview")];
      patch(
        main,
        h(
          "div.card",
          { role: "alert" },
          empty("This page could not be loaded", failure),
          h("footer.controls", {}, ways),
        ),
      );
    }
  }

  async function refresh() {
    clearTimeout(timer);
    again = loading;
    if (current !== visit || loading) return;
    const began = performance.now();
    loading = true;
    try {
      await identify();
      await view.load();
      [loadedAt, failure] = [new Date().toISOString(), ""];
    } catch (error) {
      if (current === visit && error instanceof Problem && error.status === 401) return askForToken();
      failure = messageOf(error);
    }
    loading = false;
    draw();
    const rest = Math.min(restMsMax, Math.max(refreshMs, restFactor * (performance.now() - began)));
    if (again || !document.hidden) timer = window.setTimeout(refresh, again ? 0 : rest);
  }

  /** @type {Visit} */
  const visit = { params, draw, refresh };
  const view = (pages.get(path) ?? unknownPage)(visit);
  // A change of filter keeps the form, and the focus in it. Any other page must not
  // linger, as its buttons would act under the new URL's tenant.
  const sameForm = path === "sagas" && main.dataset.place === href(path);
  main.dataset.place = href(path);
  if (!sameForm) {
    main.replaceChildren(h("div.loading", { role: "status" }, "Loading…"));
    if (current) main.focus({ preventScroll: true });
  }
  current = visit;
  document.title = `${view.title} · Wasaga`;
  document.querySelector("dialog")?.close();
  scrollTo(0, 0);
  draw();
  refresh();
}

/** @param {KeyboardEvent} event */
function shortcut(event) {
  const typing = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || !session.caller) return;
  const section = sections[Number(event.key) - 1];
  if (section) location.hash = href(section.path);
  if (event.key === "/") {
    event.preventDefault();
    byId("find").focus();
  }
}

addEventListener("hashchange", open);
addEventListener("keydown", shortcut);
document.addEventListener("visibilitychange", () => document.hidden || current?.refresh());
open();
