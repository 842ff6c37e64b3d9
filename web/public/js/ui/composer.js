// The input: drafts, recall, completion, the reply in hand and who is typing.

import { isCommand, submit } from "../chat/commands.js";
import { load } from "../chat/saved.js";
import { holdsSecret } from "../chat/secrets.js";
import { InputError, TypingReporter } from "../chat/sending.js";
import { completions } from "./completion.js";
import { byId, isTouchScreen, setText, typed } from "./dom.js";
import { excerpt } from "./rows.js";

/** @import { Scope } from "../chat/commands.js" */
/** @import { Timeline } from "./timeline.js" */

const MAX_RECALLED = 100;
/** @type {Record<string, string>} */
const STYLE_KEYS = { b: "\x02", i: "\x1d", u: "\x1f" };

export class Composer {
  #scope;
  #timeline;
  #input = typed("input", HTMLTextAreaElement);
  #error = byId("input-error");
  #typing = new TypingReporter();
  #typistsTimer = 0;
  /** Newest first. @type {string[]} */
  #recalled = [];
  /** How far back the arrows have gone, and what was in the input before. */
  #recall = { depth: 0, draft: "" };
  /** The completions being cycled, with the one in the input first. @type {string[]} */
  #choices = [];

  /** @param {Scope} scope @param {Timeline} timeline */
  constructor(scope, timeline) {
    this.#scope = scope;
    this.#timeline = timeline;
    const { chat, session } = scope;
    this.#input.onkeydown = (event) => {
      if (!event.isComposing && this.#press(event)) event.preventDefault();
    };
    this.#input.oninput = () => this.#edit();
    byId("send").onclick = () => {
      this.#send();
      this.#input.focus();
    };
    byId("cancel-reply").onclick = () => this.#cancelReply();
    session.ended.listen(() => (this.#recalled = []));
    chat.activated.listen(() => {
      this.#recall.depth = 0;
      this.#set(chat.active.draft);
      this.render();
      if (!isTouchScreen()) this.#input.focus();
    });
  }

  /** @param {string} text */
  showError(text) {
    this.#error.hidden = !text;
    setText(this.#error, text);
  }

  render() {
    const { name, replyingTo, typists } = this.#scope.chat.active;
    this.#input.placeholder = name ? `Message ${name}` : "Type a command, such as /help";
    byId("replying").hidden = !replyingTo;
    setText(
      byId("replying-text"),
      replyingTo ? `Replying to ${replyingTo.nick}: ${excerpt(replyingTo)}` : "",
    );
    const nicks = [...typists].filter(([, until]) => until > Date.now()).map(([nick]) => nick);
    const who = nicks.length > 3 ? "Several people" : new Intl.ListFormat("en").format(nicks);
    setText(byId("typing"), who && `${who} ${nicks.length > 1 ? "are" : "is"} typing…`);
    clearTimeout(this.#typistsTimer);
    if (who) this.#typistsTimer = setTimeout(() => this.render(), 1000);
  }

  /** Whether the key was ours. @param {KeyboardEvent} event */
  #press({ key, shiftKey, altKey, ctrlKey, metaKey }) {
    if (altKey || (shiftKey && key !== "Tab")) return false;
    if (ctrlKey || metaKey) return this.#toggleStyle(STYLE_KEYS[key]);
    switch (key) {
      case "Tab":
        return this.#complete(shiftKey);
      case "ArrowUp":
        return this.#step(1);
      case "ArrowDown":
        return this.#step(-1);
      case "Enter":
        this.#send();
        break;
      case "Escape":
        this.#cancelReply();
        break;
      case "PageUp":
        this.#timeline.page(-1);
        break;
      case "PageDown":
        this.#timeline.page(1);
        break;
      default:
        return false;
    }
    return true;
  }

  /** @param {string} text */
  #set(text) {
    if (this.#input.value !== text) this.#input.value = text;
    this.#scope.chat.active.draft = text;
    this.#choices = [];
    this.showError("");
    // The row holds its height meanwhile, or the messages above would be jolted.
    const row = this.#input.parentElement;
    row?.style.setProperty("min-height", `${row.offsetHeight}px`);
    this.#input.style.height = "";
    if (text) this.#input.style.height = `${this.#input.scrollHeight}px`;
    row?.style.removeProperty("min-height");
  }

  #edit() {
    const text = this.#input.value;
    this.#recall.depth = 0;
    this.#set(text);
    this.#typing.report(
      this.#scope.chat,
      Boolean(text) && !isCommand(text) && !load("hidesTyping"),
    );
  }

  #send() {
    const origin = this.#scope.chat.active;
    const typed = this.#input.value;
    const text = typed.replace(/^\n+/, "").trimEnd();
    if (!text) return;
    this.#set("");
    try {
      submit(this.#scope, text);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.#set(typed);
      return this.showError(error.message);
    }
    if (!holdsSecret(origin.name, text) && text !== this.#recalled[0]) {
      this.#recalled = [text, ...this.#recalled].slice(0, MAX_RECALLED);
    }
    this.#recall.depth = 0;
    this.#typing.forget();
    this.#timeline.followEnd();
  }

  #cancelReply() {
    this.#scope.chat.active.replyingTo = null;
    this.render();
    this.#input.focus();
  }

  /**
   * In a text of several lines the arrows move the caret, until it is at an end.
   * @param {number} direction
   */
  #step(direction) {
    const { value, selectionStart, clientHeight } = this.#input;
    const isTall = clientHeight > 2.5 * parseFloat(getComputedStyle(this.#input).lineHeight);
    const isAtEdge = selectionStart === (direction > 0 ? 0 : value.length);
    const depth = this.#recall.depth + direction;
    if ((isTall && !isAtEdge) || depth < 0 || depth > this.#recalled.length) return false;
    this.#recall = { depth, draft: this.#recall.depth ? this.#recall.draft : value };
    this.#set(depth ? this.#recalled[depth - 1] : this.#recall.draft);
    return true;
  }

  /** With nothing to complete, Tab moves the focus as usual. @param {boolean} isBackwards */
  #complete(isBackwards) {
    const { value, selectionStart } = this.#input;
    const before = value.slice(0, selectionStart);
    const turn = isBackwards ? -1 : 1;
    const isCycling = before === this.#choices[0];
    if (isCycling ? this.#choices.length === 1 : isBackwards) return false;
    const choices = isCycling
      ? [...this.#choices.slice(turn), ...this.#choices.slice(0, turn)]
      : completions(this.#scope.chat, before);
    if (!choices.length) return false;
    this.#set(choices[0] + value.slice(selectionStart));
    this.#input.setSelectionRange(choices[0].length, choices[0].length);
    this.#choices = choices;
    return true;
  }

  /** @param {string | undefined} code */
  #toggleStyle(code) {
    if (!code) return false;
    const { value, selectionStart: start, selectionEnd: end } = this.#input;
    this.#input.setRangeText(
      start === end ? code : code + value.slice(start, end) + code,
      start,
      end,
      "end",
    );
    this.#edit();
    return true;
  }
}
