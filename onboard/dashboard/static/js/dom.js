// The only ways in which content reaches the page. None of them parses markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(node.style, value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Set an element's text and level, and hide it when there is no text. */
export function say(target, text, level = "") {
  const node = typeof target === "string" ? byId(target) : target;
  if (node.textContent !== (text || "")) node.textContent = text || "";
  if ((node.dataset.level ?? "") !== level) node.dataset.level = level;
  if (node.hidden !== !text) node.hidden = !text;
}

function morph(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.cloneNode().isEqualNode(fresh.cloneNode())) show(old, [...fresh.childNodes]);
  else old.replaceWith(fresh);
}

/** Make `nodes` the children of `parent`. What is unchanged stays, so a click on it lands. */
export function show(parent, nodes) {
  const old = [...parent.childNodes];
  nodes.forEach((node, index) => (old[index] ? morph(old[index], node) : parent.append(node)));
  old.slice(nodes.length).forEach((node) => node.remove());
}

/** Call `action` with the dataset of whichever button inside `parent` is pressed. */
export function onButton(parent, action) {
  parent.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) action(button.dataset);
  });
}

/** Open a dialog; resolves to whether it was confirmed. */
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}
