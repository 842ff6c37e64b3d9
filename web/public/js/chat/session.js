// Being someone on the server: entering, staying connected, resuming after a reload, and leaving.

import { Connection } from "../irc/connection.js";
import { authenticate, enrol, Refusal, shakeHands } from "../irc/handshake.js";
import { format, lastParam } from "../irc/line.js";
import { catchUp, discoverPrivate } from "./history.js";
import { handle } from "./incoming.js";
import { vacate } from "./members.js";
import { load, save, whenAnotherTabSaves } from "./saved.js";
import { flush, join } from "./sending.js";
import { Signal } from "./signal.js";
import { forgetToken, keepToken, revokeForgotten } from "./tokens.js";

/** @import { Credentials } from "../irc/handshake.js" */
/** @import { Chat } from "./chat.js" */

export const FIRST_CHANNEL = "#lobby";
const FIRST_RETRY = 500;
const SLOWEST_RETRY = 30_000;
/** A connection that lasts this long starts the delays afresh. */
const SETTLED_AFTER = 10_000;
/** For each step of logging out, since a connection may be dead without our knowing. */
const LOG_OUT_PATIENCE = 3000;

/** Undefined if it takes too long. @template T @param {Promise<T>} work @returns {Promise<T | undefined>} */
function briefly(work) {
  return Promise.race([work, new Promise((resolve) => setTimeout(resolve, LOG_OUT_PATIENCE))]);
}

export class Session {
  /**
   * Back to the door, with words for the user.
   * @type {Signal<{ text: string, refusal?: Refusal, account?: string }>}
   */
  ended = new Signal();
  /** @type {"outside" | "connecting" | "online" | "waiting" | "stopped"} */
  status = "outside";
  /** Why we are not on line. */
  trouble = "";
  /** Only in memory. */
  serverPassword = "";
  /** The channel to turn to once connected. */
  destination = "";
  #chat;
  /** Also while it shakes hands. @type {Connection | null} */
  #connection = null;
  #connectedAt = 0;
  #failures = 0;
  #timer = 0;
  /** Private talk up to this time has been looked for. */
  #seenUntil = 0;
  #tokenWork = Promise.resolve();

  /** @param {Chat} chat */
  constructor(chat) {
    this.#chat = chat;
    chat.loginChanged.listen(
      (what) => this.status === "online" && this.#keepToken(what === "tokens"),
    );
    addEventListener("online", () => this.status === "waiting" && this.reconnect());
    addEventListener("pagehide", () => this.remember());
    document.addEventListener("visibilitychange", () => {
      if (document.hidden) this.remember();
      else if (this.status === "waiting") this.reconnect();
    });
    whenAnotherTabSaves("identity", () => {
      const identity = load("identity");
      if (this.status === "outside" || (identity && (identity.account ?? "") === chat.account))
        return;
      this.status = "outside";
      location.reload();
    });
  }

  /** Carries on from the last visit. False if there is none. */
  resume() {
    const identity = load("identity");
    if (!identity?.nick) return false;
    Object.assign(this.#chat, { nick: identity.nick, account: identity.account ?? "" });
    this.#restorePlaces();
    const known = this.#chat.find(this.destination);
    if (known) {
      this.#chat.activate(known);
      this.destination = "";
    }
    this.reconnect();
    return true;
  }

  /** @param {string} nick */
  async enterAsGuest(nick) {
    await this.#enter(nick, undefined, async (connection) => {
      const about = await connection.ask(`NICKSERV INFO ${nick}`);
      if (about?.some((line) => lastParam(line).startsWith("Account: "))) {
        throw new Refusal(
          "nick",
          `The nick ${nick} belongs to an account. Log in, or choose another.`,
        );
      }
    });
  }

  /** @param {Credentials} credentials */
  async logIn(credentials) {
    const chat = this.#chat;
    if (this.status === "outside")
      return this.#enter(credentials.account, credentials, async () => {});
    const [connection, guestNick] = [this.#online(), chat.nick];
    await authenticate(connection, credentials);
    await this.#keepToken(false);
    // If the account is on line elsewhere, the server has given us its nick by now.
    if (chat.isMe(guestNick) && !chat.isMe(credentials.account))
      connection.send(format("NICK", [credentials.account]));
    await discoverPrivate(chat, 0);
  }

  /**
   * @param {string} nick @param {string} email @param {string} password
   * @returns {Promise<boolean>} False if a mailed code is still needed.
   */
  async register(nick, email, password) {
    let isDone = false;
    const register = async (/** @type {Connection} */ connection) => {
      isDone = await enrol(connection, "REGISTER", [nick, email || "*", password]);
      if (!this.#chat.isMe(nick)) connection.send(format("NICK", [nick]));
    };
    if (this.status === "outside") await this.#enter(nick, undefined, register);
    else await register(this.#online()).then(() => this.#settleLogin());
    return isDone;
  }

  /** @param {string} account @param {string} code */
  async verify(account, code) {
    await enrol(this.#online(), "VERIFY", [account, code]);
    await this.#settleLogin();
  }

  /** @param {boolean} isOn */
  stayOnline(isOn) {
    this.#connection?.send(`PERSISTENCE SET ${isOn ? "ON" : "OFF"}`);
  }

  /** Revokes the token, and leaves nothing of this person in the browser. */
  async logOut() {
    const { account } = this.#chat;
    // A token that is on its way must not arrive after the erasing.
    if (!(await briefly(this.#tokenWork.then(() => true)))) this.#hangUp();
    this.status = "outside";
    forgetToken();
    save("identity", null);
    save("places", null);
    const isRevoked = await briefly(revokeForgotten(this.#chat, account));
    this.#end({
      text: isRevoked
        ? ""
        : "You are logged out here. This browser's token will be revoked when you next log in.",
    });
  }

  disconnect(reason = "") {
    this.#hangUp(reason);
    this.#setStatus("stopped", "You are disconnected.");
  }

  async reconnect() {
    const chat = this.#chat;
    const { account, token } = load("identity") ?? {};
    this.#hangUp();
    this.#setStatus("connecting", this.trouble);
    const attempt = this.#connect(
      chat.awaitedNick || chat.nick,
      true,
      account && token ? { account, secret: token } : undefined,
    );
    const connection = this.#connection;
    try {
      await attempt;
      await this.#settleIn();
    } catch (error) {
      if (this.#connection !== connection) return;
      if (!(error instanceof Refusal)) {
        return this.#goOffline(error instanceof Error ? error.message : "");
      }
      const isStale = error.subject === "login" && error.message.includes("token");
      if (error.subject === "login") save("identity", null);
      this.#end({
        text: isStale ? "Your login has ended. Please log in again." : error.message,
        refusal: error,
        account,
      });
    }
  }

  /** Saves who we are and what is open. */
  remember() {
    const chat = this.#chat;
    const identity = load("identity");
    if (this.status === "outside" || !identity) return;
    save("identity", { ...identity, nick: chat.awaitedNick || chat.nick });
    const kept = chat.conversations.filter((it) => it.isWanted || it.kind === "private");
    save("places", {
      owner: identity.account ?? "",
      active: chat.active.name,
      seenUntil: this.status === "online" ? chat.serverTime : this.#seenUntil,
      open: kept.map(({ name, channelKey, readAt, firstJoinedAt }) => ({
        name,
        channelKey,
        readAt: readAt || firstJoinedAt,
      })),
    });
  }

  #restorePlaces() {
    const chat = this.#chat;
    const places = load("places");
    if (places?.owner !== chat.account) return;
    this.#seenUntil = places.seenUntil;
    for (const { name, channelKey, readAt } of places.open) {
      const conversation = chat.open(name);
      Object.assign(conversation, { channelKey, isWanted: conversation.kind === "channel" });
      conversation.readUpTo(readAt);
    }
    chat.activate(chat.find(places.active) ?? chat.server);
  }

  /**
   * @param {string} nick
   * @param {Credentials | undefined} credentials
   * @param {(connection: Connection) => Promise<void>} prepare Runs after the welcome, and may refuse.
   */
  async #enter(nick, credentials, prepare) {
    const chat = this.#chat;
    try {
      await prepare(await this.#connect(nick, Boolean(credentials), credentials));
      await this.#settleLogin();
      if (!chat.account) save("identity", { nick: chat.nick });
      this.#restorePlaces();
      if (!chat.channels.length) this.destination ||= FIRST_CHANNEL;
      await this.#settleIn();
    } catch (error) {
      this.#hangUp();
      chat.reset();
      throw error;
    }
  }

  /** @param {string} nick @param {boolean} takesAnyNick @param {Credentials} [credentials] */
  async #connect(nick, takesAnyNick, credentials) {
    const chat = this.#chat;
    const url = new URL("ws", location.href).href.replace(/^http/, "ws");
    const connection = (this.#connection = new Connection(url, (line) => handle(chat, line)));
    const welcome = await shakeHands(connection, {
      nick,
      takesAnyNick,
      credentials,
      serverPassword: this.serverPassword,
    });
    Object.assign(chat, {
      connection,
      nick: welcome.nick,
      awaitedNick: welcome.wasTaken ? nick : "",
      isAway: false,
    });
    if (!credentials) chat.account = "";
    this.#connectedAt = Date.now();
    connection.onClose = () => this.status === "online" && this.#lose();
    await this.#roundTrip();
    return connection;
  }

  /** Waits for all that the server has to say so far. */
  async #roundTrip() {
    const connection = this.#online();
    if (!(await connection.ask("PING sync")))
      throw new Error(connection.reason || "The connection was lost.");
  }

  /** Joins what is wanted, and fetches what was missed. */
  async #settleIn() {
    const chat = this.#chat;
    const connection = this.#online();
    // An account that is in channels already was on line meanwhile, and may have left some.
    const wasOnline = chat.channels.some((it) => it.isJoined);
    const missing = chat.channels.filter((it) => it.isWanted && !it.isJoined);
    if (wasOnline) missing.splice(0).forEach((it) => chat.close(it));
    for (const { name, channelKey } of missing.sort(
      (a, b) => Number(b.isActive) - Number(a.isActive),
    )) {
      connection.send(format("JOIN", channelKey ? [name, channelKey] : [name]));
    }
    chat.conversations.filter((it) => it.kind === "private").forEach((it) => catchUp(chat, it));
    await discoverPrivate(chat, this.#seenUntil);
    if (this.destination) await join(chat, this.destination);
    await this.#roundTrip();
    this.destination = "";
    if (load("places")?.owner !== chat.account && chat.active === chat.server)
      chat.activate(chat.listed[1] ?? chat.server);
    this.#setStatus("online");
    this.remember();
    for (const conversation of chat.conversations) {
      conversation.isWanted = conversation.isJoined;
      flush(chat, conversation);
    }
  }

  async #settleLogin() {
    await this.#roundTrip();
    await this.#keepToken(false);
  }

  /** @param {boolean} isStale */
  #keepToken(isStale) {
    return (this.#tokenWork = this.#tokenWork.then(() => keepToken(this.#chat, isStale)));
  }

  #online() {
    if (!this.#chat.connection) throw new Error("You are not connected.");
    return this.#chat.connection;
  }

  #lose() {
    if (Date.now() > this.#connectedAt + SETTLED_AFTER) this.#failures = 0;
    this.#goOffline("The connection was lost.");
  }

  /** Tries again later, unless we were put out. @param {string} trouble */
  #goOffline(trouble) {
    const connection = this.#connection;
    this.#hangUp();
    if (connection?.wasExpelled) return this.#setStatus("stopped", connection.reason);
    this.#setStatus("waiting", trouble.replace(/[^.]$/, "$&."));
    // The chance part keeps a server's clients from all coming back in the same instant.
    const delay =
      Math.min(FIRST_RETRY * 2 ** this.#failures++, SLOWEST_RETRY) * (0.5 + Math.random() / 2);
    this.#timer = setTimeout(() => this.reconnect(), delay);
  }

  #hangUp(reason = "") {
    const [chat, connection] = [this.#chat, this.#connection];
    clearTimeout(this.#timer);
    if (this.status === "online") this.#seenUntil = chat.serverTime;
    this.#connection = chat.connection = null;
    if (!connection) return;
    connection.onClose = () => {};
    connection.send(format("QUIT", reason ? [reason] : []));
    connection.close();
    for (const conversation of chat.conversations) {
      conversation.gapFrom ??= conversation.latestTime || null;
      conversation.presence = "";
      vacate(conversation);
    }
  }

  /** @param {{ text: string, refusal?: Refusal, account?: string }} farewell */
  #end(farewell) {
    this.#setStatus("outside");
    this.#hangUp();
    this.#seenUntil = 0;
    this.#chat.reset();
    this.ended.emit(farewell);
  }

  /** @param {Session["status"]} status */
  #setStatus(status, trouble = "") {
    Object.assign(this, { status, trouble });
    this.#chat.changed.emit();
  }
}
