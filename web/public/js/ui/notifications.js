// Tells of what is said: by the system's notifications, and to screen readers.

import { isSpeech } from "../chat/entry.js";
import { load, save } from "../chat/saved.js";
import { plainText } from "../irc/formatting.js";
import { byId, make } from "./dom.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Conversation } from "../chat/conversation.js" */
/** @import { Entry } from "../chat/entry.js" */

const MAX_ANNOUNCED = 10;

export class Notifications {
  #chat;
  /** @type {Map<Conversation, Notification>} */
  #shown = new Map();

  /** @param {Chat} chat */
  constructor(chat) {
    this.#chat = chat;
    byId("offer-notifications").onclick = () => this.turn(true);
    chat.heard.listen(({ conversation, entry }) => {
      const isForMe =
        isSpeech(entry) &&
        Boolean(entry.id) &&
        (entry.isMention || conversation.kind === "private");
      const isTold = isSpeech(entry) || entry.kind === "info" || entry.kind === "error";
      if (entry.isMine) return;
      if (conversation.isActive ? isTold : isForMe) announce(conversation, entry);
      if (isForMe && !conversation.isWatched && this.isOn) this.#notify(conversation, entry);
    });
  }

  get permission() {
    return "Notification" in window ? Notification.permission : "denied";
  }

  get isOn() {
    return this.permission === "granted" && load("notifies") !== false;
  }

  /** @param {boolean} isOn */
  async turn(isOn) {
    save("notifies", isOn);
    if (isOn && this.permission === "default") await Notification.requestPermission();
    this.#chat.changed.emit();
  }

  /** Also takes down those whose messages have been read, here or on another device. */
  render() {
    byId("offer-notifications").hidden = this.permission !== "default" || load("notifies") !== null;
    for (const [conversation, notification] of this.#shown) {
      if (conversation.mentions && this.#chat.conversations.includes(conversation)) continue;
      notification.close();
      this.#shown.delete(conversation);
    }
  }

  /** @param {Conversation} conversation @param {Entry} entry */
  #notify(conversation, entry) {
    const title =
      conversation.kind === "channel" ? `${entry.nick} in ${conversation.name}` : entry.nick;
    const options = {
      body: plainText(entry.text).slice(0, 200),
      tag: conversation.name,
      icon: "icon.svg",
    };
    try {
      const notification = new Notification(title, options);
      notification.onclick = () => {
        window.focus();
        this.#chat.activate(conversation);
      };
      this.#shown.set(conversation, notification);
    } catch {
      // Phones notify only through a service worker. The count in the title remains.
    }
  }
}

/**
 * The log itself is silent, or each page of history would be read out.
 * @param {Conversation} conversation
 * @param {Entry} entry
 */
function announce(conversation, entry) {
  const announcer = byId("announcer");
  const place =
    conversation.isActive || conversation.kind === "private" ? "" : ` in ${conversation.name}`;
  announcer.append(
    make("p", {}, (entry.nick && `${entry.nick}${place}: `) + plainText(entry.text)),
  );
  if (announcer.childElementCount > MAX_ANNOUNCED) announcer.firstElementChild?.remove();
}
