// Keeps passwords that are typed as commands off the screen and out of the recalled input.

const WITH_SECRET =
  /^(\s*(?:register|identify|id|login|verify|ghost|regain|recover|drop|resetpass|setpass|(?:sa)?set\s+password)\s+)\S.*/is;
const TO_NICKSERV =
  /^\/(?:(?:quote|raw)\s+)?(?:ns|nickserv|(?:msg|query|privmsg|squery)\s+nickserv)\s+:?(.*)/is;
const SECRET_COMMAND = /^\/(?:(?:quote|raw)\s+)?(?:oper|pass|register|authenticate)\s/i;

/** @param {string} target @param {string} text */
export function masked(target, text) {
  return /^nickserv$/i.test(target) ? text.replace(WITH_SECRET, "$1••••••") : text;
}

/** @param {string} target The conversation in which it was typed. @param {string} input */
export function holdsSecret(target, input) {
  return (
    SECRET_COMMAND.test(input) ||
    masked(target, input) !== input ||
    WITH_SECRET.test(TO_NICKSERV.exec(input)?.[1] ?? "")
  );
}
