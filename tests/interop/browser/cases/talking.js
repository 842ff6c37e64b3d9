import assert from "node:assert/strict";

import { scene } from "../harness/scene.js";
import { becomes } from "../harness/waiting.js";

scene("a newcomer presses Enter and talks with a plain IRC client", async (stage) => {
  const bob = await stage.irc("bob", "#lobby");
  const visitor = await stage.visit("");
  await visitor.button("Start chatting").waitFor();
  await visitor.page.keyboard.press("Enter");
  await visitor.isOnline();
  await visitor.page.keyboard.type("hello\n");
  const [, nick] = await bob.expect(/^:(guest\d+)!\S+ PRIVMSG #lobby :hello$/);
  bob.send(
    "PRIVMSG #lobby :welcome",
    "PRIVMSG #lobby :\x01ACTION waves\x01",
    `PRIVMSG ${nick} :psst`,
  );
  await visitor.hasMessages(["hello", "welcome", "bob waves"]);
  await visitor.button("bob, 1 unread").click();
  await visitor.type("yes?");
  await bob.expect(/PRIVMSG bob :yes\?$/);
  await visitor.hasMessages(["psst", "yes?"]);
  bob.send("NICK robert");
  await visitor.isIn("robert");
  bob.send("QUIT");
  await visitor.page.getByText("Offline", { exact: true }).waitFor();
  await visitor.type("/query nobody anyone there");
  await visitor.isTold("Not sent. nobody: No such nick");
});

scene("typing, replies, reactions, deletion and pastes pass both ways", async (stage) => {
  const dan = await stage.irc(
    "dan",
    "#rich",
    "message-tags echo-message batch draft/multiline draft/message-redaction",
  );
  const cat = await stage.guest("cat", "#rich");
  dan.send("@+typing=active TAGMSG #rich");
  await cat.page.getByText("dan is typing").waitFor();
  dan.send("PRIVMSG #rich :lunch?");
  const [, question] = await dan.expect(/msgid=([^; ]+).*lunch\?$/);
  await cat.page.getByText("dan is typing").waitFor({ state: "hidden" });

  await cat.actOn("lunch?", "Reply");
  await cat.page.keyboard.type("gladly\n");
  await dan.expect(/\+typing=active.* :cat!/);
  const [reply, answer] = await dan.expect(/^.*msgid=([^; ]+).*:gladly$/);
  assert.ok(reply.includes(`+reply=${question}`), reply);
  await cat
    .message("gladly")
    .getByRole("button", { name: /In reply to dan lunch\?/ })
    .waitFor();

  await cat.actOn("lunch?", "React");
  await cat.button("👍").click();
  await dan.expect(/\+draft\/react=👍/);
  dan.send(
    `@+reply=${question};+draft/react=👍 TAGMSG #rich`,
    `@+reply=${answer};+draft/react=🎉 TAGMSG #rich`,
  );
  await cat.button("👍 by cat, dan").click();
  await dan.expect(/\+draft\/unreact=👍/);
  await cat.button("👍 by dan").waitFor();

  await cat.actOn("gladly", "Delete");
  await cat.page.getByRole("dialog").getByRole("button", { name: "Delete" }).click();
  await dan.expect(new RegExp(`REDACT #rich :?${answer}`));
  const paste = `/usr/bin\n\n  ${"long ".repeat(150)}end`;
  await cat.type(paste);
  await dan.expect(/:cat!\S+ BATCH \+\S+ draft\/multiline #rich/);
  await cat.hasMessages(["lunch?", "Message deleted", paste]);
  await cat.reload();
  await cat.hasMessages(["lunch?", paste]);
  await cat.button("👍 by dan").waitFor();
});

scene("what is said elsewhere is counted, and a mention notifies", async (stage) => {
  const fay = await stage.irc("fay", "#loud");
  const eve = await stage.guest("eve", "#loud", { permissions: ["notifications"] });
  await eve.page.evaluate(() => {
    window.notified = [];
    window.Notification = class extends Notification {
      constructor(title, options) {
        super(title, options);
        window.notified.push(`${title}: ${options.body}`);
      }
    };
  });
  await eve.type("/join calm");
  await eve.isIn("#calm");
  fay.send(
    "PRIVMSG #loud :every evening",
    "PRIVMSG #loud :\x02Eve\x02: look",
    "PRIVMSG #loud :never mind",
  );
  await eve.button("#loud, 3 unread, 1 mention").waitFor();
  assert.match(await eve.page.title(), /^\(1\) #calm/);
  assert.deepEqual(await eve.page.evaluate(() => window.notified), ["fay in #loud: Eve: look"]);
  await eve.button(/^#loud/).click();
  await eve.log.getByText("New", { exact: true }).waitFor();
  await becomes(() => eve.page.title(), "#loud · Ermine");
});
