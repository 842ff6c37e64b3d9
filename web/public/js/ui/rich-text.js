// Users' text as nodes: IRC's styles, links, and channel names that can be clicked.

import { toRuns } from "../irc/formatting.js";
import { button, make, span } from "./dom.js";

/** @import { Run } from "../irc/formatting.js" */

/** A link stops at any invisible character, since one could make it read as another address. */
const LINK = /(\bhttps?:\/\/[^\s<>"\p{C}]+|(?<=^|[\s(])#+[\p{L}][^\s,<>"\p{C}]*)/iu;

/** Leaves out the punctuation of the sentence around it. @param {string} link */
function withoutEnding(link) {
  let unopened = link.split(")").length - link.split("(").length;
  let end = link.length;
  while (".,:;!?'".includes(link[end - 1]) || (link[end - 1] === ")" && unopened-- > 0)) end--;
  return link.slice(0, end);
}

/** @param {string} text @param {(channel: string) => void} onChannel */
function linked(text, onChannel) {
  return text.split(LINK).flatMap(
    /** @returns {(Node | string)[]} */ (part, index) => {
      if (index % 2 === 0) return [part];
      const link = withoutEnding(part);
      const rest = part.slice(link.length);
      if (link.startsWith("#")) return [button("link-button", () => onChannel(link), link), rest];
      if (!URL.canParse(link)) return [part];
      return [
        make("a", { href: link, target: "_blank", rel: "noopener noreferrer", dir: "ltr" }, link),
        rest,
      ];
    },
  );
}

/** @param {Run} run @param {(Node | string)[]} children */
function styled({ styles, ink, paper }, children) {
  if (!styles.length && !ink && !paper) return children;
  const node = span(styles.join(" "), ...children);
  if (ink) node.style.setProperty("--irc-ink", ink);
  if (paper) node.style.setProperty("--irc-paper", paper);
  if (ink || paper) node.classList.add(!paper ? "inked" : ink === paper ? "spoiler" : "papered");
  if (paper && ink === paper) node.tabIndex = 0;
  return [node];
}

/** @param {string} text @param {(channel: string) => void} onChannel */
export function richText(text, onChannel) {
  return toRuns(text).flatMap((run) => styled(run, linked(run.text, onChannel)));
}
