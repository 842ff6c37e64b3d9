// What each line from the server does to the chat.

import { takeOffers } from "../irc/handshake.js";
import { format, isError, lastParam, timeOf } from "../irc/line.js";
import { isChannel, isService } from "../irc/support.js";
import { isReaction, toEntry } from "./entry.js";
import { catchUp, openPrivate, reportMarker } from "./history.js";
import {
  applyModes,
  learnWhoIsAway,
  putMember,
  removeMember,
  updateMember,
  vacate,
} from "./members.js";
import { wordReply } from "./replies.js";
import { masked } from "./secrets.js";

/** @import { Line } from "../irc/line.js" */
/** @import { Chat } from "./chat.js" */
/** @import { Conversation } from "./conversation.js" */
/**
 * `origin` is where the command was given that the line answers, if the user gave one.
 * @typedef {(chat: Chat, line: Line, origin?: Conversation) => void} Handler
 */

const TYPING_LASTS = 6000;

/** @param {Chat} chat @param {Conversation} conversation @param {Line} line */
function record(chat, conversation, line) {
  const entry = toEntry(chat, line);
  if (entry) chat.show(conversation, entry);
}

/** The channel or the other person. @param {Chat} chat @param {Line} line */
function placeOf(chat, line) {
  const target = chat.support.splitSigns(line.params[0]).name;
  return isChannel(target) || chat.isMe(line.nick) ? target : line.nick;
}

/** @type {Handler} */
function speech(chat, line, origin) {
  const entry = toEntry(chat, line);
  const place = placeOf(chat, line);
  if (!entry) return;
  if (line.isFromServer && !isChannel(place))
    return chat.tell(entry.text, "info", origin ?? chat.server);
  if (isService(place)) {
    if (!entry.isMine && entry.text === "Your login tokens are revoked.")
      chat.loginChanged.emit("tokens");
    const text = entry.isMine ? masked(place, entry.text) : entry.text;
    return chat.show(origin ?? chat.active, {
      ...entry,
      id: undefined,
      kind: "notice",
      audience: "",
      text,
    });
  }
  const conversation = isChannel(place) ? chat.find(place) : openPrivate(chat, place);
  conversation?.typists.delete(line.nick);
  if (conversation) chat.show(conversation, entry);
}

/** @type {Handler} */
function tagsAlone(chat, line) {
  const [conversation, entry] = [chat.find(placeOf(chat, line)), toEntry(chat, line)];
  if (!conversation) return;
  if (entry && isReaction(entry)) chat.show(conversation, entry);
  if (!line.tags.has("+typing") || chat.isMe(line.nick)) return;
  conversation.typists.forEach(
    (until, nick) => until < Date.now() && conversation.typists.delete(nick),
  );
  if (line.tags.get("+typing") === "active")
    conversation.typists.set(line.nick, Date.now() + TYPING_LASTS);
  else conversation.typists.delete(line.nick);
}

/** @type {Handler} */
function join(chat, line) {
  const isMe = chat.isMe(line.nick);
  const channel = isMe ? chat.open(line.params[0]) : chat.find(line.params[0]);
  if (!channel) return;
  if (isMe) {
    vacate(channel);
    Object.assign(channel, { name: line.params[0], topic: "", isJoined: true, isWanted: true });
    channel.firstJoinedAt ||= timeOf(line);
    catchUp(chat, channel);
  }
  putMember(chat, channel, { nick: line.nick, signs: "", isAway: false });
  // Without an id it only says where our other devices are.
  if (line.tags.has("msgid") || !isMe) record(chat, channel, line);
}

/**
 * Makes a handler for a line whose parameter at `index` names one of our channels.
 * @param {number} index
 * @param {(chat: Chat, line: Line, channel: Conversation, origin?: Conversation) => void} act
 * @returns {Handler}
 */
function inChannel(index, act) {
  return (chat, line, origin) => {
    const channel = chat.find(line.params[index]);
    if (channel) act(chat, line, channel, origin);
    if (origin && /^\d/.test(line.command)) report(chat, line, origin);
  };
}

/** @type {Handler} */
function nickChange(chat, line) {
  const [old, nick] = [line.nick, line.params[0]];
  if (chat.isMe(old)) {
    Object.assign(chat, { nick, awaitedNick: "" });
    // A channel has its own line for it.
    chat.tell(`You are now ${nick}`, "info", chat.active.isJoined ? chat.server : chat.active);
  }
  for (const channel of chat.channels) {
    const member = chat.member(channel, old);
    if (!member) continue;
    removeMember(chat, channel, old);
    putMember(chat, channel, { ...member, nick });
    record(chat, channel, line);
  }
  const talk = chat.find(old);
  if (talk && (chat.find(nick) ?? talk) === talk) {
    talk.name = nick;
    if (talk.readAt) reportMarker(chat, talk);
    chat.tell(`${old} is now ${nick}`, "info", talk);
  }
}

/** @param {Chat} chat @param {string} nick @param {boolean} isAway */
function setAway(chat, nick, isAway) {
  chat.channels.forEach((channel) => updateMember(chat, channel, nick, { isAway }));
  const talk = chat.find(nick);
  if (talk) talk.presence = isAway ? "away" : "online";
  if (chat.isMe(nick)) chat.isAway = isAway;
}

/** @type {Handler} */
function ownAway(chat, line, origin) {
  setAway(chat, chat.nick, line.command === "306");
  report(chat, line, origin);
}

/** @type {Handler} */
function monitored(chat, line) {
  const isOnline = line.command === "730";
  for (const nick of lastParam(line)
    .split(",")
    .map((mask) => mask.split("!")[0])) {
    const talk = chat.find(nick);
    if (talk) talk.presence = isOnline ? "online" : "offline";
    if (!isOnline && chat.isSame(nick, chat.awaitedNick))
      chat.connection?.send(format("NICK", [chat.awaitedNick]));
  }
}

/** @type {Handler} */
function login(chat, line, origin) {
  chat.account = line.command === "900" ? line.params[2] : "";
  if (!origin) chat.tell(lastParam(line), "info", chat.server);
  chat.loginChanged.emit("account");
}

/** Shows a line that has no other effect. @type {Handler} */
function report(chat, line, origin) {
  const text = wordReply(line);
  const place =
    origin ?? (isError(line) ? (chat.find(line.params[1] ?? "") ?? chat.active) : chat.server);
  if (text) chat.tell(text, isError(line) ? "error" : "info", place);
}

function ignore() {}

/** @type {Record<string, Handler>} */
const HANDLERS = {
  PRIVMSG: speech,
  NOTICE: speech,
  TAGMSG: tagsAlone,
  REDACT: (chat, line) => chat.conversations.forEach((it) => it.redact(line.params[1])),
  MARKREAD: (chat, { params: [name, marker] }) =>
    chat.find(name)?.readUpTo(Date.parse(marker.slice(10)) || 0),
  JOIN: join,
  PART: inChannel(0, (chat, line, channel, origin) => {
    if (chat.isMe(line.nick)) {
      chat.close(channel);
      // Unasked, as when its name has been reserved.
      if (!origin && line.params[1])
        chat.tell(`You are no longer in ${channel.name} (${line.params[1]}\x0f)`);
      return;
    }
    removeMember(chat, channel, line.nick);
    record(chat, channel, line);
  }),
  KICK: inChannel(0, (chat, line, channel) => {
    removeMember(chat, channel, line.params[1]);
    record(chat, channel, line);
    if (!chat.isMe(line.params[1])) return;
    vacate(channel);
    channel.isWanted = false;
  }),
  QUIT(chat, line) {
    for (const channel of chat.channels.filter((it) => chat.member(it, line.nick))) {
      removeMember(chat, channel, line.nick);
      record(chat, channel, line);
    }
  },
  NICK: nickChange,
  TOPIC: inChannel(0, (chat, line, channel) => {
    channel.topic = line.params[1] ?? "";
    record(chat, channel, line);
  }),
  MODE(chat, line, origin) {
    const [target, ...words] = line.params;
    const channel = isChannel(target) && chat.find(target);
    if (!channel)
      return chat.tell(`Your modes changed: ${words.join(" ")}`, "info", origin ?? chat.server);
    applyModes(chat, channel, words);
    record(chat, channel, line);
  },
  INVITE: (chat, line) => chat.tell(`${line.nick} invites you to ${line.params[1]}`),
  WALLOPS: (chat, line) => chat.tell(`${line.nick} announces: ${lastParam(line)}`),
  AWAY: (chat, line) => setAway(chat, line.nick, line.params.length > 0),
  CAP(chat, line) {
    if (!chat.connection) return;
    if (line.params[1] === "NEW") takeOffers(chat.connection, lastParam(line));
    if (line.params[1] === "DEL")
      lastParam(line)
        .split(" ")
        .forEach((name) => chat.connection?.offers.delete(name));
  },
  PERSISTENCE: (chat, line) => (chat.staysOnline = lastParam(line) === "ON"),
  CHGHOST: ignore,
  PONG: ignore,
  "005": (chat, line) => chat.support.take(line.params.slice(1, -1)),
  305: ownAway,
  306: ownAway,
  332: inChannel(1, (_, line, channel) => (channel.topic = lastParam(line))),
  333: inChannel(1, ignore),
  353: inChannel(2, (chat, line, channel) => {
    for (const word of channel.isJoined ? lastParam(line).split(" ").filter(Boolean) : []) {
      const { signs, name: nick } = chat.support.splitSigns(word);
      putMember(chat, channel, {
        nick,
        signs,
        isAway: chat.member(channel, nick)?.isAway ?? false,
      });
    }
  }),
  366: learnWhoIsAway,
  730: monitored,
  731: monitored,
  900: login,
  901: login,
};

/** @type {Handler} */
export function handle(chat, line, origin) {
  if (line.tags.has("time")) chat.serverTime = Math.max(chat.serverTime, timeOf(line));
  (HANDLERS[line.command] ?? report)(chat, line, origin);
  chat.changed.emit();
}
