import assert from "node:assert/strict";

import { numbered } from "../harness/irc.js";
import { startRelay } from "../harness/relay.js";
import { scene } from "../harness/scene.js";
import { PASSWORD, Visitor } from "../harness/visitor.js";

async function behindRelay(stage) {
  const relay = await startRelay(stage.server.webPort);
  stage.endings.push(() => relay.stop());
  return relay;
}

scene("an upgrade in mid-conversation loses nothing and drops nobody", async (stage) => {
  const ray = await stage.irc("ray", "#steady");
  const sue = await stage.guest("sue", "#steady");
  const said = [];
  const exchange = async () => {
    const [ours, theirs] = numbered(said.length, said.length + 2);
    said.push(ours, theirs);
    await sue.type(ours);
    await ray.expect(new RegExp(`:${ours}$`));
    ray.send(`PRIVMSG #steady :${theirs}`);
    await sue.sees(theirs);
  };
  await exchange();
  let isUpgrading = true;
  const upgrade = stage.server.control("upgrade").finally(() => (isUpgrading = false));
  while (isUpgrading) await exchange();
  assert.match(await upgrade, /^upgraded from/);
  await exchange();
  await sue.hasMessages(said);
  assert.equal(ray.lines.filter((line) => /^:sue!\S+ (JOIN|QUIT)/.test(line)).length, 1);
});

scene("a dropped connection is remade, the gap filled and what was typed sent", async (stage) => {
  const relay = await behindRelay(stage);
  const tom = await stage.irc("tom", "#flaky", "message-tags echo-message");
  const uma = await (await stage.visit("#flaky", { port: relay.port })).enter("Register", "uma");
  tom.send("PRIVMSG #flaky :first", "PRIVMSG #flaky :regretted");
  const [, regretted] = await tom.expect(/msgid=([^; ]+).*regretted$/);
  await uma.hasMessages(["first", "regretted"]);
  await uma.type("last before");
  await uma.hasMessages(["first", "regretted", "last before"]);

  relay.cut();
  await uma.page.getByText("Reconnecting").waitFor();
  await uma.actOn("first", "React");
  await uma.button("👍").click();
  await uma.isTold("You are not connected.");
  await uma.type("typed in the dark");
  await uma.sees("typed in the dark");
  const missed = numbered(0, 250);
  await tom.run(
    `REDACT #flaky ${regretted}`,
    ...missed.map((text) => `PRIVMSG #flaky :${text}`),
    "PRIVMSG uma :are you there",
  );
  relay.mend();
  await tom.expect(/:uma!.* :typed in the dark$/);
  await uma.hasMessages([
    "first",
    "Message deleted",
    "last before",
    ...missed,
    "typed in the dark",
  ]);
  await uma.button("tom, 1 unread").waitFor();
});

scene(
  "a guest comes back after a reload or a drop, and regains a nick taken meanwhile",
  async (stage) => {
    const relay = await behindRelay(stage);
    const wes = await stage.irc("wes", "#back");
    const val = await stage.guest("val", "#front", { port: relay.port });
    await val.type("/join #back");
    await val.isIn("#back");
    await val.reload();
    await val.isIn("#back");
    await val.button("#front").waitFor();
    await wes.expect(/^:val!\S+ QUIT/);
    await wes.expect(/^:val!\S+ JOIN/);

    relay.cut();
    await wes.expect(/^:val!\S+ QUIT/);
    await wes.run("PRIVMSG #back :missed", "NICK val");
    relay.mend();
    await wes.expect(/^:val_!\S+ JOIN/);
    await val.hasMessages(["missed"]);
    wes.send("NICK wes");
    await wes.expect(/^:val_!\S+ NICK :?val$/);
  },
);

scene(
  "two tabs share a login, a closed connection stays closed, and logging out ends both",
  async (stage) => {
    const first = await (await stage.visit("#tabs")).enter("Register", "win");
    const second = new Visitor(await first.page.context().newPage());
    await second.page.goto(first.page.url());
    await second.isOnline();
    await second.type("from the second");
    await first.hasMessages(["from the second"]);

    const owner = await stage.irc("win-elsewhere", "#tabs");
    await owner.run(`NS GHOST win ${PASSWORD}`);
    await first.button("Reconnect").click();
    await first.isOnline();
    await second.button("Reconnect").waitFor();
    await first.button(/Settings/).click();
    await first.button("Log out").click();
    await second.button("Start chatting").waitFor();
    assert.doesNotMatch(await second.stored(), /win|token/);
  },
);

scene("a connection that has gone silent is given up, and a quiet one is kept", async (stage) => {
  const relay = await behindRelay(stage);
  const xia = await stage.irc("xia", "#silent");
  const yan = await stage.visit("#silent", { port: relay.port });
  await yan.page.clock.install();
  const dials = yan.countDials();
  await yan.enter("Register", "yan");
  for (const text of numbered(0, 2)) {
    await yan.page.clock.runFor(25_000);
    await yan.type(text);
    await xia.expect(new RegExp(`:${text}$`));
  }
  assert.equal(dials(), 1);

  relay.stall();
  await xia.run("PRIVMSG #silent :into the void");
  await yan.page.clock.runFor(61_000);
  await yan.sees("into the void");
  assert.equal(dials(), 2);
});

scene("logging out over a dead connection revokes the token at the next login", async (stage) => {
  const relay = await behindRelay(stage);
  const zed = await (await stage.visit("#gone", { port: relay.port })).enter("Register", "zed");
  const [token] = /ermine_token_\w+/.exec(await zed.stored());
  relay.stall();
  await zed.button(/Settings/).click();
  await zed.button("Log out").click();
  await zed.isTold("will be revoked");
  assert.ok(!(await zed.stored()).includes(token));

  await zed.enter("Log in", "zed");
  assert.doesNotMatch(await zed.stored(), /unrevoked/);
  const other = await stage.irc("zeds-finder", "#gone", "sasl");
  other.send("AUTHENTICATE PLAIN", `AUTHENTICATE ${btoa(`\0zed\0${token}`)}`);
  await other.expect(/ 904 .*revoked/);
});
