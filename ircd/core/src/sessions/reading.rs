//! A page of history as the answer to a request. It is a CHATHISTORY of the session's connection.

use std::collections::VecDeque;

use ermine_api::chat::{HistoryQuery, Messages};
use ermine_calls::history::Item;
use ermine_ipc::clients::Token;
use ermine_network::{ChannelId, EventId};
use ermine_proto::time::parse_iso8601;
use minicbor::{Decode, Encode};

use super::answering::Refusal;
use super::queue::message_id;
use super::{Exchange, connection_of, json};
use crate::context::Context;
use crate::history::{Goal, Inquiry, MAX_PAGE, Point, Selection};
use crate::waits::Awaited;
use crate::{Core, announce};

const DEFAULT_LIMIT: u64 = 50;
const MAX_WAITING: usize = 4;
/// Milliseconds for which a request waits for the session's earlier commands.
const PATIENCE: u64 = 10_000;
/// A message in history is numbered by its clock, and so above any that a queue reaches.
const FIRST_NUMBER: u64 = 1 << 48;

#[derive(Debug, Encode, Decode)]
pub struct Reading {
    #[n(0)]
    pub exchange: Exchange,
    #[n(1)]
    target: String,
    #[n(2)]
    goal: Goal,
    /// Steady time. None once it has begun.
    #[n(3)]
    pub until: Option<u64>,
}

/// Microseconds, as it were: the clock itself is too large for JavaScript.
fn number_of(clock: u64) -> u64 {
    (clock >> 16) * 1000 + (clock & 0xffff).min(999)
}

fn clock_of(number: u64) -> u64 {
    (number / 1000).saturating_mul(1 << 16) | (number % 1000)
}

impl Core {
    pub(super) fn read_history(
        &mut self,
        exchange: Exchange,
        slot: Token,
        query: HistoryQuery,
    ) -> Result<(), Refusal> {
        let (now, limits) = (self.local.now.steady, &self.local.settings.limits);
        let connection = self.local.connections.get_mut(connection_of(slot));
        let (connection, session) =
            connection.zip(self.local.sessions.stir(slot)).ok_or_else(Refusal::no_session)?;
        let point = |text: &str| match text.parse::<u64>() {
            Ok(number @ FIRST_NUMBER..) => Some(Point::Clock(clock_of(number))),
            Ok(number) => {
                let line = session
                    .queue
                    .after(number.checked_sub(1)?)
                    .next()
                    .filter(|it| it.0 == number)?;
                Some(message_id(line.2).map_or(Point::Time(line.1), |id| Point::Message(Some(id))))
            }
            Err(_) => (EventId::parse(text).map(|id| Point::Message(Some(id))))
                .or_else(|| parse_iso8601(text).map(Point::Time)),
        };
        let selection = match query.before.as_deref().filter(|before| *before != "0").map(point) {
            None => Selection::Latest(None),
            Some(Some(point)) => Selection::Before(point),
            Some(None) => {
                return Err(Refusal::new(
                    400,
                    "`before` must be a message's msgid or ts, or its id in history or in the queue",
                ));
            }
        };
        if session.readings.len() >= MAX_WAITING || connection.is_overdrawn(now, limits) {
            return Err(Refusal::too_fast());
        }
        connection.spend(1, now, limits);
        let limit = query.limit.unwrap_or(DEFAULT_LIMIT).clamp(1, MAX_PAGE as u64) as usize;
        let (goal, until) = (Goal::Page("BEFORE".into(), selection, limit), Some(now + PATIENCE));
        session.readings.push_back(Reading { exchange, target: query.target, goal, until });
        Ok(())
    }

    pub(super) fn review_readings(&mut self, slot: Token) {
        let (id, now) = (connection_of(slot), self.local.now.steady);
        while let Some(session) = self.local.sessions.by_slot.get_mut(&slot)
            && let Some(first) = session.readings.front_mut()
        {
            let wait =
                self.local.connections.get(id).map(|it| it.wait.as_ref().map(|it| &it.awaited));
            let refusal = match (wait, first.until) {
                (None, _) => Refusal::no_session(),
                (Some(Some(Awaited::History(..))), None) => return,
                // It ended with no page.
                (_, None) => {
                    Refusal::new(404, "there is no such target, or you are not in that channel")
                }
                (Some(Some(_)), Some(until)) if now < until => return,
                (Some(Some(_)), Some(_)) => {
                    Refusal::new(409, "an earlier command waits for you to poll")
                }
                (Some(None), Some(_)) => {
                    let (target, goal) = (first.target.clone(), first.goal.clone());
                    first.until = None;
                    self.respond(id, None, |cx| Inquiry::begin(cx, &target, goal).or(Ok(())));
                    continue;
                }
            };
            let exchange = first.exchange;
            session.readings.pop_front();
            self.refuse(exchange, refusal);
        }
    }
}

impl Context<'_> {
    /// Returns false if the page is not one that an HTTP request asked for.
    pub fn answer_reading(&mut self, channel: Option<ChannelId>, items: &VecDeque<Item>) -> bool {
        let (to, is_session) = (self.receiver(), self.connection().is_session);
        let session = is_session.then(|| self.core.local.sessions.stir(to.id.token)).flatten();
        let reading =
            session.and_then(|it| it.readings.pop_front_if(|first| first.until.is_none()));
        let Some(Reading { exchange, .. }) = reading else { return false };
        let (network, local, mut messages) = (self.network(), self.local(), Vec::new());
        for item in items {
            let lines =
                local.out.capture(|| announce::play(network, local, to, None, channel, item));
            let lines = String::from_utf8_lossy(&lines);
            messages.extend(
                lines.lines().filter_map(|it| json::message(number_of(item.clock), item.time, it)),
            );
        }
        self.spend_on_response(items.iter().map(Item::weight).sum());
        let last_id = messages.last().map_or(0, |message| message.id);
        self.core.succeed(exchange, 200, &Messages { messages, last_id });
        true
    }
}
