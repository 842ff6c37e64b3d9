// Puts the server's answers into words.

import { lastParam, reasonOf } from "../irc/line.js";

/** @import { Line } from "../irc/line.js" */

/** @param {string} seconds */
function date(seconds) {
  return new Date(Number(seconds) * 1000).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "short",
  });
}

/**
 * Each gets the parameters after our own nick.
 * @type {Record<string, (params: string[]) => string>}
 */
const WORDINGS = {
  221: ([modes]) => `Your modes are ${modes}`,
  301: ([nick, text]) => `${nick} is away: ${text}`,
  311: ([nick, user, host, , name]) => `\x02${nick}\x02 is ${user}@${host} (${name}\x0f)`,
  312: ([nick, server]) => `${nick} is connected to ${server}`,
  317: ([nick, idle, since]) =>
    `${nick} connected on ${date(since)}, and has been idle for ${Math.floor(Number(idle) / 60)} min`,
  319: ([nick, channels]) => `${nick} is in ${channels}`,
  324: ([channel, ...modes]) => `${channel} has the modes ${modes.join(" ")}`,
  329: ([channel, since]) => `${channel} was made on ${date(since)}`,
  330: ([nick, account]) => `${nick} is logged in as ${account}`,
  331: ([channel]) => `${channel} has no topic`,
  332: ([channel, topic]) => `The topic of ${channel} is: ${topic}`,
  333: ([, setter, when]) => `It was set by ${setter.split("!")[0]} on ${date(when)}`,
  338: ([nick, mask]) => `${nick} connects from ${mask}`,
  341: ([nick, channel]) => `You invited ${nick} to ${channel}`,
  352: ([, user, host, , nick, flags, name]) =>
    `\x02${nick}\x02 is ${user}@${host} (${name.replace(/^\d+ /, "")}\x0f)${flags.startsWith("G") ? ", away" : ""}`,
  353: ([, channel, names]) => `In ${channel}: ${names}`,
  372: ([text]) => `\x11${text.replace(/^- ?/, "")}`,
  422: () => "This server has no message of the day.",
  443: ([nick, channel]) => `${nick} is already in ${channel}`,
  475: ([channel]) => `${channel} needs a key. Type /join ${channel} and then the key.`,
  707: ([, text]) => text,
};
const UNSHOWN = ["004", "318", "366", "376", "900", "901", "903"];

/** Empty for a line that tells a reader nothing. @param {Line} line */
export function wordReply(line) {
  if (["FAIL", "WARN", "NOTE", "ERROR"].includes(line.command)) return reasonOf(line);
  if (!/^\d+$/.test(line.command)) return [line.command, ...line.params].join(" ");
  if (UNSHOWN.includes(line.command)) return "";
  const params = line.params.slice(1);
  if (WORDINGS[line.command]) return WORDINGS[line.command](params);
  if (["265", "266", "704", "705", "706"].includes(line.command)) return lastParam(line);
  const hasSubject = /^[45]/.test(line.command) && params.length > 1;
  return hasSubject ? `${params.slice(0, -1).join(" ")}: ${lastParam(line)}` : params.join(" ");
}
