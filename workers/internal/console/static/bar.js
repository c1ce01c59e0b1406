// The bar above every page, and the sign-in form.

import { byId, h } from "./dom.js";
import { tenantName } from "./format.js";
import { button, field, notice, select, submitted } from "./parts.js";
import { go, href, place, session, setToken, tenant } from "./session.js";

export const sections = [
  { path: "", label: "Overview" },
  { path: "sagas", label: "Sagas", detail: "saga" },
  { path: "modules", label: "Modules", detail: "module" },
  { path: "deadletters", label: "Dead letters" },
  { path: "breakers", label: "Breakers" },
  { path: "cluster", label: "Cluster" },
];

const themeKey = "wasaga.theme";
const root = document.documentElement;
root.dataset.theme = localStorage.getItem(themeKey) ?? "";

function switchTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  localStorage.setItem(themeKey, (root.dataset.theme = next === system ? "" : next));
}

/** @param {() => void} reopen */
export function bar(reopen) {
  const { caller, info } = session;
  const here = sections.find(({ path, detail }) => [path, detail].includes(place().path));
  const tenants = [...new Set(["", tenant(), ...(info?.tenants ?? [])])].sort();
  const signOut = () => {
    setToken(null);
    reopen();
  };
  return [
    h("button.skip.button", { type: "button", onclick: () => byId("page").focus() }, "Skip to the page"),
    h("a.brand", { href: href("") }, h("img", { src: "console/icon.svg", alt: "", width: 24, height: 24 }), "Wasaga"),
    caller &&
      h(
        "nav",
        { "aria-label": "Sections" },
        sections.map((section) =>
          h("a", { href: href(section.path), "aria-current": section === here && "page" }, section.label),
        ),
      ),
    h(
      "div.controls",
      {},
      caller &&
        h(
          "form",
          { role: "search", onsubmit: submitted(({ id }) => go("sagas", { id })) },
          h("input", {
            id: "find",
            name: "id",
            placeholder: "Find by id  /",
            "aria-label": "Find a saga by id",
            autocomplete: "off",
          }),
        ),
      caller?.all_tenants &&
        tenants.length > 1 &&
        select(
          {
            "aria-label": "Tenant",
            title: "Tenant",
            onchange: (event) => go(here?.path ?? "", { tenant: event.target.value }),
          },
          tenants.map((id) => [id, tenantName(id)]),
          tenant(),
        ),
      caller?.tokens && [
        h("span.who", {}, [caller.name, caller.role, !caller.all_tenants && caller.tenant].filter(Boolean).join(" · ")),
        button("Sign out", signOut),
      ],
      h("button.theme.button", {
        type: "button",
        "aria-label": "Switch theme",
        title: "Light or dark",
        onclick: switchTheme,
      }),
    ),
  ];
}

/** @param {boolean} refused @param {() => void} reopen */
export function signIn(refused, reopen) {
  const onsubmit = submitted(({ token }) => {
    setToken(token.trim());
    reopen();
  });
  const input = h("input", {
    name: "token",
    type: "password",
    required: true,
    pattern: "[ -~]+",
    title: "Printable ASCII",
    autocomplete: "off",
  });
  return h(
    "form.signin.card",
    { onsubmit },
    h("h1", {}, "Sign in"),
    refused && notice("bad", "The server does not know that token."),
    field("Token", input, "One of the tokens in the server's manifest. It is kept until this tab closes."),
    h("button.button.primary", { type: "submit" }, "Sign in"),
  );
}
