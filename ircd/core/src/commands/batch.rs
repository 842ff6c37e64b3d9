//! A client's batch of lines that make one message.

use ermine_network::{Message, MessageKind, Target};
use ermine_proto::numerics::ERR_NOTEXTTOSEND;
use ermine_proto::{Reply, clip, formatting};
use minicbor::{Decode, Encode};

use super::message::{client_tags, hushed, say};
use super::recipients::{channel_target, user_target};
use super::squery::service_named;
use super::{Args, Command};
use crate::announce::message_head;
use crate::caps::Caps;
use crate::context::{Context, Outcome};
use crate::outbox::Label;
use crate::policy;

/// Of the joined text.
pub const MAX_BATCH_BYTES: usize = 4096;
pub const MAX_BATCH_LINES: usize = 32;
/// Milliseconds for which it may stay open. The longest batch fits at the lowest flood rate.
const PATIENCE: u64 = 60_000;

pub const BATCH: Command = Command::new(
    "BATCH",
    batch,
    "BATCH +<reference> draft/multiline <target> | -<reference>
Opens or closes a message of several lines. It needs the draft/multiline capability.",
)
.min_params(1);

#[derive(Debug, Encode, Decode)]
pub struct OpenBatch {
    #[n(0)]
    reference: String,
    /// None once it has failed. Its remaining lines are then dropped without a word.
    #[n(1)]
    draft: Option<Draft>,
    /// That of its opening, for its echo or its failure.
    #[n(2)]
    label: Option<Label>,
    /// Steady milliseconds.
    #[cbor(n(3), default)]
    opened: u64,
}

impl OpenBatch {
    pub fn deadline(&self) -> Option<u64> {
        self.draft.as_ref().map(|_| self.opened.saturating_add(PATIENCE))
    }
}

#[derive(Debug, Default, Encode, Decode)]
struct Draft {
    #[n(0)]
    target: String,
    #[n(1)]
    tags: String,
    #[n(2)]
    kind: Option<MessageKind>,
    /// Each with whether it continues the one before.
    #[n(3)]
    lines: Vec<(String, bool)>,
}

fn fail(code: &str) -> Reply {
    Reply::fail(BATCH.name, code)
}

fn invalid(why: &str) -> Reply {
    fail("MULTILINE_INVALID").text(why)
}

fn batch(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    match args.get(0).split_at_checked(1) {
        Some(("+", reference)) => open(cx, reference, args),
        Some(("-", reference)) => close(cx, reference),
        _ => Err(fail("INVALID_REFTAG").arg(args.get(0)).text("Begin it with + or -")),
    }
}

fn open(cx: &mut Context<'_>, reference: &str, args: Args<'_>) -> Outcome {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
    let verdict = if cx.connection().batch.as_ref().is_some_and(|open| open.draft.is_some()) {
        cx.spoil_batch();
        Err(invalid("Another batch was still open; neither is sent"))
    } else if reference.is_empty() || !reference.bytes().all(is_plain) {
        Err(fail("INVALID_REFTAG").arg(reference).text("Use letters, digits and hyphens"))
    } else if args.get(1) != "draft/multiline" || !cx.connection().caps.has(Caps::MULTILINE) {
        let refusal = fail("UNKNOWN_TYPE").args([reference, args.get(1)]);
        Err(refusal.text("The only type is draft/multiline, with its capability"))
    } else {
        args.given(2).ok_or_else(|| invalid("The batch names no target"))
    };
    let tags = client_tags(cx, args);
    let draft =
        verdict.as_ref().ok().map(|&to| Draft { target: to.into(), tags, ..Draft::default() });
    let label = draft.as_ref().and_then(|_| cx.local().out.take_label());
    let (id, reference, opened) = (cx.id(), reference.into(), cx.now());
    cx.connection_mut().batch = Some(Box::new(OpenBatch { reference, draft, label, opened }));
    cx.core.local.schedule(id);
    verdict.map(drop)
}

fn close(cx: &mut Context<'_>, reference: &str) -> Outcome {
    let draft = cx.spoil_batch();
    if cx.connection_mut().batch.take_if(|open| open.reference == reference).is_none() {
        return Err(invalid("No batch of that name is open"));
    }
    match draft {
        None => Ok(()),
        Some(draft) if draft.lines.iter().all(|line| line.0.is_empty()) => {
            Err(invalid("The batch has no text"))
        }
        Some(draft) if service_named(cx.network(), &draft.target).is_some() => {
            Err(invalid("Services take one line at a time"))
        }
        Some(draft) => {
            let kind = draft.kind.unwrap_or(MessageKind::Privmsg);
            hushed(kind, deliver(cx, kind, draft))
        }
    }
}

fn deliver(cx: &mut Context<'_>, kind: MessageKind, draft: Draft) -> Outcome {
    let target = match channel_target(cx, &draft.target, "")? {
        Some((target, _)) => target,
        None => user_target(cx, &draft.target, kind)?,
    };
    let channel = match target {
        Target::Channel(id, _) => cx.network().channel(id),
        Target::User(_) => None,
    };
    let by = cx.user()?.as_actor();
    let room = message_head(cx.network(), &by.mask, kind, target).map_or(0, |head| head.room());
    let (mut text, mut splits) = (String::new(), Vec::new());
    for (place, (line, continues)) in draft.lines.iter().enumerate() {
        let heard = channel.map_or(line.into(), |channel| policy::as_heard(channel, line));
        if place > 0 && !continues {
            text.push('\n');
        }
        // What does not fit after the sender's prefix goes on in a further line.
        let mut rest = &heard[..];
        while let Some(piece) = Some(clip(rest, room)).filter(|piece| !piece.is_empty()) {
            let is_continuation = !text.is_empty() && !text.ends_with('\n');
            let ends_action = is_continuation && piece == "\x01";
            if !ends_action && formatting::ctcp_command(piece).is_some_and(|it| it != "ACTION") {
                // Like the batch's other faults of form, it is told of a NOTICE too.
                cx.reply(invalid("A CTCP request must be a message of its own"));
                return Ok(());
            }
            if is_continuation {
                splits.push(text.len() as u32);
            }
            text.push_str(piece);
            rest = &rest[piece.len()..];
        }
    }
    if text.trim_matches('\n').is_empty() {
        return Err(ERR_NOTEXTTOSEND);
    }
    say(cx, Message { by, kind, target, tags: draft.tags, text, splits, relayed_as: None })
}

impl Context<'_> {
    /// Takes what the open batch holds, and makes what follows the response to its opening.
    fn spoil_batch(&mut self) -> Option<Draft> {
        let open = self.connection_mut().batch.as_mut()?;
        let (draft, label) = (open.draft.take(), open.label.take());
        if label.is_some() {
            let local = self.local();
            local.out.end_response(self.receiver(), local.name(), local.now.wall, true);
            local.out.begin_response(self.id(), label);
        }
        draft
    }

    pub fn time_out_batch(&mut self) -> Outcome {
        self.spoil_batch();
        let Some(open) = &self.connection().batch else { return Ok(()) };
        Err(fail("TIMEOUT")
            .arg(&open.reference)
            .text("The batch was open too long; it is not sent"))
    }

    /// A line could not be read. If it was a batch's, that must not be sent without it.
    pub fn lose_line(&mut self, why: Reply) -> Outcome {
        if self.spoil_batch().is_none() {
            return Err(why);
        }
        self.reply(why);
        Err(invalid("A line was too long, so the batch is not sent"))
    }

    /// For a line with a `batch` tag.
    pub fn add_to_batch(
        &mut self,
        reference: &str,
        line: &ermine_proto::Message<'_>,
        is_sound: bool,
    ) -> Outcome {
        let mapping = self.network().case_mapping();
        let open = self.connection_mut().batch.as_mut().filter(|open| open.reference == reference);
        let outcome = match open.map(|open| open.draft.as_mut()) {
            None => Err(invalid("No batch of that name is open")),
            Some(None) => Ok(()),
            Some(Some(_)) if !is_sound => Err(invalid("This server takes UTF-8 only")),
            Some(Some(draft)) => draft.add(line, |a, b| mapping.same(a, b)),
        };
        outcome.inspect_err(|_| _ = self.spoil_batch())
    }
}

impl Draft {
    fn add(
        &mut self,
        line: &ermine_proto::Message<'_>,
        same: impl Fn(&str, &str) -> bool,
    ) -> Outcome {
        let (kind, target, text) = match (&line.command.to_ascii_uppercase()[..], &line.params[..])
        {
            ("PRIVMSG", [target, text, ..]) => (MessageKind::Privmsg, target, text),
            ("NOTICE", [target, text, ..]) => (MessageKind::Notice, target, text),
            _ => return Err(invalid("Only a PRIVMSG or NOTICE can be in the batch")),
        };
        let continues = line.tag("draft/multiline-concat").is_some();
        self.lines.push((text.to_string(), continues));
        let breaks = self.lines[1..].iter().filter(|line| !line.1).count();
        let size = breaks + self.lines.iter().map(|line| line.0.len()).sum::<usize>();
        if *self.kind.get_or_insert(kind) != kind {
            Err(invalid("PRIVMSG and NOTICE cannot be mixed"))
        } else if !same(&self.target, target) {
            let refusal = fail("MULTILINE_INVALID_TARGET").arg(&self.target).arg(target);
            Err(refusal.text("Each line must have the batch's target"))
        } else if continues && text.is_empty() {
            Err(invalid("A blank line cannot continue another"))
        } else if self.lines.len() > MAX_BATCH_LINES {
            Err(fail("MULTILINE_MAX_LINES").arg(MAX_BATCH_LINES).text("Too many lines"))
        } else if size > MAX_BATCH_BYTES {
            Err(fail("MULTILINE_MAX_BYTES").arg(MAX_BATCH_BYTES).text("Too much text"))
        } else {
            Ok(())
        }
    }
}
