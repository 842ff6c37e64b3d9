// The dialog that finds channels, and makes new ones.

import { join } from "../chat/sending.js";
import { plainText } from "../irc/formatting.js";
import { format } from "../irc/line.js";
import { button, byId, make, setText, span, stepFocus, typed } from "./dom.js";

/** @import { Chat } from "../chat/chat.js" */
/** @typedef {{ name: string, size: number, topic: string }} Listing */

const MAX_KEPT = 2000;
const MAX_SHOWN = 100;

/** @param {Listing[]} listings */
function keepLargest(listings) {
  listings.sort((a, b) => b.size - a.size || a.name.localeCompare(b.name)).splice(MAX_KEPT);
}

export class ChannelBrowser {
  #chat;
  #dialog = typed("browser", HTMLDialogElement);
  #filter = typed("browser-filter", HTMLInputElement);
  #list = byId("browser-list");
  /** Null until the server has answered. @type {Listing[] | null} */
  #listings = null;

  /** @param {Chat} chat */
  constructor(chat) {
    this.#chat = chat;
    byId("browse").onclick = () => this.open("");
    this.#filter.oninput = () => this.#render();
    this.#dialog.onkeydown = (event) =>
      stepFocus(event, [this.#filter, ...this.#list.querySelectorAll("button")]);
    this.#filter.onkeydown = (event) => {
      if (event.key !== "Enter" || event.isComposing) return;
      event.preventDefault();
      this.#list.querySelector("button")?.click();
    };
  }

  /** @param {string} filter */
  async open(filter) {
    this.#filter.value = filter;
    this.#listings = null;
    this.#render();
    this.#dialog.showModal();
    /** @type {Listing[]} */
    const listings = [];
    await this.#chat.connection?.request(
      format("LIST"),
      ({ command, params: [, name, size, topic = ""] }) => {
        if (command === "322") listings.push({ name, size: Number(size), topic: plainText(topic) });
        if (listings.length > 2 * MAX_KEPT) keepLargest(listings);
      },
    );
    keepLargest(listings);
    this.#listings = listings;
    this.#render();
  }

  #render() {
    const chat = this.#chat;
    const typedText = this.#filter.value.trim();
    const name = typedText.startsWith("#") ? typedText : `#${typedText}`;
    const words = typedText.toLowerCase().split("*");
    const matches = (this.#listings ?? []).filter((it) =>
      words.every((word) => `${it.name} ${it.topic}`.toLowerCase().includes(word)),
    );
    const exact = matches.filter((it) => chat.isSame(it.name, name));
    const items = [...new Set([...exact, ...matches])].slice(0, MAX_SHOWN).map((it) => {
      const size = `${it.size} ${it.size === 1 ? "member" : "members"}`;
      return this.#item(
        it.name,
        chat.find(it.name)?.isJoined ? `${size} · joined` : size,
        it.topic,
      );
    });
    if (!exact.length && /^#[^\s,*]+$/.test(name))
      items.push(this.#item(name, "Join or create", ""));
    this.#list.replaceChildren(...items);
    const count = `${matches.length} ${matches.length === 1 ? "channel" : "channels"}`;
    const status = matches.length > MAX_SHOWN ? `The largest ${MAX_SHOWN} of ${count}` : count;
    setText(
      byId("browser-status"),
      !chat.connection ? "You are not connected." : this.#listings ? status : "Loading…",
    );
  }

  /** @param {string} name @param {string} note @param {string} topic */
  #item(name, note, topic) {
    const choose = () => {
      this.#dialog.close();
      join(this.#chat, name);
    };
    return make(
      "li",
      {},
      button(
        "listing",
        choose,
        make("bdi", { className: "name" }, name),
        span("quiet", note),
        topic && make("bdi", { className: "topic" }, topic),
      ),
    );
  }
}
