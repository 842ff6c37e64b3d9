// One WebSocket: it pairs replies with requests, gathers batches and notices when it has died.

import { format, lastParam, parse, reasonOf } from "./line.js";

/** @import { Line } from "./line.js" */
/** @typedef {(line: Line) => void} Listener */
/** @typedef {{ onReply: Listener, finish: (isComplete: boolean) => void }} Request */

const PROBE_INTERVAL = 20_000;
const EXPULSION = /\((Killed|Banned|Closed by|Stopped by a spam filter)/;
/** Other batches pass line by line, since what they say of channels must keep its place. */
const GATHERED = ["chathistory", "draft/chathistory-targets", "draft/multiline"];

export class Connection {
  /** What the server offers, with the values. @type {Map<string, string>} */
  offers = new Map();
  /** Called once. */
  onClose = () => {};
  /** Why the server ended it, if it said. */
  reason = "";
  /** Someone ended it on purpose, and coming back at once would undo that. */
  wasExpelled = false;
  #socket;
  #onLine;
  #watchdog;
  #isClosed = false;
  #hasHeard = false;
  #isProbing = false;
  #lastLabel = 0;
  /** @type {string[]} */
  #unsent = [];
  /** @type {Map<string, Request>} */
  #requests = new Map();
  /** @type {Map<string, { deliver: Listener, end: () => void }>} */
  #batches = new Map();
  /** @type {{ commands: string[], resolve: Listener, reject: (error: Error) => void } | null} */
  #expected = null;

  /** @param {string} url @param {Listener} onLine Gets what nobody waits for. */
  constructor(url, onLine) {
    this.#onLine = onLine;
    this.#socket = new WebSocket(url, ["text.ircv3.net"]);
    this.#socket.onopen = () => this.#unsent.splice(0).forEach((text) => this.send(text));
    this.#socket.onmessage = (event) => this.#receive(parse(event.data));
    this.#socket.onclose = () => this.close();
    this.#watchdog = setInterval(() => this.#watch(), PROBE_INTERVAL);
  }

  /** @param {string} text */
  send(text) {
    if (this.#socket.readyState === WebSocket.CONNECTING) this.#unsent.push(text);
    if (this.#socket.readyState === WebSocket.OPEN)
      this.#socket.send(text.replace(/[\r\n\0]/g, " "));
  }

  /**
   * Sends a command, or the lines of a batch, under a label.
   * @param {string | string[]} lines
   * @param {Listener} onReply
   * @returns {Promise<boolean>} False if the connection ended before the last reply.
   */
  request(lines, onReply) {
    if (this.#isClosed) return Promise.resolve(false);
    const label = String(++this.#lastLabel);
    const [first, ...rest] = [lines].flat();
    this.send(
      first.startsWith("@") ? `@label=${label};${first.slice(1)}` : `@label=${label} ${first}`,
    );
    rest.forEach((text) => this.send(text));
    return new Promise((finish) => this.#requests.set(label, { onReply, finish }));
  }

  /** The replies to a command, or null if the connection ended first. @param {string} text */
  async ask(text) {
    /** @type {Line[]} */
    const replies = [];
    return (await this.request(text, (line) => replies.push(line))) ? replies : null;
  }

  /**
   * The next line with one of these commands.
   * @param {string[]} commands
   * @returns {Promise<Line>}
   */
  expect(...commands) {
    if (this.#isClosed) return Promise.reject(this.#failure());
    return new Promise((resolve, reject) => (this.#expected = { commands, resolve, reject }));
  }

  close() {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearInterval(this.#watchdog);
    this.#socket.onmessage = null;
    this.#socket.close();
    this.onClose();
    this.#expected?.reject(this.#failure());
    this.#requests.forEach((request) => request.finish(false));
  }

  #failure() {
    return new Error(this.reason || "The server cannot be reached.");
  }

  /** A browser can take many minutes to learn that the network under a socket has gone. */
  #watch() {
    if (this.#isProbing && !this.#hasHeard) return this.close();
    this.#isProbing = !this.#hasHeard;
    this.#hasHeard = false;
    if (this.#isProbing) this.send("PING alive");
  }

  /** @param {Line} line */
  #receive(line) {
    this.#hasHeard = true;
    if (line.command === "PING") return this.send(format("PONG", line.params));
    if (line.command === "465" || line.command === "ERROR") {
      this.reason ||= reasonOf(line);
      this.wasExpelled ||= line.command === "465" || EXPULSION.test(lastParam(line));
    }
    const reference = line.command === "BATCH" ? line.params[0] : "";
    if (reference.startsWith("-")) {
      this.#batches.get(reference.slice(1))?.end();
      this.#batches.delete(reference.slice(1));
      return;
    }
    const label = line.tags.get("label") ?? "";
    const request = this.#requests.get(label);
    const outer = this.#batches.get(line.tags.get("batch") ?? "");
    const deliver = request?.onReply ?? outer?.deliver ?? ((it) => this.#dispatch(it));
    const finish = () => {
      this.#requests.delete(label);
      request?.finish(true);
    };
    if (!reference) {
      if (line.command !== "ACK") deliver(line);
      return finish();
    }
    const isGathered = GATHERED.includes(line.params[1]);
    this.#batches.set(reference.slice(1), {
      deliver: isGathered ? (child) => line.children.push(child) : deliver,
      end: () => {
        if (isGathered) deliver(line.params[1] === "draft/multiline" ? joinLines(line) : line);
        finish();
      },
    });
  }

  /** @param {Line} line */
  #dispatch(line) {
    const expected = this.#expected;
    if (!expected?.commands.includes(line.command)) return this.#onLine(line);
    this.#expected = null;
    expected.resolve(line);
  }
}

/** A multi-line batch as one message. @param {Line} batch @returns {Line} */
function joinLines(batch) {
  const parts = batch.children.map(
    (line, index) =>
      (index === 0 || line.tags.has("draft/multiline-concat") ? "" : "\n") + lastParam(line),
  );
  const command = batch.children[0]?.command ?? "PRIVMSG";
  return { ...batch, command, params: [batch.params[2], parts.join("")], children: [] };
}
