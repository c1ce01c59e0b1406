// Who the user is, and where in the console they are. The tenant is in the URL, so
// that a link means the same to everyone; the token never is.

const tokenKey = "wasaga.token";
const roles = ["read", "write", "admin"];

export const session = {
  /** @type {Caller | undefined} */
  caller: undefined,
  /** @type {Info | undefined} */
  info: undefined,
};

export const token = () => sessionStorage.getItem(tokenKey);

/** @param {string | null} secret */
export function setToken(secret) {
  if (secret === null) sessionStorage.removeItem(tokenKey);
  else sessionStorage.setItem(tokenKey, secret);
  session.caller = session.info = undefined;
}

/** @param {Role} role */
export const may = (role) => roles.indexOf(session.caller?.role ?? "") >= roles.indexOf(role);

export function place() {
  const [path, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  return { path, params: new URLSearchParams(query.join("?")) };
}

export const tenant = () => place().params.get("tenant") ?? session.caller?.tenant ?? "";

/** Leaves out empty values. @param {Record<string, string | number | undefined>} values */
export function queryOf(values) {
  const query = String(
    new URLSearchParams(Object.entries(values).flatMap(([name, value]) => (value ? [[name, String(value)]] : []))),
  );
  return query && `?${query}`;
}

/** @param {string} path @param {Record<string, string | undefined>} [params] */
export const href = (path, params) => `#/${path}${queryOf({ tenant: tenant(), ...params })}`;

/** @param {string} path @param {Record<string, string | undefined>} [params] */
export function go(path, params) {
  location.hash = href(path, params);
}
