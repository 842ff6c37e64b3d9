// A plain IRC client, for the other end of a conversation.

import { connect } from "node:net";
import { createInterface } from "node:readline";

import { until } from "./waiting.js";

export class IrcClient {
  /** Every line so far. */
  lines = [];
  #read = 0;
  #marks = 0;
  #socket;

  constructor(port) {
    this.#socket = connect(port, "127.0.0.1");
    createInterface({ input: this.#socket }).on("line", (line) => this.lines.push(line));
  }

  send(...lines) {
    this.#socket.write(lines.map((line) => `${line}\r\n`).join(""));
  }

  /** Skips to the next line that matches, and gives the match. */
  async expect(pattern) {
    const place = () =>
      this.lines.findIndex((line, index) => index >= this.#read && pattern.test(line)) + 1;
    this.#read = await until(place, () => `no ${pattern} in\n${this.lines.slice(-12).join("\n")}`);
    return pattern.exec(this.lines[this.#read - 1]);
  }

  /** Returns once the server has acted on the lines. */
  async run(...lines) {
    const mark = `mark${++this.#marks}`;
    this.send(...lines, `PING ${mark}`);
    await until(() => this.lines.some((line) => line.endsWith(mark)));
  }

  close() {
    this.#socket.destroy();
  }
}

/** Texts that show by themselves what is lost, repeated or out of order. */
export function numbered(from, to) {
  return Array.from({ length: to - from }, (_, index) => `line ${from + index}`);
}
