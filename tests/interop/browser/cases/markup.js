import assert from "node:assert/strict";

import { scene } from "../harness/scene.js";
import { becomes } from "../harness/waiting.js";

const MARKUP = `<img src=x onerror="alert(1)"><script>alert(2)</script>&amp;`;

scene(
  "markup in nicks, channel names, topics, messages and reactions is shown as text",
  async (stage) => {
    const channel = "#<i>mark</i>";
    const nick = "[b]{x}`\\|";
    const writer = await stage.irc(nick, channel, "message-tags echo-message draft/relaymsg");
    const reader = await stage.guest("xan", channel);
    await reader.isIn(channel);
    writer.send(
      `TOPIC ${channel} :${MARKUP}`,
      `SETNAME :${MARKUP}`,
      `PRIVMSG ${channel} :${MARKUP}`,
    );
    const [, id] = await writer.expect(/msgid=([^; ]+).* PRIVMSG /);
    writer.send(
      `@+reply=${id};+draft/react=<u>x</u> TAGMSG ${channel}`,
      `@+reply=${id} PRIVMSG ${channel} :quoted`,
    );
    await reader.hasMessages([MARKUP, "quoted"]);
    await reader.button(`<u>x</u> by ${nick}`).waitFor();
    assert.equal(await reader.page.locator("#topic").textContent(), MARKUP);
    assert.equal(await reader.log.locator("header .nick").first().textContent(), nick);
    await reader.members.getByRole("button", { name: nick }).click();
    await reader.page.getByRole("dialog").getByText(MARKUP).waitFor();
    await reader.page.keyboard.press("Escape");
    await reader.button("Browse channels").click();
    await reader.page.getByRole("dialog").getByText(MARKUP).waitFor();
    assert.equal(
      await reader.page.locator("body :is(img:not([src='icon.svg']), script, i, u, b)").count(),
      0,
    );
  },
);

scene("styles are drawn, and only web addresses become links", async (stage) => {
  const yul = await stage.irc("yul", "#styles");
  const zoe = await stage.guest("zoe", "#styles");
  yul.send(
    "PRIVMSG #styles :\x02bold\x02 \x1dslanted\x0f \x0300,01boxed\x03 plain",
    "PRIVMSG #styles :javascript:alert(1) data:text/html,x ftp://example.org (https://example.org/a_(b)), http://example.org/\u202egpj. See #next.",
  );
  const style = (text, property) =>
    zoe.log
      .getByText(text, { exact: true })
      .evaluate((node, name) => getComputedStyle(node)[name], property);
  assert.equal(await style("bold", "fontWeight"), "700");
  assert.equal(await style("slanted", "fontStyle"), "italic");
  assert.deepEqual(
    [await style("boxed", "color"), await style("boxed", "backgroundColor")],
    ["rgb(255, 255, 255)", "rgb(0, 0, 0)"],
  );
  await becomes(
    () =>
      zoe.log.getByRole("link").evaluateAll((links) => links.map((it) => `${it.href} ${it.rel}`)),
    ["https://example.org/a_(b) noopener noreferrer", "http://example.org/ noopener noreferrer"],
  );
  await zoe.log.getByRole("button", { name: "#next", exact: true }).click();
  await zoe.isIn("#next");
});
