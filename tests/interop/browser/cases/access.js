import assert from "node:assert/strict";

import { scene } from "../harness/scene.js";
import { becomes } from "../harness/waiting.js";

scene("the keyboard alone completes, recalls, replies and changes channel", async (stage) => {
  const abe = await stage.irc("abe", "#keys");
  await stage.irc("abby", "#keys");
  const cy = await stage.guest("cy", "#keys");
  const { keyboard } = cy.page;
  const gives = async (key, value) => {
    await keyboard.press(key);
    assert.equal(await cy.input.inputValue(), value);
  };
  abe.send("PRIVMSG #keys :anyone?");
  await cy.sees("anyone?");
  await keyboard.type("A");
  await gives("Tab", "abe: ");
  await gives("Tab", "abby: ");
  await keyboard.type("hi\nhalf a thought");
  await gives("ArrowUp", "abby: hi");
  await gives("ArrowDown", "half a thought");
  await cy.hasMessages(["anyone?", "abby: hi"]);

  for (const key of ["Shift+Tab", "ArrowUp", "ArrowUp", "Tab", "Enter"]) await keyboard.press(key);
  await cy.page.getByText("Replying to abe: anyone?").waitFor();
  await keyboard.press("Shift+Tab");
  await gives("/", "half a thought");
  assert.equal(await cy.page.evaluate(() => document.activeElement.ariaLabel), "Message");

  await keyboard.press("Control+k");
  await keyboard.type("locks\n");
  await cy.isIn("#locks");
  assert.equal(await cy.input.inputValue(), "");
  await gives("Alt+ArrowUp", "half a thought");
  const unnamed = (await cy.page.locator("body").ariaSnapshot()).match(
    /- (button|textbox|link|img)(:|$)/gm,
  );
  assert.equal(unnamed, null);
  assert.match(await cy.page.locator("[aria-live=polite]").textContent(), /abe: anyone\?/);
});

scene(
  "at a phone's width all fits, the panels are drawers, and the theme can be chosen",
  async (stage) => {
    const dee = await stage.irc("dee", "#small");
    const options = {
      viewport: { width: 360, height: 640 },
      isMobile: true,
      hasTouch: true,
      colorScheme: "dark",
    };
    const eli = await stage.guest("eli", "#small", options);
    await dee.run(
      `TOPIC #small :${"wide".repeat(60)}`,
      `PRIVMSG #small :${"w".repeat(300)}`,
      "PRIVMSG eli :over here",
    );
    await eli.sees("www");
    const overflows = () =>
      [...document.querySelectorAll("html, .header, .timeline")].some((it) => it.scrollWidth > 360);
    assert.equal(await eli.page.evaluate(overflows), false);
    assert.deepEqual([await eli.places.isVisible(), await eli.members.isVisible()], [false, false]);
    await eli.button("Members").tap();
    await eli.members.getByRole("button", { name: "dee" }).tap();
    await eli.button("Message").tap();
    await eli.hasMessages(["over here"]);

    const isDark = () =>
      eli.page.evaluate(
        () => parseInt(getComputedStyle(document.body).backgroundColor.slice(4)) < 128,
      );
    assert.equal(await isDark(), true);
    await eli.button("Conversations").tap();
    await eli.button(/Settings/).tap();
    await eli.page.getByRole("radio", { name: "Light" }).check();
    await eli.reload();
    await becomes(isDark, false);
  },
);
