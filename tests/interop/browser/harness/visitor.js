// Someone at a browser, who finds things by their roles and labels.

import { becomes } from "./waiting.js";

export const PASSWORD = "open sesame ünd";

export class Visitor {
  constructor(page) {
    this.page = page;
    this.input = page.getByRole("textbox", { name: "Message" });
    this.log = page.getByRole("log");
    this.members = page.getByRole("complementary", { name: "Members" });
    this.places = page.getByRole("navigation");
  }

  button(name) {
    return this.page.getByRole("button", { name, exact: typeof name === "string" });
  }

  /** Fills in the door's form and submits it. */
  async knock(way, nick, password) {
    await this.page.getByRole("radio", { name: way }).check();
    await this.page.getByRole("textbox", { name: "Nick" }).fill(nick);
    if (password) await this.page.getByLabel("Password", { exact: true }).fill(password);
    await this.page.keyboard.press("Enter");
  }

  async enter(way, nick) {
    await this.knock(way, nick, way === "Guest" ? "" : PASSWORD);
    await this.isOnline();
    return this;
  }

  async isOnline() {
    await this.page.locator("#door").waitFor({ state: "hidden" });
    await this.input.waitFor();
    await this.page.locator("#banner").waitFor({ state: "hidden" });
  }

  async reload() {
    await this.page.reload();
    await this.isOnline();
  }

  async type(text) {
    await this.input.fill(text);
    await this.input.press("Enter");
  }

  /** Waits for some text among the messages. */
  sees(text) {
    return this.log.getByText(text).last().waitFor();
  }

  isTold(text) {
    return this.page.getByRole("alert").filter({ hasText: text }).waitFor();
  }

  isIn(name) {
    return becomes(() => this.page.locator("#title").textContent(), name);
  }

  messages() {
    return this.log.locator(".speech > .text").allTextContents();
  }

  hasMessages(expected) {
    return becomes(() => this.messages(), expected);
  }

  message(text) {
    return this.log
      .locator(".speech")
      .filter({ has: this.page.locator(".text", { hasText: text }) });
  }

  /** Presses one of a message's buttons. */
  async actOn(text, name) {
    await this.message(text).hover();
    await this.message(text).getByRole("button", { name, exact: true }).click();
  }

  /** Gives a function that tells how many connections the page has made since now. */
  countDials() {
    let count = 0;
    this.page.on("websocket", () => count++);
    return () => count;
  }

  stored() {
    return this.page.evaluate(() =>
      JSON.stringify([localStorage, sessionStorage, document.cookie]),
    );
  }
}
