// All that the page knows: who we are, and our conversations.

import { Support } from "../irc/support.js";
import { Conversation } from "./conversation.js";
import { newKey } from "./entry.js";
import { Signal } from "./signal.js";

/** @import { Connection } from "../irc/connection.js" */
/** @import { Entry } from "./entry.js" */

const MAX_PRIVATE = 80;
const BY_NAME = new Intl.Collator([], { numeric: true });

export class Chat {
  changed = new Signal();
  activated = new Signal();
  /** The account, or its tokens, are not what they were. @type {Signal<"account" | "tokens">} */
  loginChanged = new Signal();
  /**
   * Something has just been said, or is to be told.
   * @type {Signal<{ conversation: Conversation, entry: Entry }>}
   */
  heard = new Signal();

  /** Set from the welcome on. @type {Connection | null} */
  connection = null;
  support = new Support();
  nick = "";
  /** The nick that we wanted, while someone else has it. */
  awaitedNick = "";
  account = "";
  isAway = false;
  staysOnline = false;
  /** The time on the latest line from the server. */
  serverTime = 0;
  server = new Conversation("");
  active = this.server;
  /** All but the server's page, in the order of opening. @type {Conversation[]} */
  conversations = [];

  reset() {
    this.nick = this.awaitedNick = this.account = "";
    this.conversations = [];
    this.server = new Conversation("");
    this.activate(this.server);
  }

  /** In the order in which they are listed. */
  get listed() {
    const channels = this.channels.sort((a, b) => BY_NAME.compare(a.name, b.name));
    return [this.server, ...channels, ...this.conversations.filter((it) => it.kind === "private")];
  }

  get channels() {
    return this.conversations.filter((it) => it.kind === "channel");
  }

  /** @param {string} a @param {string} b */
  isSame(a, b) {
    return a.length === b.length && this.support.fold(a) === this.support.fold(b);
  }

  /** @param {string} nick */
  isMe(nick) {
    return this.isSame(nick, this.nick);
  }

  /** @param {string} name */
  find(name) {
    return this.conversations.find((it) => this.isSame(it.name, name));
  }

  /** Finds it, or else makes it. @param {string} name */
  open(name) {
    const known = this.find(name);
    if (known) return known;
    const talks = this.conversations.filter((it) => it.kind === "private" && !it.isActive);
    if (talks.length >= MAX_PRIVATE)
      this.close(talks.find((it) => !it.unread && !it.draft) ?? talks[0]);
    const conversation = new Conversation(name);
    this.conversations.push(conversation);
    this.changed.emit();
    return conversation;
  }

  /** @param {Conversation} conversation */
  close(conversation) {
    const place = this.listed.indexOf(conversation);
    this.conversations = this.conversations.filter((it) => it !== conversation);
    if (conversation === this.active) this.activate(this.listed[place] ?? this.listed[place - 1]);
    this.changed.emit();
  }

  /** @param {Conversation} conversation */
  activate(conversation) {
    const left = this.active;
    if (left !== conversation) {
      left.isActive = left.isWatched = false;
      left.dividerAt = left.unread ? left.readAt : null;
      left.trim();
    }
    this.active = conversation;
    conversation.isActive = true;
    this.activated.emit();
    this.changed.emit();
  }

  /** @param {Conversation} channel @param {string} nick */
  member(channel, nick) {
    return channel.members.get(this.support.fold(nick));
  }

  /** Whether we may kick, and delete what others said. @param {Conversation} channel */
  moderates(channel) {
    return /[@%]/.test(this.member(channel, this.nick)?.signs ?? "");
  }

  /** @param {Conversation} conversation @param {Entry} entry */
  show(conversation, entry) {
    if (conversation.add(entry)) this.heard.emit({ conversation, entry });
    this.changed.emit();
  }

  /** Shows a line that only this page has. @param {string} text @param {"info" | "error"} kind */
  tell(text, kind = "info", conversation = this.active) {
    const time = Math.max(this.serverTime, conversation.entries.at(-1)?.time ?? 0) || Date.now();
    this.show(conversation, { key: newKey(), kind, time, nick: "", text });
  }
}
