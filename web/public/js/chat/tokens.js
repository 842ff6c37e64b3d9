// The login token that this browser keeps in place of the password.

import { lastParam } from "../irc/line.js";
import { load, save } from "./saved.js";

/** @import { Chat } from "./chat.js" */

const MAX_UNREVOKED = 10;

/** @param {Chat} chat @param {string} text */
async function askNickServ(chat, text) {
  return (await chat.connection?.ask(`NICKSERV ${text}`))?.map(lastParam).join("\n") ?? "";
}

/** Drops the token from storage, and notes its id until it can be revoked. */
export function forgetToken() {
  const { nick, account, tokenId } = load("identity") ?? {};
  if (!nick || !account || !tokenId) return;
  save("unrevoked", [...(load("unrevoked") ?? []), { account, tokenId }].slice(-MAX_UNREVOKED));
  save("identity", { nick });
}

/**
 * Whether all of this account's forgotten tokens are now revoked.
 * @param {Chat} chat
 * @param {string} account
 */
export async function revokeForgotten(chat, account) {
  const forgotten = () => (load("unrevoked") ?? []).filter((it) => it.account === account);
  for (const { tokenId } of forgotten()) {
    if (!/is revoked|no such token/.test(await askNickServ(chat, `TOKEN DEL ${tokenId}`))) continue;
    const rest = (load("unrevoked") ?? []).filter((it) => it.tokenId !== tokenId);
    save("unrevoked", rest.length ? rest : null);
  }
  return forgotten().length === 0;
}

/** Makes the stored token fit the present login. @param {Chat} chat @param {boolean} isStale */
export async function keepToken(chat, isStale) {
  const { account } = chat;
  if (!account) return forgetToken();
  if (isStale || load("identity")?.account !== account) {
    const answer = await askNickServ(chat, `TOKEN ADD Web client, ${browserName()}`);
    const [, tokenId, token] = /^Token (\w+): (ermine_token_\w+)$/m.exec(answer) ?? [];
    if (chat.account !== account) return;
    if (!token)
      return chat.tell(
        "Your login could not be remembered, so you will have to log in again.",
        "error",
      );
    if (!isStale) forgetToken();
    save("identity", { nick: chat.nick, account, token, tokenId });
  }
  await revokeForgotten(chat, account);
}

/** Tells this token from others in TOKEN LIST. */
function browserName() {
  const named = (/** @type {string[]} */ names) =>
    names.find((name) => navigator.userAgent.includes(name));
  const system =
    named(["Android", "iPhone", "iPad", "Windows", "Mac", "Linux"]) ?? "another system";
  return `${named(["Firefox", "Edg", "Chrome", "Safari"])?.replace("Edg", "Edge") ?? "a browser"} on ${system}`;
}
