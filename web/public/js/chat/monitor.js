// Keeps the server's MONITOR list equal to the people whose presence we show or wait for.

import { format } from "../irc/line.js";
import { isService } from "../irc/support.js";
import { handle } from "./incoming.js";

/** @import { Connection } from "../irc/connection.js" */
/** @import { Chat } from "./chat.js" */

const NICKS_PER_LINE = 12;
/** @type {WeakMap<Connection, { nicks: Set<string>, isBusy: boolean }>} */
const lists = new WeakMap();

/**
 * One line at a time, so that others cannot make us flood by changing their nicks.
 * @param {Chat} chat
 */
export async function updateMonitor(chat) {
  const { connection } = chat;
  if (!connection) return;
  const list = lists.get(connection) ?? { nicks: new Set(), isBusy: false };
  lists.set(connection, list);
  const talks = chat.conversations.filter((it) => it.kind === "private" && !isService(it.name));
  const wanted = [chat.awaitedNick, ...talks.map((it) => it.name)].filter(Boolean);
  const stale = [...list.nicks].filter((nick) => !wanted.includes(nick));
  const missing = wanted.filter((nick) => !list.nicks.has(nick));
  const nicks = (stale.length ? stale : missing).slice(0, NICKS_PER_LINE);
  if (list.isBusy || !nicks.length) return;
  nicks.forEach((nick) => list.nicks.delete(nick) || list.nicks.add(nick));
  list.isBusy = true;
  const text = format("MONITOR", [stale.length ? "-" : "+", nicks.join(",")]);
  await connection.request(text, (line) => handle(chat, line));
  list.isBusy = false;
  await updateMonitor(chat);
}
