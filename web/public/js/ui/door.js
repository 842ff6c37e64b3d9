// The form by which one enters as a guest, logs in or registers.

import { FIRST_CHANNEL } from "../chat/session.js";
import { guestNick, Refusal } from "../irc/handshake.js";
import { byId, setText, typed } from "./dom.js";

/** @import { Chat } from "../chat/chat.js" */
/** @import { Session } from "../chat/session.js" */

/** @type {Record<string, { verb: string, lead: string }>} */
const MODES = {
  guest: { verb: "Start chatting", lead: "Pick a nick and join $. No account is needed." },
  login: { verb: "Log in", lead: "Your conversations are waiting." },
  register: {
    verb: "Create account",
    lead: "An account keeps your nick and your history, on all your devices.",
  },
  verify: { verb: "Confirm", lead: "A code has been mailed to you." },
};

/** @param {string} name */
function field(name) {
  return typed(`door-${name}`, HTMLInputElement);
}

export class Door {
  #chat;
  #session;
  #dialog = typed("door", HTMLDialogElement);
  #form = typed("door-form", HTMLFormElement);
  #mode = "guest";
  #isBusy = false;

  /** @param {Chat} chat @param {Session} session */
  constructor(chat, session) {
    this.#chat = chat;
    this.#session = session;
    byId("door-modes").onchange = () => this.#choose(String(new FormData(this.#form).get("mode")));
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      if (!this.#isBusy) this.#submit();
    };
    this.#dialog.addEventListener("close", () => {
      if (this.#dialog.open) return;
      // Outside, there is nothing behind the door to go back to.
      if (session.status === "outside") this.#dialog.show();
      else this.#form.reset();
    });
    session.ended.listen(({ text, refusal, account }) => {
      const needsLogin = refusal?.subject === "guest" || (account && refusal?.subject === "login");
      this.open(needsLogin ? "login" : "guest", account ?? "");
      this.#complain(text, refusal);
    });
  }

  /** @param {string} mode @param {string} nick */
  open(mode, nick) {
    const isOutside = this.#session.status === "outside";
    document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
    this.#form.reset();
    byId("door-close").hidden = isOutside;
    byId("guest-mode").hidden = !isOutside;
    field("nick").value = nick;
    this.#choose(mode);
    if (isOutside) this.#dialog.show();
    else this.#dialog.showModal();
    field(nick && mode !== "guest" ? "password" : "nick").focus();
  }

  /** @param {string} mode */
  #choose(mode) {
    this.#mode = mode;
    for (const radio of byId("door-modes").querySelectorAll("input"))
      radio.checked = radio.value === mode;
    for (const label of this.#form.querySelectorAll("label")) {
      if (!label.dataset.modes) continue;
      label.hidden = !label.dataset.modes.includes(mode);
      label.querySelector("input")?.toggleAttribute("disabled", label.hidden);
    }
    byId("door-modes").hidden = mode === "verify";
    Object.assign(field("nick"), {
      required: mode !== "guest",
      placeholder: mode === "guest" ? guestNick() : "",
    });
    field("password").autocomplete = mode === "login" ? "current-password" : "new-password";
    setText(
      byId("door-lead"),
      MODES[mode].lead.replace("$", () => this.#session.destination || FIRST_CHANNEL),
    );
    setText(byId("door-submit"), MODES[mode].verb);
    this.#complain("");
  }

  /** @param {string} text @param {unknown} [cause] */
  #complain(text, cause) {
    setText(byId("door-error"), text);
    if (!(cause instanceof Refusal) || cause.subject !== "server-password") return;
    byId("door-server").hidden = false;
    field("server-password").focus();
  }

  async #submit() {
    this.#isBusy = true;
    this.#complain("");
    setText(byId("door-submit"), "Connecting…");
    try {
      if (await this.#enter()) {
        this.#dialog.close();
        this.#chat.activate(this.#chat.active);
      } else {
        this.open("verify", field("nick").value);
        field("code").focus();
      }
    } catch (error) {
      this.#complain(error instanceof Error ? error.message : String(error), error);
    }
    this.#isBusy = false;
    setText(byId("door-submit"), MODES[this.#mode].verb);
  }

  /** False if a mailed code is still needed. */
  async #enter() {
    const session = this.#session;
    const nick = field("nick").value.trim() || field("nick").placeholder;
    const [mode, password] = [this.#mode, field("password").value];
    session.serverPassword = field("server-password").value || session.serverPassword;
    if (mode === "guest") await session.enterAsGuest(nick);
    if (mode === "login") await session.logIn({ account: nick, secret: password });
    if (mode === "register") {
      // The form is reset before the code is asked for, and the choice must outlast that.
      field("stay").defaultChecked = field("stay").checked;
      if (!(await session.register(nick, field("email").value, password))) return false;
    }
    if (mode === "verify") await session.verify(nick, field("code").value.trim());
    if ((mode === "register" || mode === "verify") && field("stay").checked)
      session.stayOnline(true);
    return true;
  }
}
