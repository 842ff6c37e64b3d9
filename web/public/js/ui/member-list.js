// A channel's members, by rank.

import { avatar, button, byId, make, showRows, span, stepFocus, typed } from "./dom.js";
import { showPerson } from "./sheets.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Conversation, Member } from "../chat/conversation.js" */
/** @import { Row } from "./dom.js" */

const MAX_SHOWN = 300;
const FILTER_FROM = 12;
const GROUPS = [
  ["@", "Operators"],
  ["%", "Half-operators"],
  ["+", "Voiced"],
  ["", "Members"],
];
const byNick = new Intl.Collator("en", { numeric: true }).compare;

export class MemberList {
  #chat;
  #list = byId("member-list");
  #filter = typed("member-filter", HTMLInputElement);
  /** @type {Conversation | null} */
  #shown = null;
  #version = 0;

  /** @param {Chat} chat */
  constructor(chat) {
    this.#chat = chat;
    this.#filter.oninput = () => this.#fill();
    this.#list.onkeydown = (event) => stepFocus(event, [...this.#list.querySelectorAll("button")]);
  }

  render() {
    const channel = this.#chat.active;
    if (channel === this.#shown && channel.membersVersion === this.#version) return;
    if (channel !== this.#shown) this.#filter.value = "";
    [this.#shown, this.#version] = [channel, channel.membersVersion];
    this.#filter.hidden = channel.members.size < FILTER_FROM && !this.#filter.value;
    this.#fill();
  }

  #fill() {
    const wanted = this.#filter.value.trim().toLowerCase();
    const members = [...this.#chat.active.members.values()].filter((it) =>
      it.nick.toLowerCase().includes(wanted),
    );
    /** @type {Row[]} */
    const rows = [];
    let room = MAX_SHOWN;
    for (const [sign, title] of GROUPS) {
      const group = members
        .filter((it) => it.signs.slice(0, 1) === sign)
        .sort((a, b) => byNick(a.nick, b.nick));
      if (!group.length) continue;
      rows.push({
        key: ` ${title}`,
        looks: [group.length],
        build: () => make("h2", {}, `${title} · ${group.length}`),
      });
      for (const member of group.slice(0, room)) rows.push(this.#row(member, room-- === MAX_SHOWN));
    }
    const more = members.length - MAX_SHOWN;
    if (more > 0)
      rows.push({
        key: " more",
        looks: [more],
        build: () => make("p", { className: "quiet" }, `and ${more} more`),
      });
    showRows(this.#list, rows);
  }

  /**
   * Tab stops at the first alone, and the arrows go on.
   * @param {Member} member
   * @param {boolean} isFirst
   * @returns {Row}
   */
  #row({ nick, isAway }, isFirst) {
    const build = () =>
      Object.assign(
        button(
          isAway ? "place absent" : "place",
          () => showPerson(this.#chat, nick),
          avatar(nick, isAway ? "away" : "online"),
          span("name", nick),
        ),
        { tabIndex: isFirst ? 0 : -1, ariaLabel: isAway ? `${nick}, away` : nick },
      );
    return { key: nick, looks: [isAway, isFirst], build };
  }
}
