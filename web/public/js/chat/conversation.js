// A channel, a private talk or the server's own page: a bounded window on its past, and what is unread.

import { isChannel } from "../irc/support.js";
import { isReaction, isSpeech } from "./entry.js";

/** @import { Entry } from "./entry.js" */
/** @import { Outgoing } from "./sending.js" */
/** @typedef {{ nick: string, signs: string, isAway: boolean }} Member */

export const MAX_ENTRIES = 1000;
const MAX_ENTRIES_OUT_OF_SIGHT = 200;
const MAX_UNREAD = 1000;

export class Conversation {
  /** Oldest first. @type {Entry[]} */
  entries = [];
  /** @type {Outgoing[]} */
  outbox = [];
  /** By folded nick. @type {Map<string, Member>} */
  members = new Map();
  /** Rises with each change of members, so that a long list is not sorted for nothing. */
  membersVersion = 0;
  /** Nicks, with the time at which each stops counting. @type {Map<string, number>} */
  typists = new Map();
  topic = "";
  channelKey = "";
  isJoined = false;
  /** Whether to join it again on the next connection. */
  isWanted = false;
  knowsWhoIsAway = false;
  /** @type {"" | "online" | "away" | "offline"} */
  presence = "";

  hasOlder = false;
  /** The window has slid into the past, and does not take what is said now. */
  hasNewer = false;
  isLoading = false;
  /** From this time on, something may have been missed. @type {number | null} */
  gapFrom = null;
  clearedAt = 0;

  isActive = false;
  /** Its end is on a screen that someone is looking at. */
  isWatched = false;
  readAt = 0;
  /** Stands in for the marker in a channel that has never been read. */
  firstJoinedAt = 0;
  /** Where the line above new messages goes. @type {number | null} */
  dividerAt = null;
  draft = "";
  /** @type {Entry | null} */
  replyingTo = null;
  /**
   * Kept apart from the window, which may not hold them.
   * @type {Map<string, { time: number, isMention: boolean }>}
   */
  #unread = new Map();

  /** @param {string} name Empty for the server's page. */
  constructor(name) {
    this.name = name;
    /** @type {"server" | "channel" | "private"} */
    this.kind = !name ? "server" : isChannel(name) ? "channel" : "private";
  }

  get unread() {
    return this.#unread.size;
  }

  get mentions() {
    return [...this.#unread.values()].filter((it) => it.isMention).length;
  }

  /** Of the latest thing that the server knows of here. */
  get latestTime() {
    return this.entries.reduce((time, entry) => (entry.id ? Math.max(time, entry.time) : time), 0);
  }

  /** @param {string | undefined} id */
  find(id) {
    return id ? this.entries.findLast((entry) => entry.id === id) : undefined;
  }

  /** Adds what has just happened. False if it is known already. @param {Entry} entry */
  add(entry) {
    if (this.find(entry.id)) return false;
    this.#count(entry, this.isWatched);
    if (this.hasNewer && entry.id && !(isReaction(entry) && this.find(entry.parentId))) return true;
    entry.isAnchor = Boolean(entry.id) && isSpeech(entry) && !this.hasNewer;
    this.entries.push(entry);
    this.trim();
    return true;
  }

  /** Adds a page of history. @param {Entry[]} page @param {"older" | "newer"} side */
  merge(page, side) {
    const known = new Map(this.entries.map((entry) => [entry.key, entry]));
    const keys = new Set(page.map((entry) => entry.key));
    const overlap = this.entries.findIndex((entry) => keys.has(entry.key));
    const others = this.entries.filter((entry) => !keys.has(entry.key));
    const merged = page.map((entry) =>
      Object.assign(known.get(entry.key) ?? entry, { isAnchor: true }),
    );
    // Many can share a millisecond, so the page is put in its place before the stable sort.
    const place = side === "older" ? 0 : overlap < 0 ? others.length : overlap;
    this.entries = others.toSpliced(place, 0, ...merged).sort((a, b) => a.time - b.time);
    if (side === "newer") {
      // Another device may have joined long before this one came.
      const arrival = page.find((entry) => entry.kind === "join" && entry.isMine && entry.account);
      if (arrival) this.firstJoinedAt = Math.min(this.firstJoinedAt, arrival.time);
      merged.filter((entry) => !known.has(entry.key)).forEach((entry) => this.#count(entry, false));
      this.trim();
    } else if (this.entries.length > MAX_ENTRIES) {
      this.entries.length = MAX_ENTRIES;
      this.hasNewer = true;
    }
  }

  trim() {
    const excess = this.entries.length - (this.isActive ? MAX_ENTRIES : MAX_ENTRIES_OUT_OF_SIGHT);
    if (excess <= 0) return;
    this.entries.splice(0, excess);
    this.hasOlder = this.kind !== "server";
  }

  clear() {
    this.clearedAt = Math.max(this.clearedAt, this.latestTime);
    this.entries = [];
    this.hasNewer = false;
    this.hasOlder = this.kind !== "server";
  }

  /** @param {string} id */
  redact(id) {
    this.#unread.delete(id);
    const entry = this.find(id);
    if (!entry) return;
    if (this.replyingTo === entry) this.replyingTo = null;
    Object.assign(entry, { text: "", isDeleted: true, isMention: false });
  }

  /** @param {number} time */
  readUpTo(time) {
    if (time <= this.readAt) return;
    this.readAt = time;
    this.#unread.forEach((it, id) => it.time <= time && this.#unread.delete(id));
    if (!this.isActive) this.dividerAt = this.unread ? time : null;
  }

  /** @param {Entry} entry @param {boolean} isSeenAtOnce */
  #count(entry, isSeenAtOnce) {
    if (!entry.id || !isSpeech(entry)) return;
    if (entry.isMine) return this.readUpTo(entry.time);
    entry.isMention ||= this.kind === "channel" && Boolean(this.find(entry.parentId)?.isMine);
    const readAt = this.readAt || this.firstJoinedAt;
    if (isSeenAtOnce || entry.time <= readAt || this.unread >= MAX_UNREAD) return;
    if (!this.unread) this.dividerAt = readAt;
    this.#unread.set(entry.id, {
      time: entry.time,
      isMention: entry.isMention || this.kind === "private",
    });
  }
}
