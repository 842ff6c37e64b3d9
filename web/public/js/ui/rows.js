// A conversation's entries as rows: messages with their replies and reactions, events and dividers.

import { isReaction, isSpeech } from "../chat/entry.js";
import { discard, join, react, retry } from "../chat/sending.js";
import { plainText } from "../irc/formatting.js";
import { avatar, button, byId, iconButton, make, span, tinted } from "./dom.js";
import { richText } from "./rich-text.js";
import { confirmDeletion, pickReaction, showPerson } from "./sheets.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Entry } from "../chat/entry.js" */
/** @import { Outgoing } from "../chat/sending.js" */
/** @import { Row } from "./dom.js" */
/** @typedef {{ reaction: string, nicks: string[], isMine: boolean }} Tally */

/** Messages of one person that follow this closely share a heading. */
const GROUP_SPAN = 5 * 60_000;
const MAX_REACTIONS = 20;
const MAX_UNFOLDED_EVENTS = 3;
const DAY = 86_400_000;
const clock = new Intl.DateTimeFormat([], { timeStyle: "short" });
const calendar = new Intl.DateTimeFormat([], { dateStyle: "full" });

/** @param {number} time */
function dayOf(time) {
  return new Date(time).setHours(0, 0, 0, 0);
}

/** @param {number} time */
function timeNode(time) {
  const title = `${calendar.format(time)}, ${clock.format(time)}`;
  return make("time", { dateTime: new Date(time).toISOString(), title }, clock.format(time));
}

/** @param {Chat} chat @param {string} text */
function textNode(chat, text) {
  return make(
    "div",
    { className: "text", dir: "auto" },
    ...richText(text, (channel) => join(chat, channel)),
  );
}

/** The start of a message, on one line. @param {Entry} entry */
export function excerpt(entry) {
  return entry.isDeleted
    ? "a deleted message"
    : plainText(entry.text.slice(0, 200)).replace(/\s+/g, " ");
}

/** The reactions that stand, by the id of the message. @param {Entry[]} entries */
function tallyReactions(entries) {
  /** @type {Map<string | undefined, Map<string, Map<string, Entry>>>} */
  const standing = new Map();
  for (const entry of entries.filter((it) => isReaction(it) && it.parentId && !it.isDeleted)) {
    const reactions = standing.get(entry.parentId) ?? new Map();
    const people = reactions.get(entry.text) ?? new Map();
    const person = entry.isMine ? "" : (entry.account ?? entry.nick);
    if (entry.kind === "react") people.set(person, entry);
    else people.delete(person);
    standing.set(entry.parentId, reactions.set(entry.text, people));
  }
  /** @param {string | undefined} id @returns {Tally[]} */
  return (id) =>
    [...(standing.get(id) ?? [])]
      .filter(([, people]) => people.size)
      .slice(0, MAX_REACTIONS)
      .map(([reaction, people]) => ({
        reaction,
        nicks: [...people.values()].map((it) => it.nick),
        isMine: people.has(""),
      }));
}

/** @param {Chat} chat @param {Entry} entry @param {Tally} tally */
function reactionNode(chat, entry, { reaction, nicks, isMine }) {
  const node = button(
    "reaction",
    () => react(chat, entry, reaction, !isMine),
    make("bdi", {}, reaction),
    ` ${nicks.length}`,
  );
  return Object.assign(node, {
    ariaPressed: String(isMine),
    title: nicks.join(", "),
    ariaLabel: `${reaction} by ${nicks.join(", ")}`,
  });
}

/** @param {Entry | undefined} parent */
function quoteNode(parent) {
  if (!parent) return span("quote", "In reply to an earlier message");
  const reveal = () => byId("timeline").querySelector(`[data-key="${CSS.escape(parent.key)}"]`);
  return button(
    "quote",
    () => /** @type {HTMLElement | null} */ (reveal())?.focus(),
    span("unseen", "In reply to "),
    tinted(span("nick", parent.nick), parent.nick),
    " ",
    make("bdi", {}, excerpt(parent)),
  );
}

/** @param {Chat} chat @param {Entry} entry @param {boolean} mayDelete */
function toolsNode(chat, entry, mayDelete) {
  const reply = () => {
    chat.active.replyingTo = entry;
    chat.changed.emit();
    byId("input").focus();
  };
  return make(
    "div",
    { className: "tools" },
    iconButton("reply", "Reply", reply),
    iconButton("react", "React", () => pickReaction(chat, entry)),
    mayDelete && iconButton("trash", "Delete", () => confirmDeletion(chat, entry)),
  );
}

/** @param {Entry} entry @param {Entry | undefined} previous */
function continues(entry, previous) {
  return (
    previous?.nick === entry.nick &&
    isSpeech(previous) &&
    entry.time - previous.time < GROUP_SPAN &&
    (previous.kind === "notice") === (entry.kind === "notice") &&
    previous.audience === entry.audience &&
    !entry.parentId
  );
}

/**
 * @param {Chat} chat @param {Entry} entry
 * @param {{ isContinued: boolean, parent?: Entry, tallies: Tally[], mayDelete: boolean }} setting
 * @returns {Row}
 */
function messageRow(chat, entry, { isContinued, parent, tallies, mayDelete }) {
  const { nick, kind, isDeleted, isMention } = entry;
  const build = () => {
    const name = tinted(
      button("nick", () => showPerson(chat, nick), nick),
      nick,
    );
    name.tabIndex = -1;
    const note = entry.audience ? `only to ${entry.audience}` : kind === "notice" && "notice";
    const text = isDeleted
      ? make("div", { className: "text deleted" }, "Message deleted")
      : textNode(chat, entry.text);
    if (kind === "action" && !isDeleted) text.prepend(`${nick} `);
    const row = make(
      "article",
      { className: `row speech ${kind}`, tabIndex: -1 },
      entry.parentId && quoteNode(parent),
      isContinued ? timeNode(entry.time) : avatar(nick),
      isContinued
        ? span("unseen", nick)
        : make("header", {}, name, note && span("tag", note), timeNode(entry.time)),
      text,
      !isDeleted &&
        tallies.length > 0 &&
        make(
          "div",
          { className: "reactions" },
          ...tallies.map((it) => reactionNode(chat, entry, it)),
        ),
      !isDeleted && entry.id && toolsNode(chat, entry, mayDelete),
    );
    row.classList.toggle("continued", isContinued);
    row.classList.toggle("mention", Boolean(isMention));
    row.dataset.key = entry.key;
    return row;
  };
  return {
    key: entry.key,
    looks: [isContinued, isDeleted, isMention, parent?.key, parent?.isDeleted, tallies, mayDelete],
    build,
  };
}

/** @param {Chat} chat @param {Entry} entry @returns {Row} */
function eventRow(chat, entry) {
  const build = () =>
    make("div", { className: `row event ${entry.kind}`, tabIndex: -1 }, textNode(chat, entry.text));
  return { key: entry.key, looks: [], build };
}

/**
 * Comings and goings, folded if there are many.
 * @param {Entry[]} run Later ones are added to it.
 * @returns {Row}
 */
function trafficRow(run) {
  const build = () => {
    const text = make(
      "div",
      { className: "text" },
      run.map((entry) => plainText(entry.text)).join(" · "),
    );
    const counts = Object.entries({ join: "joined", leave: "left", rename: "changed nick" })
      .map(([kind, verb]) => `${run.filter((entry) => entry.kind === kind).length} ${verb}`)
      .filter((words) => !words.startsWith("0"));
    return make(
      "div",
      { className: "row event traffic", tabIndex: -1 },
      run.length > MAX_UNFOLDED_EVENTS
        ? make("details", {}, make("summary", {}, counts.join(", ")), text)
        : text,
    );
  };
  return { key: run[0].key, looks: [{ toJSON: () => run.length }], build };
}

/** @param {string} key @param {string} className @param {string} label @returns {Row} */
function dividerRow(key, className, label) {
  return {
    key,
    looks: [label],
    build: () => make("div", { className: `divider ${className}` }, span("", label)),
  };
}

/** @param {number} day */
function dayRow(day) {
  const age = Math.round((dayOf(Date.now()) - day) / DAY);
  return dividerRow(`day ${day}`, "day", ["Today", "Yesterday"][age] ?? calendar.format(day));
}

/** @param {Chat} chat @param {Outgoing} outgoing @param {boolean} isContinued @returns {Row} */
function outgoingRow(chat, outgoing, isContinued) {
  const { active: conversation, nick } = chat;
  const build = () =>
    make(
      "article",
      { className: `row outgoing ${isContinued ? "continued" : ""}` },
      !isContinued && avatar(nick),
      !isContinued &&
        make(
          "header",
          {},
          tinted(span("nick", nick), nick),
          !outgoing.problem && span("quiet", "Sending…"),
        ),
      textNode(chat, outgoing.text),
      outgoing.problem &&
        make(
          "p",
          { className: "problem", role: "alert" },
          `${outgoing.problem.replace(/[^.!?]$/, "$&.")} `,
          button("link-button", () => retry(chat, conversation, outgoing), "Send again"),
          " · ",
          button("link-button", () => discard(chat, conversation, outgoing), "Discard"),
        ),
    );
  return { key: outgoing.key, looks: [outgoing.problem, isContinued], build };
}

/** @param {Chat} chat */
export function conversationRows(chat) {
  const { entries, dividerAt, outbox } = chat.active;
  const byKey = new Map(entries.map((entry) => [entry.key, entry]));
  const [talliesOf, moderates] = [tallyReactions(entries), chat.moderates(chat.active)];
  /** @type {Row[]} */
  const rows = [];
  /** @type {Entry[]} */
  let traffic = [];
  /** @type {Entry | undefined} */
  let previous;
  let [day, needsDivider] = [0, dividerAt !== null];
  for (const entry of entries.filter((it) => !isReaction(it))) {
    const before = rows.length;
    if (dayOf(entry.time) > day) rows.push(dayRow((day = dayOf(entry.time))));
    if (
      needsDivider &&
      entry.id &&
      isSpeech(entry) &&
      !entry.isMine &&
      entry.time > (dividerAt ?? 0)
    ) {
      rows.push(dividerRow("new messages", "new", "New"));
      needsDivider = false;
    }
    if (rows.length > before) [previous, traffic] = [undefined, []];
    if (["join", "leave", "rename"].includes(entry.kind)) {
      if (traffic.push(entry) === 1) rows.push(trafficRow(traffic));
    } else {
      traffic = [];
      rows.push(
        !isSpeech(entry)
          ? eventRow(chat, entry)
          : messageRow(chat, entry, {
              isContinued: continues(entry, previous),
              parent: byKey.get(entry.parentId ?? ""),
              tallies: talliesOf(entry.id),
              mayDelete: Boolean(entry.isMine) || moderates,
            }),
      );
    }
    previous = entry;
  }
  const followsOwn =
    previous?.kind === "message" &&
    Boolean(previous.isMine) &&
    chat.serverTime - previous.time < GROUP_SPAN;
  return [...rows, ...outbox.map((it, index) => outgoingRow(chat, it, index > 0 || followsOwn))];
}
