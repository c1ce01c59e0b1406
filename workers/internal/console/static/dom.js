// Builds and updates the page. Strings only ever become text nodes.

const svgTags = new Set(["svg", "g", "rect", "line", "path", "title"]);
const handlers = /** @type {const} */ (["onclick", "onchange", "oninput", "onsubmit"]);

/**
 * Makes an element. An attribute that is false or undefined is left out.
 * @param {string} selector A tag and its classes, as in "td.number".
 * @param {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} [attributes]
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = svgTags.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Reflect.set(element, name, value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.classList.add(...classes.filter(Boolean));
  for (const node of nodesOf(children)) element.append(node);
  return /** @type {HTMLElement} */ (element);
}

/** @param {Child} child @returns {Node[]} */
function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (child instanceof Node) return [child];
  return child || child === 0 ? [document.createTextNode(String(child))] : [];
}

/** @param {Node} node */
const keyOf = (node) =>
  node instanceof Element ? `${node.nodeName} ${node.getAttribute("data-key") ?? node.classList[0]}` : "";

/**
 * Makes the parent's children like the given ones. It keeps the nodes that it can,
 * and so focus, selection, scroll and what the user has typed. Nodes match by tag
 * and data-key, or else by tag, first class and order.
 * @param {Node} parent
 * @param {Child} children
 */
export function patch(parent, children) {
  /** @type {Map<string, ChildNode[]>} */
  const unused = new Map();
  for (const node of parent.childNodes) {
    const key = keyOf(node);
    if (!unused.get(key)?.push(node)) unused.set(key, [node]);
  }
  const wanted = nodesOf(children).map((fresh) => {
    const kept = unused.get(keyOf(fresh))?.shift();
    if (kept) update(kept, fresh);
    return kept ?? fresh;
  });
  for (const node of [...unused.values()].flat()) node.remove();
  let at = parent.firstChild;
  for (const node of wanted) {
    if (node === at) at = at.nextSibling;
    else parent.insertBefore(node, at);
  }
}

/** @param {Node} kept @param {Node} fresh */
function update(kept, fresh) {
  if (!(kept instanceof Element && fresh instanceof Element)) {
    if (kept.nodeValue !== fresh.nodeValue) kept.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...kept.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (value === kept.getAttribute(name)) continue;
    if (value === null) kept.removeAttribute(name);
    else kept.setAttribute(name, value);
    // Once the user has touched a control, it no longer follows its attributes.
    if (name === "value" && kept instanceof HTMLInputElement) kept.value = value ?? "";
    if (name === "selected" && kept instanceof HTMLOptionElement) kept.selected = value !== null;
  }
  for (const name of handlers) Reflect.set(kept, name, Reflect.get(fresh, name));
  patch(kept, [...fresh.childNodes]);
}

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
