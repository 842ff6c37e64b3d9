// The dialog of preferences, and the way out.

import { load, save } from "../chat/saved.js";
import { command } from "../chat/sending.js";
import { byId, setText, typed } from "./dom.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Session } from "../chat/session.js" */
/** @import { Door } from "./door.js" */
/** @import { Notifications } from "./notifications.js" */

function applyTheme() {
  document.documentElement.dataset.theme = load("theme") ?? "system";
}

/**
 * @param {Chat} chat
 * @param {Session} session
 * @param {Door} door
 * @param {Notifications} notifications
 */
export function setUpSettings(chat, session, door, notifications) {
  const dialog = typed("settings", HTMLDialogElement);
  const [away, notify, typing, stay] = ["away", "notify", "typing", "stay"].map((name) =>
    typed(`set-${name}`, HTMLInputElement),
  );
  const themes = byId("themes").querySelectorAll("input");
  const showNotifying = () => {
    notify.checked = notifications.isOn;
    notify.disabled = notifications.permission === "denied";
    byId("notify-blocked").hidden = !notify.disabled;
  };
  applyTheme();
  byId("me").onclick = () => {
    setText(
      byId("settings-who"),
      chat.account ? `You are logged in as ${chat.account}.` : `You are ${chat.nick}, a guest.`,
    );
    setText(byId("log-out"), chat.account ? "Log out" : "Leave");
    themes.forEach(
      (radio) => (radio.checked = radio.value === document.documentElement.dataset.theme),
    );
    [away.checked, typing.checked, stay.checked] = [
      chat.isAway,
      !load("hidesTyping"),
      chat.staysOnline,
    ];
    away.disabled = stay.disabled = !chat.connection;
    byId("stay-setting").hidden = !chat.account;
    byId("get-account").hidden = Boolean(chat.account);
    showNotifying();
    dialog.showModal();
  };
  themes.forEach((radio) =>
    radio.addEventListener("change", () => {
      save("theme", radio.value);
      applyTheme();
    }),
  );
  away.onchange = () => command(chat, away.checked ? "AWAY :Away" : "AWAY");
  notify.onchange = () => notifications.turn(notify.checked).then(showNotifying);
  typing.onchange = () => save("hidesTyping", !typing.checked);
  stay.onchange = () => session.stayOnline(stay.checked);
  byId("get-account").onclick = () => door.open("register", chat.nick);
  byId("log-out").onclick = () => session.logOut();
}
