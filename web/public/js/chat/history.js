// Pages of history, the gap after a lost connection, and the read marker.

import { format, lastParam, timestamp } from "../irc/line.js";
import { isChannel, isService } from "../irc/support.js";
import { isSpeech, toEntry } from "./entry.js";

/** @import { Chat } from "./chat.js" */
/** @import { Conversation } from "./conversation.js" */
/** @import { Entry } from "./entry.js" */

const MAX_GAP_PAGES = 5;
const MAX_DISCOVERED = 30;
const DAY = 86_400_000;
const MARKER_INTERVAL = 1000;

/**
 * Conversations out of sight load one at a time, so that what is typed does not queue behind them
 * all.
 */
let background = Promise.resolve();
/** @type {Set<Conversation>} */
const unreported = new Set();
let isReporting = false;

/**
 * @param {Chat} chat @param {Conversation} conversation
 * @param {"LATEST" | "BEFORE" | "AFTER"} which @param {Entry} [anchor]
 * @returns {Promise<{ entries: Entry[], isFull: boolean } | null>} Null without a connection.
 */
async function fetchPage(chat, conversation, which, anchor) {
  const size = chat.support.pageSize;
  const params = [which, conversation.name, anchor ? `msgid=${anchor.id}` : "*", String(size)];
  const replies = await chat.connection?.ask(format("CHATHISTORY", params));
  if (!replies) return null;
  const lines = replies.flatMap((reply) => reply.children);
  return {
    entries: lines.flatMap((line) => toEntry(chat, line) ?? []),
    isFull: lines.length >= size,
  };
}

/** @param {Entry} entry */
function canAnchor(entry) {
  return Boolean(entry.isAnchor) && !entry.isDeleted;
}

/** @param {Chat} chat @param {Conversation} conversation @param {() => Promise<void>} load */
async function whileLoading(chat, conversation, load) {
  conversation.isLoading = true;
  chat.changed.emit();
  await load();
  conversation.isLoading = false;
  chat.changed.emit();
}

/** @param {Chat} chat @param {Conversation} conversation */
export async function loadOlder(chat, conversation) {
  if (!conversation.hasOlder || conversation.isLoading || !chat.connection) return;
  await whileLoading(chat, conversation, async () => {
    const anchor = conversation.entries.find(canAnchor);
    const page = await fetchPage(chat, conversation, anchor ? "BEFORE" : "LATEST", anchor);
    if (!page || (anchor && !conversation.entries.includes(anchor))) return;
    conversation.clearedAt = 0;
    conversation.hasOlder = page.entries.length > 0;
    conversation.merge(page.entries, "older");
  });
}

/** @param {Chat} chat @param {Conversation} conversation */
export async function loadNewer(chat, conversation) {
  if (!conversation.hasNewer || conversation.isLoading || !chat.connection) return;
  const anchor = conversation.entries.findLast(canAnchor);
  if (!anchor) return jumpToPresent(chat, conversation);
  await whileLoading(chat, conversation, async () => {
    const page = await fetchPage(chat, conversation, "AFTER", anchor);
    if (!page || !conversation.hasNewer) return;
    conversation.merge(page.entries, "newer");
    if (page.isFull) return;
    // What was said while that page was on its way is in neither the page nor the window.
    conversation.hasNewer = false;
    conversation.gapFrom = conversation.latestTime;
    await fillGap(chat, conversation);
  });
}

/** @param {Chat} chat @param {Conversation} conversation */
export async function jumpToPresent(chat, conversation) {
  if (!conversation.hasNewer) return;
  Object.assign(conversation, { entries: [], hasNewer: false, gapFrom: null });
  await whileLoading(chat, conversation, () => fillGap(chat, conversation));
}

/**
 * Reads back from the present to what is known already.
 * @param {Chat} chat
 * @param {Conversation} conversation
 */
async function fillGap(chat, conversation) {
  const { gapFrom } = conversation;
  /** @type {Entry[]} */
  let fetched = [];
  let isClosed = false;
  for (let pages = gapFrom ? MAX_GAP_PAGES : 1; pages > 0 && !isClosed; pages--) {
    const page = await fetchPage(
      chat,
      conversation,
      fetched.length ? "BEFORE" : "LATEST",
      fetched[0],
    );
    if (!page) return;
    fetched = [...page.entries, ...fetched];
    isClosed = !page.isFull || (gapFrom !== null && fetched[0]?.time < gapFrom);
  }
  conversation.gapFrom = null;
  if (conversation.hasNewer) return;
  const keys = new Set(fetched.map((entry) => entry.key));
  const [first, last] = [fetched[0]?.time ?? 0, fetched.at(-1)?.time ?? 0];
  if (!isClosed) {
    // Scrolling up brings these back, with what lies between.
    conversation.entries = conversation.entries.filter(
      (entry) => entry.time > first || keys.has(entry.key),
    );
    conversation.hasOlder = true;
  }
  for (const entry of conversation.kind === "channel" ? conversation.entries : []) {
    const isMissing = entry.time > first && entry.time < last && !keys.has(entry.key);
    if (isMissing && entry.id && isSpeech(entry) && !entry.audience) conversation.redact(entry.id);
  }
  const arrived = fetched.filter(
    (entry) => entry.isMine && gapFrom && entry.time >= gapFrom && !conversation.find(entry.id),
  );
  conversation.outbox = conversation.outbox.filter(
    (it) => it.state !== "unsure" || !arrived.some((entry) => entry.text === it.text),
  );
  conversation.merge(
    fetched.filter((entry) => entry.time > conversation.clearedAt),
    "newer",
  );
}

/**
 * Brings a conversation up to date, when it is opened and on each connection.
 * @param {Chat} chat
 * @param {Conversation} conversation
 */
export function catchUp(chat, conversation) {
  const { connection } = chat;
  if (!connection || isService(conversation.name)) return;
  const load = async () => {
    if (chat.connection !== connection || !chat.conversations.includes(conversation)) return;
    if (conversation.kind === "private") connection.send(format("MARKREAD", [conversation.name]));
    await whileLoading(chat, conversation, () => fillGap(chat, conversation));
  };
  if (conversation.isActive) load();
  else background = background.then(load);
}

/** @param {Chat} chat @param {string} nick */
export function openPrivate(chat, nick) {
  const known = chat.find(nick);
  const conversation = known ?? chat.open(nick);
  if (!known) catchUp(chat, conversation);
  return conversation;
}

/**
 * Opens the private talks in which something was said since then.
 * @param {Chat} chat
 * @param {number} since
 */
export async function discoverPrivate(chat, since) {
  const span = [chat.serverTime + DAY, since || chat.serverTime - 30 * DAY].map(timestamp);
  const replies = await chat.connection?.ask(
    format("CHATHISTORY", ["TARGETS", ...span, String(chat.support.pageSize)]),
  );
  const talks = replies
    ?.flatMap((reply) => reply.children)
    .filter((line) => !isChannel(line.params[1]));
  talks?.sort((a, b) => lastParam(a).localeCompare(lastParam(b)));
  talks?.slice(-MAX_DISCOVERED).forEach((line) => openPrivate(chat, line.params[1]));
}

/**
 * Marks all that is here as read, for our other devices too.
 * @param {Chat} chat
 * @param {Conversation} conversation
 */
export function markRead(chat, conversation) {
  const time = conversation.entries.reduce(
    (latest, it) => (it.id && isSpeech(it) ? Math.max(latest, it.time) : latest),
    0,
  );
  if (time <= conversation.readAt) return;
  conversation.readUpTo(time);
  chat.changed.emit();
  reportMarker(chat, conversation);
}

/**
 * Paced, since every message in a busy channel moves the marker.
 * @param {Chat} chat
 * @param {Conversation} conversation
 */
export async function reportMarker(chat, conversation) {
  unreported.add(conversation);
  if (isReporting) return;
  isReporting = true;
  for (const next of unreported) {
    unreported.delete(next);
    if (!chat.conversations.includes(next)) continue;
    await chat.connection?.ask(format("MARKREAD", [next.name, timestamp(next.readAt)]));
    await new Promise((resolve) => setTimeout(resolve, MARKER_INTERVAL));
  }
  isReporting = false;
}
