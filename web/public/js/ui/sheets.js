// The small dialogs: a person, the topic, a reaction, a deletion and a new private conversation.

import { openPrivate } from "../chat/history.js";
import { wordReply } from "../chat/replies.js";
import { command, join, react, redact } from "../chat/sending.js";
import { plainText } from "../irc/formatting.js";
import { format } from "../irc/line.js";
import { button, byId, make, typed } from "./dom.js";
import { richText } from "./rich-text.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Entry } from "../chat/entry.js" */
/** @import { Child } from "./dom.js" */

const REACTIONS = "👍 👎 ❤️ 😂 😮 😢 🎉 🙏 👀 🔥 ✅ ❌ 🤔 👋 💯 🚀 😊 😅".split(" ");
const dialog = typed("sheet", HTMLDialogElement);

/** @param {string} title @param {Child[]} children */
function open(title, ...children) {
  byId("sheet-title").textContent = title;
  byId("sheet-body").replaceChildren(...children.flatMap((child) => child || []));
  dialog.showModal();
}

/** A button that closes the dialog and acts. @param {string} label @param {() => void} act */
function choice(label, act, className = "button") {
  return button(
    className,
    () => {
      dialog.close();
      act();
    },
    label,
  );
}

/** @param {Child[]} children */
function buttons(...children) {
  return make("div", { className: "buttons" }, ...children);
}

/**
 * A form with one field.
 * @param {string} label
 * @param {Partial<HTMLInputElement>} field
 * @param {string} verb
 * @param {(value: string) => void} act
 */
function question(label, field, verb, act) {
  const input = make("input", { autocomplete: "off", ...field });
  const form = make(
    "form",
    { className: "question" },
    make("label", {}, label, input),
    make("button", { className: "button primary" }, verb),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    act(input.value.trim());
  };
  return form;
}

/** @param {Chat} chat @param {string} nick */
export function showPerson(chat, nick) {
  const channel = chat.active;
  const signs = chat.member(channel, nick)?.signs;
  const mayAct = signs !== undefined && chat.moderates(channel) && !chat.isMe(nick);
  const rank = (
    /** @type {string} */ name,
    /** @type {string} */ sign,
    /** @type {string} */ letter,
  ) => {
    const has = signs?.includes(sign);
    return choice(`${has ? "Take" : "Give"} ${name}`, () =>
      command(chat, format("MODE", [channel.name, (has ? "-" : "+") + letter, nick])),
    );
  };
  const about = make("div", { className: "about" });
  open(
    nick,
    about,
    buttons(
      !chat.isMe(nick) &&
        choice("Message", () => chat.activate(openPrivate(chat, nick)), "button primary"),
      mayAct && rank("voice", "+", "v"),
      mayAct && rank("operator", "@", "o"),
      mayAct &&
        choice("Kick", () => command(chat, format("KICK", [channel.name, nick])), "button danger"),
    ),
  );
  chat.connection?.request(format("WHOIS", [nick]), (line) => {
    const text = plainText(wordReply(line));
    if (text) about.append(make("p", {}, text));
  });
}

/** @param {Chat} chat */
export function showTopic(chat) {
  const { name, topic, isJoined } = chat.active;
  const text = richText(topic || "There is no topic yet.", (channel) => {
    dialog.close();
    join(chat, channel);
  });
  open(
    name,
    make("p", { className: "text", dir: "auto" }, ...text),
    isJoined &&
      question("New topic", { value: topic }, "Set", (value) =>
        command(chat, format("TOPIC", [name, value])),
      ),
  );
}

/** @param {Chat} chat @param {Entry} entry */
export function pickReaction(chat, entry) {
  const add = (/** @type {string} */ reaction) => react(chat, entry, reaction, true);
  open(
    "React",
    make(
      "div",
      { className: "emoji-grid" },
      ...REACTIONS.map((it) => choice(it, () => add(it), "emoji")),
    ),
    question("Or your own", { maxLength: 24, required: true }, "Add", add),
  );
}

/** @param {Chat} chat @param {Entry} entry */
export function confirmDeletion(chat, entry) {
  open(
    "Delete this message?",
    make("blockquote", { className: "text", dir: "auto" }, plainText(entry.text).slice(0, 300)),
    make(
      "p",
      { className: "quiet" },
      "It goes from the history. Some IRC clients keep what they have shown.",
    ),
    buttons(
      choice("Delete", () => redact(chat, entry), "button danger"),
      choice("Keep", () => {}),
    ),
  );
}

/** @param {Chat} chat */
export function startTalk(chat) {
  const field = { required: true, maxLength: 32, pattern: "[^\\s#,:]+", autocapitalize: "none" };
  open(
    "New private conversation",
    question("Nick", field, "Open", (nick) => chat.activate(openPrivate(chat, nick))),
  );
}
