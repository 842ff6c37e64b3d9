// The scrolling list of messages: it holds the reader's place, asks for history and notes what is read.

import { MAX_ENTRIES } from "../chat/conversation.js";
import { jumpToPresent, loadNewer, loadOlder, markRead } from "../chat/history.js";
import { button, byId, make, setText, showRows, stepFocus } from "./dom.js";
import { conversationRows } from "./rows.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Conversation } from "../chat/conversation.js" */
/** @import { Row } from "./dom.js" */

/** In pixels from an end. */
const LOAD_WITHIN = 400;
const AT_END_WITHIN = 8;
const PLACE_MARKS = 3;

export class Timeline {
  #chat;
  #node = byId("timeline");
  #toPresent = byId("to-present");
  /** @type {Conversation | null} */
  #shown = null;
  #followsEnd = true;
  /** Tells the reader's scrolling from our own. */
  #knownTop = 0;

  /** @param {Chat} chat */
  constructor(chat) {
    this.#chat = chat;
    this.#node.addEventListener("scroll", () => this.#noteScrolling(), { passive: true });
    this.#node.addEventListener("keydown", (event) =>
      stepFocus(event, [...this.#node.querySelectorAll(".row")]),
    );
    this.#toPresent.onclick = () => {
      this.followEnd();
      byId("input").focus();
    };
    new ResizeObserver(() => this.#followsEnd && this.#scrollTo(this.#node.scrollHeight)).observe(
      this.#node,
    );
    for (const event of ["focus", "blur", "visibilitychange"])
      addEventListener(event, () => this.#noteReading());
  }

  followEnd() {
    this.#followsEnd = true;
    jumpToPresent(this.#chat, this.#chat.active);
    this.#chat.changed.emit();
  }

  /** @param {number} direction */
  page(direction) {
    this.#node.scrollBy(0, direction * this.#node.clientHeight * 0.8);
  }

  render() {
    const [chat, conversation] = [this.#chat, this.#chat.active];
    // While hidden it has no size, and would take all of history to be in view.
    if (!this.#node.offsetParent) return showRows(this.#node, []);
    const isNew = conversation !== this.#shown;
    if (isNew) showRows(this.#node, []);
    else this.#noteScrolling();
    this.#shown = conversation;
    const marks = this.#followsEnd ? [] : this.#placeMarks();
    showRows(this.#node, [this.#startRow(), ...conversationRows(chat)]);
    if (isNew) this.#arrive();
    else if (this.#followsEnd) this.#scrollTo(this.#node.scrollHeight);
    else this.#returnTo(marks);
    // A full window slides only when the reader scrolls, or folded rows could slide it for ever.
    const hasRoom = conversation.entries.length + chat.support.pageSize <= MAX_ENTRIES;
    if (this.#node.scrollTop < LOAD_WITHIN && hasRoom && !conversation.clearedAt)
      loadOlder(chat, conversation);
    this.#noteReading();
  }

  get #distanceToEnd() {
    return this.#node.scrollHeight - this.#node.scrollTop - this.#node.clientHeight;
  }

  /** @returns {Row} */
  #startRow() {
    const [chat, conversation] = [this.#chat, this.#chat.active];
    const { name, kind, hasOlder, isLoading } = conversation;
    const words = {
      server: "What the server says appears here.",
      channel: `This is the start of ${name}.`,
      private: `This is the start of your conversation with ${name}.`,
    };
    const build = () =>
      make(
        "div",
        { className: "start" },
        isLoading
          ? "Loading…"
          : hasOlder
            ? button("link-button", () => loadOlder(chat, conversation), "Load earlier messages")
            : words[kind],
      );
    return { key: "the start", looks: [name, hasOlder, isLoading], build };
  }

  /** Opens at the first unread message, or else at the end. */
  #arrive() {
    const divider = this.#node.querySelector(".divider.new");
    this.#scrollTo(
      divider instanceof HTMLElement
        ? divider.offsetTop - this.#node.clientHeight / 4
        : this.#node.scrollHeight,
    );
    this.#followsEnd = this.#distanceToEnd < AT_END_WITHIN && !this.#chat.active.hasNewer;
  }

  /**
   * Several rows in view, with where each ends, since any one may be gone or have lost its heading.
   */
  #placeMarks() {
    const top = this.#node.scrollTop;
    const rows = /** @type {HTMLElement[]} */ ([...this.#node.querySelectorAll(".row")]);
    const first = Math.max(
      rows.findIndex((row) => row.offsetTop >= top),
      0,
    );
    return rows
      .slice(first, first + PLACE_MARKS)
      .map((row) => ({ row, end: row.offsetTop + row.offsetHeight - top }));
  }

  /** @param {{ row: HTMLElement, end: number }[]} marks */
  #returnTo(marks) {
    const mark = marks.find(({ row }) => row.isConnected);
    this.#scrollTo(
      mark ? mark.row.offsetTop + mark.row.offsetHeight - mark.end : this.#node.scrollTop,
    );
  }

  /** @param {number} top */
  #scrollTo(top) {
    // Setting it even to the same value would stop a finger's fling.
    if (Math.abs(top - this.#node.scrollTop) >= 1) this.#node.scrollTop = top;
    this.#knownTop = this.#node.scrollTop;
  }

  #noteScrolling() {
    const [chat, conversation] = [this.#chat, this.#chat.active];
    const moved = this.#node.scrollTop - this.#knownTop;
    this.#knownTop = this.#node.scrollTop;
    if (!moved || conversation !== this.#shown) return;
    const isAtEnd = this.#distanceToEnd < AT_END_WITHIN;
    this.#followsEnd = !conversation.hasNewer && (isAtEnd || (this.#followsEnd && moved > 0));
    if (moved < 0 && this.#node.scrollTop < LOAD_WITHIN && !conversation.clearedAt)
      loadOlder(chat, conversation);
    if (moved > 0 && this.#distanceToEnd < LOAD_WITHIN) loadNewer(chat, conversation);
    this.#noteReading();
  }

  #noteReading() {
    const conversation = this.#chat.active;
    if (conversation !== this.#shown) return;
    const isAtPresent =
      !conversation.hasNewer && (this.#followsEnd || this.#distanceToEnd < AT_END_WITHIN);
    this.#followsEnd = isAtPresent;
    conversation.isWatched = isAtPresent && !document.hidden && document.hasFocus();
    if (conversation.isWatched) markRead(this.#chat, conversation);
    this.#toPresent.hidden = isAtPresent;
    setText(
      this.#toPresent,
      conversation.unread ? `${conversation.unread} new ↓` : "Jump to latest ↓",
    );
  }
}
