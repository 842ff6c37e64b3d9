import assert from "node:assert/strict";

import { scene } from "../harness/scene.js";
import { PASSWORD } from "../harness/visitor.js";

/** Longer than any wait before reconnecting. */
const LONG_WAIT = 60_000;

scene("filters, reserved names and the limit on new contacts each say why", async (stage) => {
  await stage.useServer(`[limits]\ncontact_burst = 1`);
  const { control } = stage.server;
  await control("filter", "coins", "--reason", "Adverts");
  await control("reserve", "staff*", "--reason", "For staff");
  await stage.irc("one", "#open");
  await stage.irc("two", "#open");
  const amy = await stage.visit("#open");
  await amy.knock("Guest", "staffer");
  await amy.isTold("reserved: For staff");
  await amy.knock("Guest", "coins");
  await amy.isTold("spam filter: Adverts");
  await amy.enter("Guest", "amy");
  await amy.type("free coins");
  await amy.sees("Not sent. Stopped by a spam filter: Adverts");

  await control("reserve", "#open", "--reason", "Closed");
  await amy.sees("You are no longer in #open (That name is reserved: Closed)");
  await amy.type("/join #open");
  await amy.sees("#open: That name is reserved: Closed");

  await amy.type("/msg one hello");
  await amy.type("/msg two hello");
  await amy.sees("Not sent. You have contacted many new people");
  await control("reserve", "amy");
  await amy.sees("You are now");
});

scene("whoever is put out is told why, and does not come back unasked", async (stage) => {
  await stage.useServer("");
  const { control } = stage.server;
  const bob = await stage.visit("#out");
  await bob.page.clock.install();
  await bob.enter("Guest", "bob");
  const dials = bob.countDials();
  const staysOut = async (why) => {
    await bob.page.locator("#banner").getByText(why).waitFor();
    const before = dials();
    await bob.page.clock.runFor(LONG_WAIT);
    await bob.button("Reconnect").waitFor();
    assert.equal(dials(), before);
  };
  const comeBack = async () => {
    await bob.button("Reconnect").click();
    await bob.isOnline();
  };
  await control("kill", "bob", "--reason", "Calm down");
  await staysOut(/^Disconnected by \S+: Calm down$/);
  await comeBack();
  await control("filter", "coins", "--action", "kill");
  await bob.type("free coins");
  await staysOut("Stopped by a spam filter");
  await comeBack();
  await control("ban", "*@127.0.0.1", "--reason", "Spam");
  await staysOut("You are banned: Spam");
  await bob.page.reload();
  await staysOut("You are banned: Spam");
});

scene("a lockdown sends guests to the login form, and lets accounts in", async (stage) => {
  await stage.useServer("");
  const owner = await stage.irc("cat", "#shut", "draft/account-registration");
  owner.send(`REGISTER cat * :${PASSWORD}`);
  await owner.expect(/ 900 /);
  const dan = await stage.guest("dan", "#shut");
  await stage.server.control("lockdown", "on", "--reason", "Under attack");
  const why = "Under attack. For now, you can enter only with an existing account.";
  await dan.page.reload();
  await dan.isTold(why);
  await dan.button("Log in").waitFor();
  for (const [way, password] of [["Guest"], ["Register", PASSWORD]]) {
    await dan.knock(way, "dan", password);
    await dan.isTold(why);
  }
  await dan.enter("Log in", "cat");
  await dan.reload();
  await dan.isIn("#shut");
});
