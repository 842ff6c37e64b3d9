// What Tab makes of the word before the caret.

import { COMMANDS } from "../chat/commands.js";
import { isSpeech } from "../chat/entry.js";

/** @import { Chat } from "../chat/chat.js" */

/** Those who spoke last come first. @param {Chat} chat */
function nicks(chat) {
  const { entries, members, kind, name } = chat.active;
  const speakers = entries
    .filter(isSpeech)
    .map((entry) => entry.nick)
    .reverse();
  const present = [...members.values()].map((member) => member.nick).sort();
  const all =
    kind === "private"
      ? [name]
      : [...speakers.filter((nick) => chat.member(chat.active, nick)), ...present];
  return [...new Set([...all.filter((nick) => !chat.isMe(nick)), chat.nick])];
}

/**
 * Each way to finish `before`, as the whole text up to the caret.
 * @param {Chat} chat
 * @param {string} before
 */
export function completions(chat, before) {
  const word = before.split(/\s/).at(-1) ?? "";
  const lead = before.slice(0, before.length - word.length);
  const fitting = (/** @type {string[]} */ names, /** @type {string} */ start, ending = " ") =>
    names
      .filter((name) => chat.support.fold(name).startsWith(chat.support.fold(start)))
      .map((name) => lead + name + ending);
  if (!word) return [];
  if (!lead && word.startsWith("/"))
    return fitting(
      Object.keys(COMMANDS).map((name) => `/${name}`),
      word,
    );
  if (word.startsWith("#"))
    return fitting(
      chat.channels.map((channel) => channel.name),
      word,
    );
  return fitting(nicks(chat), word.replace(/^@/, ""), lead ? " " : ": ");
}
