// Who is in a channel, with what rank, and who is away.

import { format } from "../irc/line.js";

/** @import { Chat } from "./chat.js" */
/** @import { Conversation, Member } from "./conversation.js" */

/** Beyond this, WHO costs more than the marks are worth. Later changes still arrive. */
const MAX_ASKED_ABOUT = 1000;

/** @param {Chat} chat @param {Conversation} channel @param {Member} member */
export function putMember(chat, channel, member) {
  channel.members.set(chat.support.fold(member.nick), member);
  channel.membersVersion++;
}

/** @param {Chat} chat @param {Conversation} channel @param {string} nick */
export function removeMember(chat, channel, nick) {
  channel.members.delete(chat.support.fold(nick));
  channel.typists.delete(nick);
  channel.membersVersion++;
}

/** @param {Conversation} channel */
export function vacate(channel) {
  channel.isJoined = channel.knowsWhoIsAway = false;
  channel.members.clear();
  channel.typists.clear();
  channel.membersVersion++;
}

/**
 * @param {Chat} chat
 * @param {Conversation} channel
 * @param {string} nick
 * @param {Partial<Member>} change
 */
export function updateMember(chat, channel, nick, change) {
  const member = chat.member(channel, nick);
  if (member) putMember(chat, channel, { ...member, ...change });
}

/**
 * @param {Chat} chat
 * @param {Conversation} channel
 * @param {string[]} words A mode string and its arguments.
 */
export function applyModes(chat, channel, words) {
  const { modes, signs } = chat.support.ranks;
  for (const { letter, isOn, argument } of chat.support.modeChanges(words)) {
    if (letter === "k") channel.channelKey = isOn ? argument : "";
    const sign = signs[modes.indexOf(letter)];
    if (!sign) continue;
    const held = chat.member(channel, argument)?.signs ?? "";
    const kept = [...signs].filter((it) => (it === sign ? isOn : held.includes(it)));
    updateMember(chat, channel, argument, { signs: kept.join("") });
  }
}

/** Asks once for the channel on show. @param {Chat} chat */
export function learnWhoIsAway(chat) {
  const channel = chat.active;
  if (!channel.isJoined || channel.knowsWhoIsAway || channel.members.size > MAX_ASKED_ABOUT) return;
  channel.knowsWhoIsAway = true;
  chat.connection?.request(
    format("WHO", [channel.name, "%nf"]),
    ({ command, params: [, nick, flags] }) => {
      if (command === "354") updateMember(chat, channel, nick, { isAway: flags.startsWith("G") });
      else chat.changed.emit();
    },
  );
}
