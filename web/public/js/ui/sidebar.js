// The list of conversations, with what is unread in each.

import { avatar, button, byId, icon, make, showRows, span } from "./dom.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Conversation } from "../chat/conversation.js" */
/** @import { Session } from "../chat/session.js" */
/** @import { Row } from "./dom.js" */

/** @param {number} count */
function short(count) {
  return count > 99 ? "99+" : String(count);
}

/** @param {Chat} chat @param {Conversation} conversation @returns {Row} */
function placeRow(chat, conversation) {
  const { name, kind, unread, mentions, isActive, presence, isJoined } = conversation;
  const isChannel = kind === "channel";
  const build = () => {
    const link = button(
      "place",
      () => chat.activate(chat.find(name) ?? chat.server),
      isChannel ? icon("hash") : avatar(name, presence),
      make("bdi", { className: "name" }, isChannel ? name.slice(1) : name),
      isChannel && mentions > 0 && span("badge urgent", `@${short(mentions)}`),
      unread > 0 && span(isChannel ? "badge" : "badge urgent", short(unread)),
    );
    const mentioned =
      isChannel && mentions && `${mentions} ${mentions > 1 ? "mentions" : "mention"}`;
    link.ariaLabel = [name, unread && `${unread} unread`, mentioned].filter(Boolean).join(", ");
    link.ariaCurrent = isActive ? "page" : null;
    link.classList.toggle("unread", unread > 0);
    link.classList.toggle("absent", isChannel && !isJoined);
    return make("li", {}, link);
  };
  return { key: name, looks: [unread, mentions, isActive, presence, isJoined], build };
}

/** @param {Chat} chat @param {Session} session */
export function renderSidebar(chat, session) {
  const {
    listed,
    nick,
    account,
    isAway,
    support: { network },
    server: { isActive },
  } = chat;
  const rows = (/** @type {string} */ kind) =>
    listed.filter((it) => it.kind === kind).map((it) => placeRow(chat, it));
  showRows(byId("channels"), rows("channel"));
  showRows(byId("talks"), rows("private"));
  showRows(byId("server-link"), [
    {
      key: "server",
      looks: [network, isActive],
      build() {
        const link = button(
          "network",
          () => chat.activate(chat.server),
          make("img", { src: "icon.svg", alt: "" }),
          span("name", network),
        );
        return Object.assign(link, {
          title: "Server messages",
          ariaCurrent: isActive ? "page" : null,
        });
      },
    },
  ]);
  const presence = session.status !== "online" ? "offline" : isAway ? "away" : "online";
  const standing = {
    offline: "Not connected",
    away: "Away",
    online: account ? "Logged in" : "Guest",
  }[presence];
  showRows(byId("me"), [
    {
      key: "me",
      looks: [nick, standing],
      build: () =>
        span(
          "",
          span("unseen", "Settings: "),
          avatar(nick, presence),
          span("name", nick, make("small", {}, standing)),
          icon("settings"),
        ),
    },
  ]);
}
