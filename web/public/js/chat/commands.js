// The slash commands. Each is one row, from which /help and completion follow.

import { format } from "../irc/line.js";
import { isChannel, isService } from "../irc/support.js";
import { openPrivate } from "./history.js";
import { command, InputError, join, leave, say } from "./sending.js";

/** @import { Chat } from "./chat.js" */
/** @import { Session } from "./session.js" */
/** @typedef {{ chat: Chat, session: Session, browse: (filter: string) => void }} Scope */
/**
 * In `syntax`, `<x>` must be given, `[x]` may be, and the last takes the rest of the line.
 * `[#channel]` is the one on show unless another is named.
 * @typedef {{ syntax: string, help: string, run: (scope: Scope, args: string[]) => void }} Command
 */

/** For a command that the server takes as it is. @param {string} name @returns {Command["run"]} */
function passOn(name) {
  return ({ chat }, args) => command(chat, format(name, args.filter(Boolean)));
}

/** @type {Command["run"]} */
function message({ chat }, [target, text]) {
  if (text && (isService(target) || /[#,]/.test(target)))
    return command(chat, format("PRIVMSG", [target, text]));
  if (/[#,]/.test(target)) throw new InputError("Give one nick. To enter a channel, use /join.");
  const conversation = openPrivate(chat, target);
  if (text) say(chat, conversation, text);
  chat.activate(conversation);
}

/** @type {Record<string, Command>} */
export const COMMANDS = {
  join: {
    syntax: "<channel> [key]",
    help: "Joins a channel, or makes it",
    run({ chat }, [names, key]) {
      if (!chat.connection) throw new InputError("You are not connected.");
      for (const name of names.split(",").filter(Boolean))
        join(chat, isChannel(name) ? name : `#${name}`, key);
    },
  },
  part: {
    syntax: "[channel] [reason]",
    help: "Leaves a channel, or closes a private conversation",
    run({ chat }, args) {
      const named = isChannel(args[0]) ? chat.find(args.shift() ?? "") : chat.active;
      if (!named) throw new InputError("You are not in that channel.");
      leave(chat, named, args.join(" ").trim());
    },
  },
  msg: { syntax: "<nick> <text>", help: "Sends a private message", run: message },
  query: { syntax: "<nick> [text]", help: "Opens a private conversation", run: message },
  me: {
    syntax: "<action>",
    help: "Says what you are doing",
    run: ({ chat }, [text]) => say(chat, chat.active, text, true),
  },
  notice: { syntax: "<target> <text>", help: "Sends a notice", run: passOn("NOTICE") },
  nick: { syntax: "<nick>", help: "Changes your nick", run: passOn("NICK") },
  topic: { syntax: "[#channel] [topic]", help: "Shows or sets the topic", run: passOn("TOPIC") },
  list: {
    syntax: "[filter]",
    help: "Browses the channels",
    run: ({ browse }, [filter]) => browse(filter),
  },
  who: {
    syntax: "[mask]",
    help: "Lists the people here, or those who match",
    run: ({ chat }, [mask]) => command(chat, `WHO ${mask || chat.active.name || chat.nick}`),
  },
  whois: { syntax: "<nick>", help: "Tells about someone", run: passOn("WHOIS") },
  motd: { syntax: "", help: "Shows the message of the day", run: passOn("MOTD") },
  mode: {
    syntax: "[modes]",
    help: "Shows or changes modes: this channel's, unless a target comes first",
    run({ chat }, [words]) {
      const implied = chat.active.kind === "channel" ? chat.active.name : chat.nick;
      command(chat, /^[^+-]/.test(words) ? `MODE ${words}` : `MODE ${implied} ${words}`);
    },
  },
  kick: {
    syntax: "[#channel] <nick> [reason]",
    help: "Removes someone from the channel",
    run: passOn("KICK"),
  },
  invite: { syntax: "<nick> [#channel]", help: "Invites someone", run: passOn("INVITE") },
  away: {
    syntax: "[reason]",
    help: "Marks you away, or back if you are away and give no reason",
    run: ({ chat }, [reason]) =>
      command(chat, chat.isAway && !reason ? "AWAY" : format("AWAY", [reason || "Away"])),
  },
  clear: {
    syntax: "",
    help: "Empties this page of messages",
    run: ({ chat }) => chat.active.clear(),
  },
  quit: {
    syntax: "[reason]",
    help: "Disconnects",
    run: ({ session }, [reason]) => session.disconnect(reason),
  },
  quote: {
    syntax: "<line>",
    help: "Sends a line as it is",
    run: ({ chat }, [line]) => command(chat, line),
  },
  help: { syntax: "[command]", help: "Shows this list, or explains a command", run: help },
};

/** @param {string} name */
function usage(name) {
  return `/${name} ${COMMANDS[name].syntax.replace("#", "")}`.trim();
}

/** @type {Command["run"]} */
function help({ chat }, [subject]) {
  const name = subject.replace(/^\//, "").toLowerCase();
  if (name && !Object.hasOwn(COMMANDS, name)) return command(chat, format("HELP", [name]));
  const lines = (name ? [name] : Object.keys(COMMANDS)).map(
    (it) => `\x02${usage(it)}\x02  ${COMMANDS[it].help}`,
  );
  if (!name)
    lines.push(
      "Any other command goes to the server, as /ns help does. Begin with // to send a slash.",
    );
  chat.tell(lines.join("\n"));
}

/** @param {Chat} chat @param {string} name @param {string} text */
function readArguments(chat, name, text) {
  let rest = text;
  return COMMANDS[name].syntax.split(" ").map((parameter, index, all) => {
    if (parameter === "[#channel]" && !isChannel(rest)) {
      if (chat.active.kind !== "channel") throw new InputError(`Name a channel: ${usage(name)}`);
      return chat.active.name;
    }
    const word = index === all.length - 1 ? rest : rest.split(" ")[0];
    if (!word && parameter.startsWith("<")) throw new InputError(`Usage: ${usage(name)}`);
    rest = rest.slice(word.length).trimStart();
    return word;
  });
}

/** A paste of several lines is text, whatever it begins with. @param {string} input */
export function isCommand(input) {
  return /^\/(?!\/)[^\n]*$/.test(input);
}

/** Acts on what was typed, or throws an InputError. @param {Scope} scope @param {string} input */
export function submit(scope, input) {
  const { chat } = scope;
  if (!isCommand(input))
    return say(chat, chat.active, input.includes("\n") ? input : input.replace(/^\//, ""));
  const [, word, rest] = /^\/([a-z]+)(?: +|$)(.*)/is.exec(input) ?? [];
  if (!word) throw new InputError("That is not a command. Begin with // to send a slash.");
  const name = word.toLowerCase();
  if (Object.hasOwn(COMMANDS, name)) COMMANDS[name].run(scope, readArguments(chat, name, rest));
  else command(chat, `${word.toUpperCase()} ${rest}`);
  chat.changed.emit();
}
