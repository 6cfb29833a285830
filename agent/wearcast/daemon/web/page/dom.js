// Building and updating elements. Strings only ever become text, never markup.

const builder = (create) => (tag, attributes = {}, ...children) => {
  const element = create(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && value !== false) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
};

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const html = builder((tag) => document.createElement(tag));
export const svg = builder((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));

// Changes only what differs, so that focus, selection and scrolling outlive a refresh.
export function update(parent, ...children) {
  const focused = document.activeElement;
  const key = parent.contains(focused) && focused.dataset.key;
  patchChildren(parent, html("div", {}, children));
  if (key && document.activeElement.dataset.key !== key) {
    // Rows have changed places. The focus stays with its unit, and never passes to another.
    document.activeElement.blur();
    const keyed = [...parent.querySelectorAll("[data-key]")];
    keyed.find((element) => element.dataset.key === key)?.focus({ preventScroll: true });
  }
}

function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, place) => {
    const existing = old.childNodes[place];
    if (!existing) old.append(node);
    else if (existing.nodeName !== node.nodeName) existing.replaceWith(node);
    else if (!existing.isEqualNode(node)) patch(existing, node);
  });
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

function patch(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    // Whether a <details> is open is the reader's choice.
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  patchChildren(old, fresh);
}

// A relative address with these parameters, leaving out the empty ones.
export function address(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  return `?${new URLSearchParams(given)}`;
}
