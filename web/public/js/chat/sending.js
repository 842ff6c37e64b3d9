// What the user does: messages, which wait in an outbox until they are echoed, and other acts.

import { format, isError } from "../irc/line.js";
import { joinPieces, messageLines, splitMessages } from "../irc/splitting.js";
import { newKey } from "./entry.js";
import { jumpToPresent } from "./history.js";
import { handle } from "./incoming.js";
import { wordReply } from "./replies.js";
import { masked } from "./secrets.js";

/** @import { Chat } from "./chat.js" */
/** @import { Conversation } from "./conversation.js" */
/** @import { Entry } from "./entry.js" */

/**
 * @typedef {object} Outgoing
 * @property {string} key
 * @property {string} text As it is shown.
 * @property {string[]} lines
 * @property {"waiting" | "sending" | "refused" | "unsure"} state
 * @property {string} problem
 */

const MAX_OUTBOX = 30;
const MAX_MESSAGES_AT_ONCE = 4;
const TYPING_INTERVAL = 3000;
/** Those of this server, for what is written while it cannot be asked. */
const USUAL_LIMITS = "max-bytes=4096,max-lines=32";

/** The input cannot be used, and stays in the composer to be mended. */
export class InputError extends Error {}

/** @param {Chat} chat */
function connected(chat) {
  if (!chat.connection) throw new InputError("You are not connected.");
  return chat.connection;
}

/**
 * Sends a command, and shows the answer where it was given.
 * @param {Chat} chat
 * @param {string} text
 */
export function command(chat, text) {
  const origin = chat.active;
  connected(chat).request(text, (line) => handle(chat, line, origin));
}

/** @param {Chat} chat @param {Conversation} conversation @param {string} text */
export function say(chat, conversation, text, isAction = false) {
  if (conversation.kind === "server")
    throw new InputError("This page takes only commands. Try /join #lobby or /help.");
  const messages = splitMessages(
    text,
    isAction ? "" : (chat.connection?.offers.get("draft/multiline") ?? USUAL_LIMITS),
  );
  if (messages.length > MAX_MESSAGES_AT_ONCE)
    throw new InputError("That is too long to send at once.");
  if (conversation.outbox.length >= MAX_OUTBOX)
    throw new InputError("Too many messages here are still unsent.");
  const tags = {
    "+reply": conversation.replyingTo?.id,
    "+draft/reply": conversation.replyingTo?.id,
  };
  for (const pieces of messages) {
    const whole = joinPieces(pieces);
    const sent = isAction ? [{ text: `\x01ACTION ${whole}\x01`, continues: false }] : pieces;
    const lines = messageLines(conversation.name, sent, tags);
    conversation.outbox.push({
      key: newKey(),
      text: masked(conversation.name, whole),
      lines,
      state: "waiting",
      problem: "",
    });
  }
  conversation.replyingTo = conversation.dividerAt = null;
  jumpToPresent(chat, conversation);
  flush(chat, conversation);
}

/**
 * Sends what waits, one at a time so as to stay within the server's queue.
 * @param {Chat} chat
 * @param {Conversation} conversation
 */
export async function flush(chat, conversation) {
  chat.changed.emit();
  const outgoing = conversation.outbox.find((it) => it.state === "waiting");
  const isReady = conversation.isJoined || !conversation.isWanted;
  if (
    !outgoing ||
    !chat.connection ||
    !isReady ||
    conversation.outbox.some((it) => it.state === "sending")
  )
    return;
  Object.assign(outgoing, { state: "sending", problem: "" });
  const isAnswered = await chat.connection.request(outgoing.lines, (line) => {
    if (isError(line)) outgoing.problem = `Not sent. ${wordReply(line)}`;
    else handle(chat, line, conversation);
  });
  if (!isAnswered)
    Object.assign(outgoing, {
      state: "unsure",
      problem: "The connection broke, so this may not have been sent.",
    });
  else if (outgoing.problem) outgoing.state = "refused";
  else discard(chat, conversation, outgoing);
  flush(chat, conversation);
}

/** @param {Chat} chat @param {Conversation} conversation @param {Outgoing} outgoing */
export function retry(chat, conversation, outgoing) {
  Object.assign(outgoing, { state: "waiting", problem: "" });
  flush(chat, conversation);
}

/** @param {Chat} chat @param {Conversation} conversation @param {Outgoing} outgoing */
export function discard(chat, conversation, outgoing) {
  conversation.outbox = conversation.outbox.filter((it) => it !== outgoing);
  chat.changed.emit();
}

/** Joins a channel and turns to it. @param {Chat} chat @param {string} name */
export async function join(chat, name, key = "") {
  const [known, origin] = [chat.find(name), chat.active];
  if (known && (known.isJoined || !chat.connection)) return chat.activate(known);
  const channelKey = key || known?.channelKey || "";
  await chat.connection?.request(
    format("JOIN", channelKey ? [name, channelKey] : [name]),
    (line) => {
      handle(chat, line, isError(line) ? origin : undefined);
      const channel = line.command === "JOIN" && chat.find(line.params[0]);
      if (!channel) return;
      channel.channelKey = channelKey;
      chat.activate(channel);
    },
  );
}

/** @param {Chat} chat @param {Conversation} conversation */
export function leave(chat, conversation, reason = "") {
  if (conversation.isJoined)
    command(chat, format("PART", [conversation.name, reason].filter(Boolean)));
  else if (conversation.kind !== "server") chat.close(conversation);
}

/** @param {Chat} chat @param {Entry} entry @param {string} reaction @param {boolean} isOn */
export function react(chat, entry, reaction, isOn) {
  const tags = {
    "+reply": entry.id,
    "+draft/reply": entry.id,
    [isOn ? "+draft/react" : "+draft/unreact"]: reaction,
  };
  command(chat, format("TAGMSG", [chat.active.name], tags));
}

/** @param {Chat} chat @param {Entry} entry */
export function redact(chat, entry) {
  command(chat, format("REDACT", [chat.active.name, entry.id ?? ""]));
}

export class TypingReporter {
  #sentAt = 0;
  #target = "";

  /** @param {Chat} chat @param {boolean} isTyping */
  report(chat, isTyping) {
    const { name } = chat.active;
    const isOpen = name === this.#target;
    if (!name || (isTyping ? isOpen && Date.now() < this.#sentAt + TYPING_INTERVAL : !isOpen))
      return;
    // Asked, so that a refusal is not shown.
    chat.connection?.ask(format("TAGMSG", [name], { "+typing": isTyping ? "active" : "done" }));
    this.#sentAt = Date.now();
    this.#target = isTyping ? name : "";
  }

  /** A message ends the typing by itself. */
  forget() {
    this.#target = "";
  }
}
