// What the browser keeps between visits. No password is among it, and no message.

/**
 * @typedef {object} Shelves
 * @property {{ nick: string, account?: string, token?: string, tokenId?: string }} identity
 * @property {{ owner: string, active: string, seenUntil: number, open: Place[] }} places
 * @property {{ account: string, tokenId: string }[]} unrevoked Tokens that were forgotten with no connection.
 * @property {string} theme
 * @property {boolean} notifies
 * @property {boolean} hidesTyping
 */
/** @typedef {{ name: string, channelKey: string, readAt: number }} Place */

const PREFIX = "ermine.";
/** Holds what the browser would not, for as long as the page lasts. @type {Map<string, string>} */
const unstored = new Map();

/** @template {keyof Shelves} K @param {K} name @returns {Shelves[K] | null} */
export function load(name) {
  try {
    return JSON.parse(unstored.get(name) ?? localStorage.getItem(PREFIX + name) ?? "null");
  } catch {
    return null;
  }
}

/** @template {keyof Shelves} K @param {K} name @param {Shelves[K] | null} value */
export function save(name, value) {
  try {
    if (value === null) localStorage.removeItem(PREFIX + name);
    else localStorage.setItem(PREFIX + name, JSON.stringify(value));
    unstored.delete(name);
  } catch {
    unstored.set(name, JSON.stringify(value));
  }
}

/** @param {keyof Shelves} name @param {() => void} listener */
export function whenAnotherTabSaves(name, listener) {
  addEventListener("storage", ({ key }) => (key === null || key === PREFIX + name) && listener());
}
