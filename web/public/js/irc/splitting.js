// Fits typed text into lines and multi-line batches.

import { format, splitPair } from "./line.js";

/**
 * What is left of 512 bytes after the longest prefix, command and channel name, and an ACTION's
 * wrapping.
 */
const MAX_LINE_BYTES = 310;
const encoder = new TextEncoder();

/** @typedef {{ text: string, continues: boolean }} Piece */

/**
 * Breaks after a space where it can, and never inside a character.
 * @param {string} line
 * @returns {Piece[]}
 */
function breakLine(line) {
  const pieces = [];
  let rest = line;
  do {
    const { read } = encoder.encodeInto(rest, new Uint8Array(MAX_LINE_BYTES));
    const end = (read < rest.length && rest.lastIndexOf(" ", read - 1) + 1) || read;
    pieces.push({ text: rest.slice(0, end), continues: pieces.length > 0 });
    rest = rest.slice(end);
  } while (rest);
  return pieces;
}

/** @param {Piece[]} pieces */
export function joinPieces(pieces) {
  return pieces
    .map((piece, index) => (index && !piece.continues ? "\n" : "") + piece.text)
    .join("");
}

/**
 * As few messages as will hold the text.
 * @param {string} text
 * @param {string} limits The value of draft/multiline. Without one, each line is a message.
 */
export function splitMessages(text, limits) {
  const values = new Map(limits.split(",").map(splitPair));
  const [maxLines, maxBytes] = [
    Number(values.get("max-lines") ?? 1),
    Number(values.get("max-bytes") ?? 0),
  ];
  /** @type {Piece[][]} */
  const messages = [];
  let bytes = Infinity;
  for (const piece of text.split("\n").flatMap(breakLine)) {
    const size = encoder.encode(piece.text).length + 1;
    if (bytes + size > maxBytes || messages[messages.length - 1].length >= maxLines) {
      messages.push([]);
      bytes = 0;
    }
    messages[messages.length - 1].push(piece);
    bytes += size;
  }
  return messages.filter((pieces) => joinPieces(pieces).trim());
}

/**
 * @param {string} target
 * @param {Piece[]} pieces
 * @param {Record<string, string | undefined>} tags
 */
export function messageLines(target, pieces, tags) {
  if (pieces.length === 1) return [format("PRIVMSG", [target, pieces[0].text], tags)];
  const lines = pieces.map(({ text, continues }, index) =>
    format("PRIVMSG", [target, text], {
      batch: "m",
      "draft/multiline-concat": continues && index ? "" : undefined,
    }),
  );
  return [format("BATCH", ["+m", "draft/multiline", target], tags), ...lines, "BATCH -m"];
}
