import assert from "node:assert/strict";

import { numbered } from "../harness/irc.js";
import { scene } from "../harness/scene.js";
import { until } from "../harness/waiting.js";

scene("scrolling up loads history, keeps the place and holds a bounded window", async (stage) => {
  const ned = await stage.irc("ned", "#past");
  await ned.run(...numbered(0, 1200).map((text) => `PRIVMSG #past :${text}`));
  const oda = await stage.guest("oda", "#past");
  await oda.hasMessages(numbered(1101, 1200));
  const offset = await oda.log.evaluate((log) => {
    log.scrollTop = 0;
    return log.querySelectorAll(".speech")[3].getBoundingClientRect().top;
  });
  await oda.hasMessages(numbered(1001, 1200));
  assert.ok(Math.abs((await oda.message("line 1104").boundingBox()).y - offset) < 2);

  const scrollTo = (end, wanted) =>
    until(() =>
      oda.log.evaluate(
        (log, [top, text]) => {
          log.scrollTop = top;
          return log.textContent.includes(text);
        },
        [end, wanted],
      ),
    );
  await scrollTo(0, "This is the start of #past.");
  assert.deepEqual(await oda.messages(), numbered(0, 999));
  ned.send("PRIVMSG #past :line 1200");
  await oda.button("1 new ↓").waitFor();
  await scrollTo(1e6, "line 1200");
  const shown = await oda.messages();
  assert.deepEqual(shown, numbered(1201 - shown.length, 1201));
  assert.ok(shown.length <= 1000);
});

scene("reading on one device clears the count on another", async (stage) => {
  const quin = await stage.irc("quin", "#shared");
  const desk = await (await stage.visit("#shared")).enter("Register", "pam");
  await desk.type("/join #other");
  await desk.isIn("#other");
  await quin.run("PRIVMSG #shared :one");
  const phone = await (await stage.visit("#other")).enter("Log in", "pam");
  quin.send("PRIVMSG #shared :two");
  await phone.button("#shared, 2 unread").waitFor();
  await desk.button("#shared, 2 unread").click();
  await phone.button("#shared").waitFor();
  await desk.type("/msg quin from my desk");
  await phone.button("quin").click();
  await phone.hasMessages(["from my desk"]);
});
