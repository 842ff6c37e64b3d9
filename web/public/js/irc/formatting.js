// IRC's control codes for colour and emphasis.

/**
 * @typedef {object} Run Text of one style.
 * @property {string} text
 * @property {string[]} styles
 * @property {string} ink A CSS colour, or empty for the usual one.
 * @property {string} paper
 */

const STYLES = new Map([
  ["\x02", "bold"],
  ["\x1d", "italic"],
  ["\x1f", "underline"],
  ["\x1e", "strike"],
  ["\x11", "mono"],
  ["\x16", "reverse"],
]);
const CODE = /(\x03(?:\d\d?(?:,\d\d?)?)?|\x04(?:[\da-f]{6}(?:,[\da-f]{6})?)?|[\0-\x08\x0b-\x1f])/i;
const PALETTE = `
  ffffff 000000 1f3fbf 009300 e81717 8f3a1d 9c009c fc7f00 ffe600 00e000 009393 00e5e5 3d7bff ff2fd0 7f7f7f d2d2d2
  470000 472100 474700 324700 004700 00472c 004747 002747 000047 2e0047 470047 47002a
  740000 743a00 747400 517400 007400 007449 007474 004074 000074 4b0074 740074 740045
  b50000 b56300 b5b500 7db500 00b500 00b571 00b5b5 0063b5 0000b5 7500b5 b500b5 b5006b
  ff0000 ff8c00 ffff00 b2ff00 00ff00 00ffa0 00ffff 008cff 0000ff a500ff ff00ff ff0098
  ff5959 ffb459 ffff71 cfff60 6fff6f 65ffc9 6dffff 59b4ff 5959ff c459ff ff66ff ff59bc
  ff9c9c ffd39c ffff9c e2ff9c 9cff9c 9cffdb 9cffff 9cd3ff 9c9cff dc9cff ff9cff ff94d3
  000000 131313 282828 363636 4d4d4d 656565 818181 9f9f9f bcbcbc e2e2e2 ffffff
`
  .trim()
  .split(/\s+/);

/** @param {string} code A number in the palette, or six hex digits. */
function colour(code) {
  const hex = code.length === 6 ? code : code && PALETTE[Number(code)];
  return hex ? `#${hex}` : "";
}

/** @param {string} line @returns {Run[]} */
function runsOfLine(line) {
  const runs = [];
  const styles = new Set();
  let [ink, paper] = ["", ""];
  for (const [index, part] of line.split(CODE).entries()) {
    const style = STYLES.get(part);
    if (index % 2 === 0) {
      if (part) runs.push({ text: part, styles: [...styles], ink, paper });
    } else if (style) {
      if (!styles.delete(style)) styles.add(style);
    } else if (part === "\x0f") {
      styles.clear();
      [ink, paper] = ["", ""];
    } else if (part[0] === "\x03" || part[0] === "\x04") {
      const [front, back] = part.slice(1).split(",");
      ink = colour(front);
      if (!front || back) paper = colour(back ?? "");
    }
  }
  return runs;
}

/**
 * A style ends with its line, as it does for clients that see the lines one by one.
 * @param {string} text
 */
export function toRuns(text) {
  return text.split(/(?<=\n)/).flatMap(runsOfLine);
}

/** @param {string} text */
export function plainText(text) {
  return toRuns(text)
    .map((run) => run.text)
    .join("");
}
