import assert from "node:assert/strict";

import { scene } from "../harness/scene.js";
import { becomes } from "../harness/waiting.js";

scene("the slash commands do what they say", async (stage) => {
  const gus = await stage.guest("gus", "#orders");
  const hal = await stage.irc("hal", "#orders,#elsewhere");
  for (const [typed, heard] of [
    ["/me bows", /PRIVMSG #orders :\x01ACTION bows\x01$/],
    ["//etc", /PRIVMSG #orders :\/etc$/],
    ["/topic Of  many things", /TOPIC #orders :Of {2}many things$/],
    ["/mode +v hal", /MODE #orders \+v hal$/],
    ["/kick hal out you go", /KICK #orders hal :out you go$/],
    ["/invite hal", /INVITE hal :?#orders$/],
    ["/msg hal a word", /PRIVMSG hal :a word$/],
  ]) {
    await gus.type(typed);
    await hal.expect(heard);
  }
  await gus.isIn("hal");
  await gus.type("/part");
  await gus.isIn("#orders");
  for (const [typed, shown] of [
    ["/whois hal", "hal is in @#elsewhere"],
    ["/who", /gus is ~web@/],
    ["/motd", "Be <b>kind</b>."],
    ["/away lunch", /marked as being away/],
    ["/away", /no longer marked/],
    ["/nick gustav", "gus is now gustav"],
    ["/help", "/kick [channel] <nick> [reason]"],
    ["/ns info hal", "hal is not registered."],
    ["/frobnicate", "FROBNICATE: Unknown command"],
  ]) {
    await gus.type(typed);
    await gus.sees(shown);
  }
  await gus.type("/kick");
  await gus.isTold("Usage: /kick");
  await gus.type("/clear");
  await gus.hasMessages([]);
  await gus.button("Load earlier messages").click();
  await gus.sees("gus bows");

  await hal.run("TOPIC #elsewhere :Gardening");
  await gus.type("/list garden");
  await gus.button(/^#elsewhere 1 member Gardening/).click();
  await gus.isIn("#elsewhere");
  await gus.type("/part #elsewhere bye now");
  await hal.expect(/PART #elsewhere :bye now$/);
});

scene("the member list follows rank and absence, and a kick is not undone", async (stage) => {
  const ida = await stage.irc("ida", "#ranks");
  await ida.run("AWAY :out", "MODE #ranks +k sesame");
  const jon = await stage.guest("jon", "#ranks");
  await jon.sees("#ranks needs a key");
  await jon.type("/join #ranks sesame");
  const listed = () =>
    jon.members
      .locator("h2, button")
      .evaluateAll((nodes) => nodes.map((it) => it.ariaLabel ?? it.textContent));
  await becomes(listed, ["Operators · 1", "ida, away", "Members · 1", "jon"]);
  await jon.reload();
  ida.send("AWAY", "MODE #ranks +vo-o jon jon jon");
  await becomes(listed, ["Operators · 1", "ida", "Voiced · 1", "jon"]);
  ida.send("KICK #ranks jon :enough");
  await jon.page.getByText("You are not in #ranks.").waitFor();
  assert.deepEqual(await listed(), []);
  await jon.button("Join").click();
  await becomes(listed, ["Operators · 1", "ida", "Members · 1", "jon"]);
});
