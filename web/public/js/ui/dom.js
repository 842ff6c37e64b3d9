// Builds the page from nodes. A string only ever becomes text, never markup.

/** @typedef {Node | string | false | undefined} Child */
/**
 * @typedef {{ key: string, looks: unknown[], build: () => HTMLElement }} Row Built anew when `looks` changes.
 */

/** On a grid of 24 by 24. @type {Record<string, string>} */
const ICONS = {
  bell: "M6 16v-5a6 6 0 0 1 12 0v5l2 2H4zM10 21h4",
  close: "M6 6l12 12M18 6L6 18",
  hash: "M10 4L8 20M16 4l-2 16M5 9h15M4 15h15",
  info: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 11v5M12 8v.01",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  menu: "M4 7h16M4 12h16M4 17h16",
  people:
    "M9 4.5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7zM3 20c0-7 12-7 12 0M16 5c3.5 1 3.5 5 0 6M18 15c2 .7 3 2.5 3 5",
  plus: "M12 5v14M5 12h14",
  react: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM8.5 14c1.5 3 5.5 3 7 0M9 10v.01M15 10v.01",
  reply: "M9 6l-5 5 5 5M4 11h10c4 0 6 3 6 7",
  send: "M12 19V5M6 11l6-6 6 6",
  settings:
    "M4 8h9M19 8h1M4 16h1M11 16h9M16 5.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5zM8 13.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5z",
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
};
const SVG = "http://www.w3.org/2000/svg";
/** Sets the colours of similar nicks far apart. */
const GOLDEN_ANGLE = 137.5;

/** @type {WeakMap<Element, Map<string, { looks: string, node: HTMLElement }>>} */
const shownRows = new WeakMap();

/** @template {HTMLElement} T @param {string} id @param {new () => T} type @returns {T} */
export function typed(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`The page has no ${type.name} #${id}`);
  return found;
}

/** @param {string} id */
export function byId(id) {
  return typed(id, HTMLElement);
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {Partial<HTMLElementTagNameMap[K]>} properties @param {Child[]} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flatMap((child) => child || []));
  return node;
}

/** @param {string} className @param {Child[]} children */
export function span(className, ...children) {
  return make("span", { className }, ...children);
}

/** @param {string} className @param {() => void} onclick @param {Child[]} children */
export function button(className, onclick, ...children) {
  return make("button", { type: "button", className, onclick }, ...children);
}

/** @param {string} name */
export function icon(name) {
  const [svg, path] = [document.createElementNS(SVG, "svg"), document.createElementNS(SVG, "path")];
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

/** @param {string} name @param {string} label @param {() => void} onclick */
export function iconButton(name, label, onclick) {
  return Object.assign(button("icon-button", onclick, icon(name)), {
    ariaLabel: label,
    title: label,
  });
}

/**
 * Gives a node the colour that goes with a nick.
 * @template {HTMLElement} T
 * @param {T} node
 * @param {string} nick
 */
export function tinted(node, nick) {
  const hash = [...nick.toLowerCase()].reduce(
    (sum, it) => (sum * 131 + it.charCodeAt(0)) % 9973,
    0,
  );
  node.style.setProperty("--hue", String((hash * GOLDEN_ANGLE) % 360));
  return node;
}

/** @param {string} nick */
export function avatar(nick, presence = "") {
  const node = span(`avatar ${presence}`, (/[a-z\d]/i.exec(nick)?.[0] ?? "?").toUpperCase());
  node.ariaHidden = "true";
  return tinted(node, nick);
}

/**
 * Changes nothing if it is there already, since a live region would say it again.
 * @param {HTMLElement} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Makes `parent` show these rows, and keeps the nodes, the selection and the focus that it can.
 * @param {HTMLElement} parent
 * @param {Row[]} rows
 */
export function showRows(parent, rows) {
  const old = shownRows.get(parent);
  const focused = document.activeElement;
  const shown = new Map();
  let refocus;
  for (const row of rows) {
    const [looks, before] = [JSON.stringify(row.looks), old?.get(row.key)];
    const node = before?.looks === looks ? before.node : row.build();
    if (node !== before?.node && before?.node.contains(focused)) {
      const place = [...before.node.querySelectorAll("button")].findIndex((it) => it === focused);
      refocus = node.querySelectorAll("button")[place] ?? node;
    }
    shown.set(row.key, { looks, node });
  }
  old?.forEach(({ node }, key) => shown.get(key)?.node !== node && node.remove());
  let next = parent.firstChild;
  for (const { node } of shown.values()) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
  shownRows.set(parent, shown);
  refocus?.focus({ preventScroll: true });
}

/** Gives the static page its icons, and its dialogs their ways of closing. */
export function furnishPage() {
  document
    .querySelectorAll("[data-icon]")
    .forEach((node) => node.prepend(icon(node.getAttribute("data-icon") ?? "")));
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.querySelector(".dismiss")?.addEventListener("click", () => dialog.close());
    dialog.addEventListener("pointerdown", ({ target, clientX: x, clientY: y }) => {
      const box = dialog.getBoundingClientRect();
      if (target === dialog && (x < box.left || x > box.right || y < box.top || y > box.bottom))
        dialog.close();
    });
  }
}

/**
 * Moves the focus along `items` for an arrow key.
 * @param {KeyboardEvent} event
 * @param {Element[]} items
 */
export function stepFocus(event, items) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step || event.altKey) return;
  const place = items.findIndex((it) => it.contains(document.activeElement));
  const next = place < 0 ? items.at(-1) : items[place + step];
  event.preventDefault();
  if (next instanceof HTMLElement) next.focus();
}

/** Focusing the input raises a keyboard over half of such a screen. */
export function isTouchScreen() {
  return matchMedia("(pointer: coarse)").matches;
}
