// Ermine's web client. `irc/` speaks the protocol, `chat/` holds the state, and `ui/` draws it.

import { Chat } from "./chat/chat.js";
import { learnWhoIsAway } from "./chat/members.js";
import { updateMonitor } from "./chat/monitor.js";
import { InputError, join } from "./chat/sending.js";
import { Session } from "./chat/session.js";
import { ChannelBrowser } from "./ui/channel-browser.js";
import { Composer } from "./ui/composer.js";
import { byId, furnishPage } from "./ui/dom.js";
import { Door } from "./ui/door.js";
import { Frame } from "./ui/frame.js";
import { MemberList } from "./ui/member-list.js";
import { Notifications } from "./ui/notifications.js";
import { setUpSettings } from "./ui/settings.js";
import { renderSidebar } from "./ui/sidebar.js";
import { Timeline } from "./ui/timeline.js";

/** A timer and not an animation frame, since a hidden tab must still update its title. */
const RENDER_DELAY = 15;
const SAVE_DELAY = 2000;

const chat = new Chat();
const session = new Session(chat);
const frame = new Frame(chat, session);
const timeline = new Timeline(chat);
const browser = new ChannelBrowser(chat);
const composer = new Composer(
  { chat, session, browse: (filter) => browser.open(filter) },
  timeline,
);
const members = new MemberList(chat);
const notifications = new Notifications(chat);
const door = new Door(chat, session);

/** Runs `act` once for each burst of calls. @param {number} delay @param {() => void} act */
function gathered(delay, act) {
  let timer = 0;
  return () => {
    timer ||= setTimeout(() => {
      timer = 0;
      act();
    }, delay);
  };
}

function render() {
  frame.render();
  notifications.render();
  renderSidebar(chat, session);
  members.render();
  composer.render();
  timeline.render();
  updateAddress();
}

/** The address names the channel on show, unless it names one that is yet to be joined. */
function updateAddress() {
  if (session.status === "outside" || session.destination) return;
  const { kind, name } = chat.active;
  const hash = kind === "channel" ? `#${encodeURIComponent(name.slice(1))}` : "";
  if (location.hash !== hash) history.replaceState(null, "", hash || location.pathname);
}

/** The channel that the address names, as in https://chat.example.net/#room. */
function linkedChannel() {
  try {
    return /^#[^\s,]+$/.exec(decodeURIComponent(location.hash))?.[0] ?? "";
  } catch {
    return "";
  }
}

/** @param {KeyboardEvent} event */
function pressShortcut(event) {
  const { key, target } = event;
  const isTyping = target instanceof HTMLInputElement || target instanceof HTMLTextAreaElement;
  const hasCommandKey = event.ctrlKey || event.metaKey;
  if (document.querySelector("dialog[open]")) return;
  if (key === "k" && hasCommandKey) {
    browser.open("");
  } else if (event.altKey && (key === "ArrowUp" || key === "ArrowDown")) {
    const { listed } = chat;
    chat.activate(
      listed.at((listed.indexOf(chat.active) + (key === "ArrowUp" ? -1 : 1)) % listed.length) ??
        chat.server,
    );
  } else if (key === "Escape" || (key === "/" && !isTyping && !hasCommandKey)) {
    frame.closeDrawer();
    byId("input").focus();
  } else {
    return;
  }
  event.preventDefault();
}

furnishPage();
setUpSettings(chat, session, door, notifications);
chat.changed.listen(gathered(RENDER_DELAY, render));
chat.changed.listen(gathered(SAVE_DELAY, () => session.remember()));
chat.changed.listen(gathered(RENDER_DELAY, () => updateMonitor(chat)));
chat.activated.listen(updateAddress);
chat.activated.listen(() => learnWhoIsAway(chat));
session.ended.listen(() => byId("announcer").replaceChildren());
addEventListener("keydown", pressShortcut);
addEventListener("hashchange", () => {
  if (session.status !== "online") session.destination = linkedChannel();
  else if (linkedChannel()) join(chat, linkedChannel());
});
// Any button that needs the server may be pressed while there is none.
addEventListener("error", (event) => {
  if (!(event.error instanceof InputError)) return;
  event.preventDefault();
  composer.showError(event.error.message);
});

session.destination = linkedChannel();
if (session.resume()) chat.activate(chat.active);
else door.open("guest", "");
