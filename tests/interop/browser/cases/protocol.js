// The client's modules that need no browser.

import assert from "node:assert/strict";
import { test } from "node:test";

import { holdsSecret } from "../../../../web/public/js/chat/secrets.js";
import { toRuns } from "../../../../web/public/js/irc/formatting.js";
import { format, parse } from "../../../../web/public/js/irc/line.js";
import { joinPieces, splitMessages } from "../../../../web/public/js/irc/splitting.js";

test("a line is read as it was written", () => {
  const [value, params] = ["a; b\\\n\u00a0=", ["#a", ": two  words :\u2028"]];
  const line = parse(format("PRIVMSG", params, { "+x": value, "+absent": undefined }));
  assert.deepEqual([[...line.tags], line.params], [[["+x", value]], params]);
  assert.deepEqual(parse(":ann!a@2001:db8::1 TOPIC #a :").params, ["#a", ""]);
});

test("long text is split within the limits and loses nothing", () => {
  const text = `${"😀".repeat(200)} ${"word ".repeat(200)}\n\nend`;
  const [pieces, ...others] = splitMessages(text, "max-bytes=4096,max-lines=32");
  assert.deepEqual([joinPieces(pieces), others], [text, []]);
  assert.ok(
    pieces.every((piece) => Buffer.byteLength(piece.text) <= 310 && piece.text.isWellFormed()),
  );
  assert.deepEqual(splitMessages("a\nb\nc", "max-bytes=99,max-lines=2").map(joinPieces), [
    "a\nb",
    "c",
  ]);
  assert.deepEqual(splitMessages("a\n\nb", "").map(joinPieces), ["a", "b"]);
});

test("a colour code takes only its own digits, and ends with the line", () => {
  const runs = toRuns("\x0301,00123\x03,4\x0398,x\nplain").map(({ text, ink, paper }) => [
    text,
    ink,
    paper,
  ]);
  assert.deepEqual(runs, [
    ["123", "#000000", "#ffffff"],
    [",4", "", ""],
    [",x\n", "#ffffff", ""],
    ["plain", "", ""],
  ]);
});

test("input with a password is recognised", () => {
  for (const input of ["/ns identify x", "/msg NickServ SET PASSWORD x", "/oper a b"])
    assert.ok(holdsSecret("#a", input), input);
  assert.ok(
    holdsSecret("nickserv", "id x") &&
      !holdsSecret("#a", "identify x") &&
      !holdsSecret("#a", "/ns help"),
  );
});
