import assert from "node:assert/strict";
import { createServer } from "node:net";
import { createInterface } from "node:readline";

import { scene } from "../harness/scene.js";
import { listen } from "../harness/server.js";
import { PASSWORD } from "../harness/visitor.js";
import { until } from "../harness/waiting.js";

async function tokenOf(visitor) {
  return /ermine_token_\w+/.exec(await visitor.stored())?.[0];
}

/** Takes every mail, and keeps its lines. */
async function startMailServer(stage) {
  const lines = [];
  const server = createServer((socket) => {
    let isInBody = false;
    socket.write("220 ready\r\n");
    createInterface({ input: socket })
      .on("error", () => socket.destroy())
      .on("line", (line) => {
        isInBody &&= line !== ".";
        if (isInBody) return lines.push(line);
        isInBody = line === "DATA";
        socket.write(isInBody ? "354 go on\r\n" : "250 fine\r\n");
      });
  });
  stage.endings.push(() => server.close());
  return { lines, port: await listen(server) };
}

scene("registration, a reload by token, logging out and logging in", async (stage) => {
  const kim = await stage.visit("#home");
  await kim.knock("Register", "kim", "short");
  await kim.isTold("too short");
  await kim.enter("Register", "kim");
  const token = await tokenOf(kim);
  assert.ok(token && !(await kim.stored()).includes("sesame"));
  await kim.type("before the reload");
  await kim.hasMessages(["before the reload"]);
  await kim.reload();
  await kim.hasMessages(["before the reload"]);
  await kim.button(/kim Logged in/).click();
  assert.equal(await tokenOf(kim), token);
  await kim.button("Log out").click();
  await kim.button("Start chatting").waitFor();
  assert.doesNotMatch(await kim.stored(), /kim|token|home/);

  const other = await stage.irc("kims-friend", "#home", "sasl");
  other.send(
    "AUTHENTICATE PLAIN",
    `AUTHENTICATE ${btoa(`\0kim\0${token}`)}`,
    "PRIVMSG kim :while you were out",
  );
  await other.expect(/ 904 .*revoked/);
  await kim.knock("Log in", "kim", "not the password");
  await kim.isTold("wrong");
  await kim.enter("Log in", "kim");
  await kim.button("kims-friend, 1 unread").waitFor();
  assert.ok(!stage.server.log.includes(token));
});

scene(
  "a guest registers in place, and a new password ends the other browser's login",
  async (stage) => {
    const lee = await stage.guest("lee", "#desk");
    await lee.button(/lee Guest/).click();
    await lee.button("Log in or register").click();
    await lee.enter("Register", "lee");
    await lee.members.getByText("Operators · 1").waitFor();
    const phone = await stage.guest("lee-phone", "#pocket");
    await phone.button(/Guest/).click();
    await phone.button("Log in or register").click();
    await phone.enter("Log in", "lee");
    await phone.button(/lee Logged in/).waitFor();
    await phone.button("#desk").waitFor();

    const old = await tokenOf(lee);
    await lee.type("/msg NickServ SET PASSWORD hunter2-again");
    await lee.sees("Your password is changed.");
    await lee.input.press("ArrowUp");
    assert.doesNotMatch(
      (await lee.page.content()) + (await lee.input.inputValue()),
      /hunter2|ermine_token/,
    );
    await until(async () => (await tokenOf(lee)) !== old);
    await lee.reload();
    await lee.button(/lee Logged in/).waitFor();
    await phone.page.reload();
    await phone.isTold("Your login has ended");
    assert.equal(await tokenOf(phone), undefined);
  },
);

scene("a guest is told why a nick will not do", async (stage) => {
  await stage.irc("taken", "#nicks");
  const owner = await stage.irc("owned", "#nicks");
  await owner.run("NS REGISTER open-sesame", "NICK owner");
  const visitor = await stage.visit("#nicks");
  for (const [nick, why] of [
    ["taken", "Someone is using"],
    ["owned", "belongs to an account"],
    ["<b>x</b>", "not allowed"],
  ]) {
    await visitor.knock("Guest", nick);
    await visitor.isTold(why);
  }
  await visitor.enter("Guest", "free");
  await visitor.isIn("#nicks");
});

scene("a server that wants a password and a mailed code gets both", async (stage) => {
  const mail = await startMailServer(stage);
  await stage.useServer(
    `password = "gate"\n[mail]\nhost = "127.0.0.1"\nport = ${mail.port}\ntls = "none"\nfrom = "irc@example.net"`,
  );
  const max = await stage.visit("");
  await max.page.getByRole("radio", { name: "Register" }).check();
  await max.page.getByLabel("Email").fill("max@example.net");
  await max.knock("Register", "max", PASSWORD);
  await max.isTold("This server needs a password.");
  await max.page.keyboard.type("gate\n");
  const code = await until(() => /VERIFY max (\w+)/.exec(mail.lines.join("\n"))?.[1]);
  await max.page.getByLabel("Code").fill(code);
  await max.page.keyboard.press("Enter");
  await max.isOnline();
  await max.button(/max Logged in/).waitFor();
  assert.ok((await tokenOf(max)) && !(await max.stored()).includes("gate"));
  await max.page.reload();
  await max.isTold("This server needs a password.");
  await max.page.keyboard.type("gate");
  await max.enter("Log in", "max");
  await max.button(/max Logged in/).waitFor();
});
