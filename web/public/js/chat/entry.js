// An item of a conversation, made alike from a live line and from one out of history.

import { plainText } from "../irc/formatting.js";
import { lastParam, timeOf } from "../irc/line.js";

/** @import { Line } from "../irc/line.js" */
/** @import { Chat } from "./chat.js" */

/**
 * @typedef {"message" | "action" | "notice" | "react" | "unreact" | "join" | "leave" | "rename"
 *   | "change" | "info" | "error"} Kind
 */

/**
 * @typedef {object} Entry
 * @property {string} key Unique in this page.
 * @property {Kind} kind
 * @property {number} time
 * @property {string} nick
 * @property {string} text
 * @property {string} [id] The server's, which what is only shown here lacks.
 * @property {string} [account]
 * @property {string} [parentId] What it answers or reacts to.
 * @property {string} [audience] The signs of the ranks that alone were sent it.
 * @property {boolean} [isMine]
 * @property {boolean} [isMention]
 * @property {boolean} [isDeleted]
 * @property {boolean} [isAnchor] The server's history has it, with no gap between it and its neighbours here.
 */

const MAX_REACTION_LENGTH = 24;
let lastKey = 0;

export function newKey() {
  return `local ${++lastKey}`;
}

/** @param {Entry} entry */
export function isSpeech({ kind }) {
  return kind === "message" || kind === "action" || kind === "notice";
}

/** @param {Entry} entry */
export function isReaction({ kind }) {
  return kind === "react" || kind === "unreact";
}

/** @param {string | undefined} text */
function because(text) {
  return text ? ` (${text}\x0f)` : "";
}

/** @param {Line} line @returns {[Kind, string] | undefined} */
function describe(line) {
  const { nick, params, tags } = line;
  switch (line.command) {
    case "PRIVMSG":
    case "NOTICE": {
      const text = lastParam(line);
      if (text.startsWith("\x01ACTION")) return ["action", text.slice(8).replace(/\x01$/, "")];
      return text.startsWith("\x01")
        ? undefined
        : [line.command === "NOTICE" ? "notice" : "message", text];
    }
    case "TAGMSG":
      for (const kind of /** @type {const} */ (["react", "unreact"])) {
        const value = tags.get(`+draft/${kind}`) ?? tags.get(`+${kind}`);
        if (value) return [kind, [...value].slice(0, MAX_REACTION_LENGTH).join("")];
      }
      return undefined;
    case "JOIN":
      return ["join", `${nick} joined`];
    case "PART":
      return ["leave", `${nick} left${because(params[1])}`];
    case "QUIT":
      return ["leave", `${nick} quit${because(params[0])}`];
    case "NICK":
      return ["rename", `${nick} is now ${params[0]}`];
    case "KICK":
      return ["change", `${nick} removed ${params[1]}${because(params[2])}`];
    case "MODE":
      return ["change", `${nick} set mode ${params.slice(1).join(" ")}`];
    case "TOPIC":
      return [
        "change",
        params[1] ? `${nick} set the topic: ${params[1]}` : `${nick} cleared the topic`,
      ];
    default:
      return undefined;
  }
}

/** @param {Chat} chat @param {string} text */
function mentionsMe(chat, text) {
  const words = plainText(text)
    .replace(/https?:\/\/\S+/g, "")
    .split(/[^\p{L}\p{N}_[\]\\`^{|}#-]+/u);
  return words.some((word) => chat.isMe(word));
}

/**
 * Null for a line that is not shown.
 * @param {Chat} chat
 * @param {Line} line
 * @returns {Entry | null}
 */
export function toEntry(chat, line) {
  const [kind, text = ""] = describe(line) ?? [];
  if (!kind) return null;
  const { nick, tags } = line;
  const [id, account] = [tags.get("msgid"), tags.get("account")];
  const isMine = account && chat.account ? account === chat.account : chat.isMe(nick);
  const parentId = tags.get("+reply") ?? tags.get("+draft/reply");
  /** @type {Entry} */
  const entry = {
    key: id ?? newKey(),
    id,
    kind,
    time: timeOf(line),
    nick,
    account,
    text,
    parentId,
    isMine,
  };
  if (isSpeech(entry)) {
    entry.audience = chat.support.splitSigns(line.params[0]).signs;
    entry.isMention = !isMine && Boolean(id) && mentionsMe(chat, text);
  }
  return entry;
}
