//! A command that reads history: from memory, and from the store if that answers promptly.

use std::collections::BTreeMap;

use ermine_calls::CallId;
use ermine_calls::history::{Ask, Item, Kind, Page, Reader, Shelf, Stretch, Told};
use ermine_ipc::lookup::RequestId;
use ermine_network::EventId;
use ermine_proto::Reply;
use ermine_proto::names::ChannelName;
use minicbor::{Decode, Encode};

use super::view::{parties_of, reader};
use super::{Playback, Selection, View};
use crate::context::{Context, Outcome};
use crate::waits::{Awaited, Listing};
use crate::{Core, commands};

/// Milliseconds after which a command does without the store.
pub const PATIENCE: u64 = 2_000;
/// A question about private talk unpacks all of it, and this many bytes count as a line.
const UNPACKED_PER_LINE: usize = 512 << 10;

#[derive(Clone, Debug, Encode, Decode)]
pub enum Goal {
    /// With the subcommand and the limit.
    #[n(0)]
    Page(#[n(0)] String, #[n(1)] Selection, #[n(2)] usize),
    /// Between two times, with the limit.
    #[n(1)]
    Targets(#[n(0)] u64, #[n(1)] u64, #[n(2)] usize),
    /// With the id as it was given, and the reason.
    #[n(2)]
    Redact(#[n(0)] String, #[n(1)] Option<String>),
}

#[derive(Debug, Encode, Decode)]
pub struct Inquiry {
    #[n(0)]
    target: String,
    #[n(1)]
    goal: Goal,
    /// The messages that the command names, once they have been looked for.
    #[n(2)]
    named: Option<Vec<Item>>,
    /// What the store was last asked about.
    #[n(3)]
    shelf: Option<Shelf>,
}

impl Inquiry {
    pub fn begin(cx: &mut Context<'_>, target: &str, goal: Goal) -> Outcome {
        if !target.starts_with(ChannelName::PREFIX) {
            let size_of = |own| cx.local().history.recent.private_size(own);
            let size: usize = parties_of(cx.user()?).into_iter().map(size_of).sum();
            cx.spend((size / UNPACKED_PER_LINE) as u32);
        }
        Self { target: target.into(), goal, named: None, shelf: None }.run(cx, None, true)
    }

    /// None if the store has not answered in time.
    pub fn go_on(self, cx: &mut Context<'_>, told: Option<Told>) -> Outcome {
        let may_ask = matches!(told, Some(Told::Found(_)));
        self.run(cx, told, may_ask)
    }

    fn ask(self, cx: &mut Context<'_>, ask: Ask) -> Outcome {
        let request = cx.core.local.new_request(cx.id());
        cx.core.ask_of_history(cx.core.call_id(request.0), ask);
        cx.wait_for(Awaited::History(request, Box::new(self)));
        Ok(())
    }

    /// Rights are judged anew after each wait.
    fn run(mut self, cx: &mut Context<'_>, told: Option<Told>, may_ask: bool) -> Outcome {
        let may_ask = may_ask && cx.core.can_reach_store();
        let (refusal, ids) = match &self.goal {
            &Goal::Targets(from, to, limit) => {
                return match cx.question_for_targets().filter(|_| may_ask) {
                    Some(ask) => self.ask(cx, ask),
                    None => cx.list_targets(from, to, limit, told),
                };
            }
            Goal::Page(subcommand, selection, _) => {
                let refusal = Reply::fail("CHATHISTORY", "INVALID_TARGET").arg(subcommand);
                (refusal.arg(&self.target).text("Messages could not be retrieved"), selection.ids())
            }
            Goal::Redact(id, _) => {
                let refusal = Reply::fail("REDACT", "INVALID_TARGET").arg(&self.target);
                let ids = Vec::from_iter(EventId::parse(id));
                (refusal.text("You cannot delete messages there"), ids)
            }
        };
        let mut view = cx.core.view_of(cx.user()?, &self.target).ok_or(refusal)?;
        let reader = reader(cx.user()?, cx.connection().caps);
        // The name may have changed hands meanwhile.
        let told = told.filter(|_| self.shelf == view.shelf);
        self.shelf = view.shelf;
        let shelf = view.shelf.filter(|_| may_ask);
        let named = match self.named.take() {
            Some(named) => named,
            None => {
                let recent = |id: &EventId| view.recent(cx.core).find_map(|it| it.find(*id));
                let mut named = Vec::from_iter(ids.iter().filter_map(recent).cloned());
                match (&told, shelf) {
                    (Some(Told::Found(stored)), _) => named.extend_from_slice(stored),
                    (_, Some(shelf)) if named.len() < ids.len() => {
                        return self.ask(cx, Ask::Find(shelf, ids));
                    }
                    _ => {}
                }
                named.retain(|item| view.shows(item) && reader.was_sent(item));
                named
            }
        };
        match self.goal.clone() {
            Goal::Page(_, selection, limit) => {
                let stretches = selection.stretches(limit, &named).unwrap_or_default();
                let stretches = Vec::from_iter(stretches.into_iter().map(|it| view.narrow(it)));
                if let Some(shelf) = shelf.filter(|_| !stretches.is_empty()) {
                    self.named = Some(named);
                    return self.ask(cx, Ask::Pages(shelf, reader, stretches));
                }
                let pages = if let Some(Told::Pages(pages)) = told { pages } else { Vec::new() };
                let mut pages = pages.into_iter();
                let items = stretches.into_iter().flat_map(|stretch| {
                    cx.core.merge(&view, &reader, stretch, pages.next().unwrap_or_default())
                });
                let items = items.collect();
                if cx.answer_reading(view.channel, &items) {
                    return Ok(());
                }
                // Clients expect a nick back as they spelled it.
                let name = if view.channel.is_some() { view.name.clone() } else { self.target };
                view.name = name;
                let playback = Playback::of(&view, items);
                cx.stream(Listing::History(playback))
            }
            Goal::Redact(id, reason) => commands::withdraw(cx, &view, &id, named.first(), reason),
            Goal::Targets(..) => Ok(()),
        }
    }
}

impl Core {
    /// Earliest first.
    fn merge(&self, view: &View, reader: &Reader, stretch: Stretch, stored: Page) -> Vec<Item> {
        // Past a cut, recent items would hide a gap from a client that pages on from them.
        let stretch = match stored.cut_at.filter(|_| !stored.items.is_empty()) {
            Some(first) if stretch.backwards => Stretch { first, ..stretch },
            Some(last) => Stretch { end: last.next(), ..stretch },
            None => stretch,
        };
        let mut found = BTreeMap::new();
        for item in stored.items.iter().filter(|item| view.shows(item)) {
            let mut copies = view.recent(self).filter_map(|it| it.at(item.stamp()));
            if !copies.any(|copy| copy.kind == Kind::Redacted) {
                found.insert(item.stamp(), item);
            }
        }
        for conversation in view.recent(self) {
            let items = conversation.within(stretch).filter(|item| reader.takes(item));
            let items = items.map(|item| (item.stamp(), item));
            match stretch.backwards {
                true => found.extend(items.rev().take(stretch.limit)),
                false => found.extend(items.take(stretch.limit)),
            }
        }
        let surplus = if stretch.backwards { found.len().saturating_sub(stretch.limit) } else { 0 };
        found.into_values().skip(surplus).take(stretch.limit).cloned().collect()
    }

    pub(crate) fn take_history(&mut self, call: CallId, told: Told) {
        if call != self.call_id(call.number) {
            return;
        }
        if let Told::Stored(markers) = told {
            return self.take_receipt(call.number, markers);
        }
        let Some(&id) = self.local.indexes.requests.get(&RequestId(call.number)) else { return };
        let Some(Awaited::History(..)) = self.awaited_by(id) else { return };
        self.resume(id, |cx, awaited| match awaited {
            Awaited::History(_, inquiry) => inquiry.go_on(cx, Some(told)),
            _ => Ok(()),
        });
    }
}
