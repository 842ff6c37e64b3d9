// What the server says of itself in ISUPPORT.

import { splitPair } from "./line.js";

export class Support {
  #tokens = new Map([
    ["PREFIX", "(ohv)@%+"],
    ["CHANMODES", "beIq,k,fjl,"],
    ["NETWORK", "Ermine"],
  ]);

  /** @param {string[]} tokens */
  take(tokens) {
    for (const [name, value] of tokens.map(splitPair)) this.#tokens.set(name, value);
  }

  get network() {
    return this.#tokens.get("NETWORK") ?? "";
  }

  /** The most lines that one CHATHISTORY brings. */
  get pageSize() {
    return Math.min(Number(this.#tokens.get("CHATHISTORY")) || 100, 100);
  }

  /** The modes that give a member a rank, and their signs, from the highest down. */
  get ranks() {
    const [modes, signs] = (this.#tokens.get("PREFIX") ?? "()").slice(1).split(")");
    return { modes, signs };
  }

  /** Equal for two spellings of one name. @param {string} name */
  fold(name) {
    const capitals = this.#tokens.get("CASEMAPPING") === "rfc1459" ? /[A-^]/g : /[A-Z]/g;
    return name.replace(capitals, (it) => String.fromCharCode(it.charCodeAt(0) + 32));
  }

  /** Parts "@+ann" or "@#room" into the signs and the name. @param {string} text */
  splitSigns(text) {
    let at = 0;
    while (at < text.length && this.ranks.signs.includes(text[at])) at++;
    return { signs: text.slice(0, at), name: text.slice(at) };
  }

  /** @param {string[]} words A channel's mode string, and then its arguments. */
  modeChanges([letters = "", ...args]) {
    const [lists, always, whenSet] = (this.#tokens.get("CHANMODES") ?? "").split(",");
    const changes = [];
    let isOn = true;
    for (const letter of letters) {
      if (letter === "+" || letter === "-") {
        isOn = letter === "+";
        continue;
      }
      const hasArgument = (this.ranks.modes + lists + always + (isOn ? whenSet : "")).includes(
        letter,
      );
      changes.push({ letter, isOn, argument: (hasArgument && args.shift()) || "" });
    }
    return changes;
  }
}

/** @param {string} name */
export function isChannel(name) {
  return name.startsWith("#");
}

/** @param {string} name */
export function isService(name) {
  return /^(nick|chan|host)serv$/i.test(name);
}
