// What surrounds the messages: the header, the banner, the side panels and the window's title.

import { join, leave } from "../chat/sending.js";
import { byId, setText, showRows, span } from "./dom.js";
import { richText } from "./rich-text.js";
import { showTopic, startTalk } from "./sheets.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Session } from "../chat/session.js" */

/** From this width the members have a column of their own, as in layout.css. */
const WIDE = matchMedia("(min-width: 64rem)");

export class Frame {
  #chat;
  #session;
  #app = byId("app");
  /** The panel that lies over the conversation. @type {"" | "sidebar" | "members"} */
  #drawer = "";
  #hasMemberColumn = true;

  /** @param {Chat} chat @param {Session} session */
  constructor(chat, session) {
    this.#chat = chat;
    this.#session = session;
    byId("show-sidebar").onclick = () => this.#openDrawer("sidebar");
    byId("show-members").onclick = () => {
      if (!WIDE.matches) return this.#openDrawer("members");
      this.#hasMemberColumn = !this.#hasMemberColumn;
      this.render();
    };
    byId("scrim").onclick = () => this.closeDrawer();
    byId("show-topic").onclick = () => showTopic(chat);
    byId("new-talk").onclick = () => startTalk(chat);
    byId("leave").onclick = () => leave(chat, chat.active);
    byId("banner-action").onclick = () =>
      chat.connection ? join(chat, chat.active.name) : session.reconnect();
    chat.activated.listen(() => this.closeDrawer());
    WIDE.onchange = () => this.#openDrawer("");
  }

  closeDrawer() {
    const opener = this.#drawer && byId(`show-${this.#drawer}`);
    this.#openDrawer("");
    if (opener) opener.focus();
  }

  render() {
    const chat = this.#chat;
    const { name, kind, topic, presence, members } = chat.active;
    const isChannel = kind === "channel";
    const subtitle = isChannel
      ? topic
      : { "": "", online: "Online", away: "Away", offline: "Offline" }[presence];
    this.#app.hidden = this.#session.status === "outside";
    setText(byId("title"), name || chat.support.network);
    showRows(byId("topic"), [
      {
        key: "topic",
        looks: [subtitle],
        build: () => span("", ...richText(subtitle, (it) => join(chat, it))),
      },
    ]);
    setText(byId("member-count"), members.size ? String(members.size) : "");
    byId("show-topic").hidden = byId("show-members").hidden = !isChannel;
    const label = isChannel ? "Leave channel" : "Close conversation";
    Object.assign(byId("leave"), { hidden: kind === "server", title: label, ariaLabel: label });

    const showsMembers =
      isChannel && (WIDE.matches ? this.#hasMemberColumn : this.#drawer === "members");
    byId("members").hidden = !showsMembers;
    byId("show-members").ariaExpanded = String(showsMembers);
    byId("show-sidebar").ariaExpanded = String(this.#drawer === "sidebar");
    byId("show-sidebar").classList.toggle(
      "has-news",
      chat.conversations.some((it) => it.unread && !it.isActive),
    );
    byId("conversation").inert = Boolean(this.#drawer);
    this.#app.dataset.drawer = this.#drawer;
    this.#renderBanner();
    this.#renderTitle();
  }

  /** @param {"" | "sidebar" | "members"} drawer */
  #openDrawer(drawer) {
    this.#drawer = drawer;
    this.render();
    if (drawer) byId(drawer).querySelector("button")?.focus();
  }

  #renderBanner() {
    const { status, trouble } = this.#session;
    const { kind, name, isJoined } = this.#chat.active;
    const [text, action = ""] = {
      outside: [""],
      connecting: [trouble ? "Reconnecting…" : "Connecting…"],
      waiting: [`${trouble} Reconnecting…`, "Try now"],
      stopped: [trouble, "Reconnect"],
      online: kind === "channel" && !isJoined ? [`You are not in ${name}.`, "Join"] : [""],
    }[status];
    byId("banner").hidden = !text;
    byId("banner-action").hidden = !action;
    setText(byId("banner-text"), text);
    setText(byId("banner-action"), action);
  }

  #renderTitle() {
    const { conversations, active, support } = this.#chat;
    const mentions = conversations.reduce((sum, it) => sum + it.mentions, 0);
    const mark = mentions ? `(${mentions}) ` : conversations.some((it) => it.unread) ? "• " : "";
    const title = mark + [active.name, support.network].filter(Boolean).join(" · ");
    if (document.title !== title) document.title = title;
  }
}
