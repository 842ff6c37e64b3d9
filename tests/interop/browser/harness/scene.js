// What a case is given: browsers and IRC clients on a server. Any error in a page fails the case.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { chromium } from "playwright-core";

import { IrcClient } from "./irc.js";
import { startServer } from "./server.js";
import { Visitor } from "./visitor.js";
import { DEADLINE } from "./waiting.js";

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-gpu", "--disable-quic"],
});
const shared = await startServer(`[limits]\nexempt = ["127.0.0.0/8"]`);
after(() => Promise.all([browser.close(), shared.stop()]));

class Scene {
  server = shared;
  problems = [];
  endings = [];

  /** Has the rest of the case use a server of its own, with the usual rate limits. */
  async useServer(settings) {
    const server = (this.server = await startServer(settings));
    this.endings.push(() => server.stop());
  }

  /** Opens the page in a new profile. */
  async visit(channel, { port = this.server.webPort, ...options } = {}) {
    const context = await browser.newContext({
      viewport: { width: 1100, height: 640 },
      reducedMotion: "reduce",
      ...options,
    });
    this.endings.push(() => context.close());
    context.setDefaultTimeout(DEADLINE);
    context.on(
      "console",
      (message) =>
        ["error", "warning"].includes(message.type()) && this.problems.push(message.text()),
    );
    context.on("weberror", (error) => this.problems.push(error.error().stack));
    context.on(
      "request",
      (request) =>
        new URL(request.url()).port !== String(port) &&
        this.problems.push(`fetched ${request.url()}`),
    );
    await context.addInitScript(() =>
      addEventListener("securitypolicyviolation", (event) =>
        console.error(`CSP: ${event.violatedDirective}`),
      ),
    );
    const page = await context.newPage();
    const response = await page.goto(`http://127.0.0.1:${port}/${channel}`);
    assert.match(response.headers()["content-security-policy"], /default-src 'none'/);
    return new Visitor(page);
  }

  async guest(nick, channel, options) {
    return (await this.visit(channel, options)).enter("Guest", nick);
  }

  async irc(nick, channel, capabilities) {
    const client = new IrcClient(this.server.ircPort);
    this.endings.push(() => client.close());
    if (capabilities) client.send(`CAP REQ :${capabilities}`, "CAP END");
    client.send(`NICK ${nick}`, `USER plain 0 * :${nick}`);
    await client.expect(/ 376 /);
    await client.run(`JOIN ${channel}`);
    return client;
  }
}

export function scene(name, play) {
  test(name, async () => {
    const stage = new Scene();
    try {
      await play(stage);
    } finally {
      const problems = [...stage.problems];
      for (const end of stage.endings.reverse()) await end();
      assert.deepEqual(problems, []);
    }
  });
}
