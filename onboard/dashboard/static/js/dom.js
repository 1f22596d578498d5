// Helpers through which all content reaches the page. None parses markup, so text from the broker
// can never inject any.

/** Return the element with this id. */
export const byId = (id) => document.getElementById(id);

/** Set a node's attributes and append its children, skipping null and false; return it. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(node.style, value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

/** Create an HTML element. Children may be nodes, text, or arrays of those. */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** Create an SVG element. Children may be nodes, text, or arrays of those. */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Set the text and level of an element, given itself or by id; hide it if there is no text. */
export function setText(target, text, level = "") {
  const node = typeof target === "string" ? byId(target) : target;
  if (node.textContent !== (text || "")) node.textContent = text || "";
  if ((node.dataset.level ?? "") !== level) node.dataset.level = level;
  if (node.hidden !== !text) node.hidden = !text;
}

/** Make the node `old` equal to `fresh`, replacing only the parts that differ. */
function patchNode(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.cloneNode().isEqualNode(fresh.cloneNode())) setChildren(old, [...fresh.childNodes]);
  else old.replaceWith(fresh);
}

/** Make `nodes` the children of `parent`. Unchanged nodes stay, so a click on one is not lost. */
export function setChildren(parent, nodes) {
  const old = [...parent.childNodes];
  nodes.forEach((node, index) => (old[index] ? patchNode(old[index], node) : parent.append(node)));
  old.slice(nodes.length).forEach((node) => node.remove());
}

/** Call `action` with the dataset of whichever button inside `parent` is pressed. */
export function onButton(parent, action) {
  parent.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) action(button.dataset);
  });
}

/** Open a modal dialog. Resolves to whether the user confirmed it. */
export function confirmDialog(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}
