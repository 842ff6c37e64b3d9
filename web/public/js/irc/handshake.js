// From an open socket to the welcome, and the exchanges that log in.

import { format, lastParam, reasonOf, splitPair } from "./line.js";

/** @import { Connection } from "./connection.js" */
/** @import { Line } from "./line.js" */
/** @typedef {{ account: string, secret: string }} Credentials */

const CAPABILITIES = [
  "account-tag",
  "away-notify",
  "batch",
  "chghost",
  "echo-message",
  "extended-monitor",
  "labeled-response",
  "message-tags",
  "multi-prefix",
  "sasl",
  "server-time",
  "standard-replies",
  "draft/account-registration",
  "draft/chathistory",
  "draft/event-playback",
  "draft/message-redaction",
  "draft/multiline",
  "draft/persistence",
  "draft/read-marker",
];
const SASL_CHUNK = 400;
const MAX_NICK_TRIES = 6;

/** The server said no, and would say it again. */
export class Refusal extends Error {
  /**
   * @param {"nick" | "login" | "guest" | "server-password" | "registration"} subject
   * @param {string} text
   */
  constructor(subject, text) {
    super(text);
    this.subject = subject;
  }
}

export function guestNick() {
  return `guest${1000 + Math.floor(Math.random() * 9000)}`;
}

/**
 * Notes the capabilities of CAP LS or CAP NEW, and asks for those of use.
 * @param {Connection} connection @param {string} list
 */
export function takeOffers(connection, list) {
  const offers = list.split(" ").map(splitPair);
  offers.forEach(([name, value]) => connection.offers.set(name, value));
  const wanted = offers.map(([name]) => name).filter((name) => CAPABILITIES.includes(name));
  if (wanted.length) connection.send(format("CAP", ["REQ", wanted.join(" ")]));
}

/** @param {string} given */
function badServerPassword(given) {
  const why = given ? "The server password is wrong." : "This server needs a password.";
  return new Refusal("server-password", why);
}

/**
 * SASL PLAIN, before the welcome or after it.
 * @param {Connection} connection
 * @param {Credentials} credentials
 * @param {string} [serverPassword] What was given in PASS, which is judged first.
 */
export async function authenticate(connection, { account, secret }, serverPassword = "") {
  if (!connection.offers.has("sasl")) throw new Error("Accounts are unavailable just now.");
  const failures = ["902", "904", "905", "906", "907"];
  connection.send("AUTHENTICATE PLAIN");
  let reply = await connection.expect("AUTHENTICATE", "464", ...failures);
  if (reply.command === "464") throw badServerPassword(serverPassword);
  if (reply.command === "AUTHENTICATE") {
    const encoded = btoa(
      String.fromCharCode(...new TextEncoder().encode(`\0${account}\0${secret}`)),
    );
    for (let at = 0; at <= encoded.length; at += SASL_CHUNK) {
      connection.send(`AUTHENTICATE ${encoded.slice(at, at + SASL_CHUNK) || "+"}`);
    }
    reply = await connection.expect("903", ...failures);
  }
  if (reply.command === "903") return;
  // One numeric stands for every failure, so only its words tell a passing one from a lasting one.
  const why = lastParam(reply).replace(/^SASL authentication failed: /, "");
  throw /wrong|suspended|not verified/.test(why) ? new Refusal("login", why) : new Error(why);
}

/** The answer to NICK and USER, unless it is a FAIL that ends all hope. @param {Connection} connection */
async function awaitVerdict(connection) {
  for (;;) {
    const reply = await connection.expect("001", "432", "433", "437", "464", "FAIL");
    if (reply.command !== "FAIL") return reply;
    // The nick is also given as the real name, which filters see.
    if (reply.params[1] === "FILTERED") throw new Refusal("nick", reasonOf(reply));
    if (reply.params[1] === "ACCOUNT_REQUIRED") {
      const why = lastParam(reply).replace(/\.* Log in with SASL to connect$/, ".");
      throw new Refusal("guest", `${why} For now, you can enter only with an existing account.`);
    }
  }
}

/** @param {Line} reply @param {string} nick */
function whyNotNick(reply, nick) {
  if (reply.command !== "432")
    return `Someone is using the nick ${nick}. Choose another, or log in if it is yours.`;
  return lastParam(reply).includes("reserved")
    ? lastParam(reply)
    : "That nick is not allowed. Use letters a to z, digits, - and _, starting with a letter.";
}

/**
 * @param {Connection} connection
 * @param {object} wishes
 * @param {string} wishes.nick
 * @param {boolean} wishes.takesAnyNick Whether a similar nick will do if that one is refused.
 * @param {string} wishes.serverPassword
 * @param {Credentials} [wishes.credentials]
 * @returns {Promise<{ nick: string, wasTaken: boolean }>}
 */
export async function shakeHands(connection, { nick, takesAnyNick, serverPassword, credentials }) {
  if (serverPassword) connection.send(format("PASS", [serverPassword]));
  connection.send("CAP LS 302");
  const lists = [];
  for (let isMore = true; isMore;) {
    const line = await connection.expect("CAP");
    lists.push(lastParam(line));
    isMore = line.params[2] === "*";
  }
  takeOffers(connection, lists.join(" "));
  if (credentials) await authenticate(connection, credentials, serverPassword);
  connection.send(format("NICK", [nick]));
  connection.send(format("USER", ["web", "0", "*", nick]));
  connection.send("CAP END");
  for (let tries = 1, wasTaken = false; ; tries++) {
    const reply = await awaitVerdict(connection);
    if (reply.command === "001") return { nick: reply.params[0], wasTaken };
    if (reply.command === "464") throw badServerPassword(serverPassword);
    const isMalformed = reply.command === "432";
    if (!takesAnyNick || tries === MAX_NICK_TRIES)
      throw new Refusal("nick", whyNotNick(reply, nick));
    wasTaken ||= !isMalformed;
    connection.send(
      format("NICK", [isMalformed || tries > 3 ? guestNick() : nick + "_".repeat(tries)]),
    );
  }
}

/**
 * REGISTER or VERIFY.
 * @param {Connection} connection @param {"REGISTER" | "VERIFY"} command @param {string[]} params
 * @returns {Promise<boolean>} False if a mailed code is still needed.
 */
export async function enrol(connection, command, params) {
  if (!connection.offers.has("draft/account-registration")) {
    throw new Error("This server is not registering accounts just now.");
  }
  connection.send(format(command, params));
  const reply = await connection.expect(command, "FAIL", "417");
  if (reply.command !== command) throw new Refusal("registration", lastParam(reply));
  return reply.params[0] === "SUCCESS";
}
