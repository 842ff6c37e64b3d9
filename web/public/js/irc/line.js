// One line of IRC, read and written.

/**
 * @typedef {object} Line
 * @property {Map<string, string>} tags
 * @property {string} nick Or the server's name.
 * @property {boolean} isFromServer
 * @property {string} command
 * @property {string[]} params
 * @property {Line[]} children The lines of a batch that was gathered.
 */

const ESCAPES = new Map([
  [";", ":"],
  [" ", "s"],
  ["\\", "\\"],
  ["\r", "r"],
  ["\n", "n"],
]);
const UNESCAPES = new Map([...ESCAPES].map(([plain, letter]) => [letter, plain]));
const ERROR_NUMERIC = /^(?!422|470)([45]\d\d|696|707|71[2346]|723|734|742|90[2456])$/;
const SHAPE = /^(?::([^ ]*) +)?([^ ]*)(.*?)(?: :(.*))?$/s;

/** @param {string} text @returns {[string, string]} */
export function splitPair(text) {
  const at = text.indexOf("=");
  return at < 0 ? [text, ""] : [text.slice(0, at), text.slice(at + 1)];
}

/** @param {string} text @returns {Line} */
export function parse(text) {
  const tagsEnd = text.startsWith("@") ? text.indexOf(" ") + 1 : 0;
  const [, source = "", command = "", middle = "", last] = SHAPE.exec(text.slice(tagsEnd)) ?? [];
  const tags = new Map();
  for (const [name, value] of tagsEnd
    ? text
        .slice(1, tagsEnd - 1)
        .split(";")
        .map(splitPair)
    : []) {
    tags.set(
      name,
      value.replace(/\\(.?)/gs, (_, letter) => UNESCAPES.get(letter) ?? letter),
    );
  }
  return {
    tags,
    nick: source.split("!")[0],
    isFromServer: !source.includes("!"),
    command: command.toUpperCase(),
    params: [...middle.split(" ").filter(Boolean), ...(last === undefined ? [] : [last])],
    children: [],
  };
}

/**
 * Only the last parameter may hold spaces. Tags whose value is undefined are left out.
 * @param {string} command
 * @param {string[]} params
 * @param {Record<string, string | undefined>} tags
 */
export function format(command, params = [], tags = {}) {
  const written = Object.entries(tags).flatMap(([name, value]) =>
    value === undefined
      ? []
      : `${name}=${value.replace(/[; \\\r\n]/g, (it) => `\\${ESCAPES.get(it)}`)}`,
  );
  const words = params.map((param, index) => (index === params.length - 1 ? `:${param}` : param));
  return [...(written.length ? [`@${written.join(";")}`] : []), command, ...words].join(" ");
}

/** The text that ends a line. @param {Line} line */
export function lastParam(line) {
  return line.params.at(-1) ?? "";
}

/** @param {Line} line */
export function isError(line) {
  return line.command === "FAIL" || ERROR_NUMERIC.test(line.command);
}

/** The words of a FAIL or an ERROR, as they are put to a reader. @param {Line} line */
export function reasonOf(line) {
  const text = lastParam(line);
  if (line.command === "FAIL" && line.params[1] === "FILTERED")
    return `Stopped by a spam filter: ${text}`;
  if (line.command !== "ERROR") return text;
  const reason = /^Closing link: \S+ \((.*)\)$/.exec(text)?.[1] ?? text;
  const [, killer, why] = /^Killed \((\S+) \((.*)\)\)$/.exec(reason) ?? [];
  return killer ? `Disconnected by ${killer}: ${why}` : reason;
}

/** In milliseconds, by the server's clock if it says. @param {Line} line */
export function timeOf(line) {
  return Date.parse(line.tags.get("time") ?? "") || Date.now();
}

/** As CHATHISTORY and MARKREAD take it. @param {number} time */
export function timestamp(time) {
  return `timestamp=${new Date(time).toISOString()}`;
}
