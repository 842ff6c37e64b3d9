//! Whatever clients ask for and then await: a welcome, a join, or the end of a reply.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use ermine_proto::Message;
use mio::Token;

use super::{Swarm, named};
use crate::connection::{Connection, Route, greeting, is_refusal};
use crate::scenario::Audience;

/// Wide, because some servers complete registrations only once a second.
const MAX_AWAITED: usize = 2000;
const REQUESTS_PER_TURN: usize = 32;

impl Swarm {
    pub(super) fn register(&mut self, routes: &[Route]) -> Result<()> {
        self.in_waves(0..self.scenario.clients, "register", "001", |swarm, client| {
            let route = &routes[swarm.scenario.node_of(client)];
            swarm.connect(route).with_context(|| format!("cannot connect to {}", route.address))
        })
    }

    fn connect(&mut self, route: &Route) -> Result<()> {
        let client = self.connections.len();
        let mut connection = Connection::open(route, self.poll.registry(), Token(client))?;
        let greeting = greeting(&self.nick(client));
        match self.scenario.dialect.capabilities(client) {
            "" => connection.send(format_args!("{greeting}"))?,
            wanted => {
                connection.send(format_args!("CAP REQ :{wanted}\r\n{greeting}\r\nCAP END"))?
            }
        }
        self.connections.push(connection);
        Ok(())
    }

    pub(super) fn join_channels(&mut self, converge: impl Fn() -> Result<()>) -> Result<()> {
        if self.scenario.audience == Audience::OnePeer {
            return Ok(());
        }
        let (clients, size) = (0..self.scenario.clients, self.scenario.group_size());
        let join = |swarm: &Self, client| format!("JOIN {}", swarm.channel_of(client));
        // A channel made on two nodes at once is merged, which would move its members.
        let founds = |client: &usize| client.is_multiple_of(size);
        self.ask_each(clients.clone().filter(founds), "join", "366", join)?;
        converge()?;
        self.ask_each(clients.filter(|client| !founds(client)), "join", "366", join)
    }

    pub fn nick(&self, client: usize) -> String {
        format!("{}{client}", self.prefix)
    }

    pub fn channel_of(&self, client: usize) -> String {
        format!("#{}{}", self.prefix, client / self.scenario.group_size())
    }

    /// Reads everything that the server has queued, by waiting for a PONG on every connection.
    pub fn settle(&mut self) -> Result<()> {
        let clients = 0..self.connections.len();
        self.ask_each(clients, "get an answer to PING", "PONG", |_, _| "PING :settle".into())
    }

    /// Sends lines, and waits until the server has answered them all.
    pub fn ask(&mut self, client: usize, lines: &str) -> Result<()> {
        self.ask_each([client], "get an answer", "PONG", |_, _| format!("{lines}\r\nPING :done"))
    }

    /// Has each client send its `lines`, and waits until each has had the command `reply`.
    pub fn ask_each(
        &mut self,
        clients: impl IntoIterator<Item = usize>,
        goal: &str,
        reply: &'static str,
        lines: impl Fn(&Self, usize) -> String,
    ) -> Result<()> {
        self.in_waves(clients, goal, reply, |swarm, client| {
            let lines = lines(swarm, client);
            swarm.connections[client].send(format_args!("{lines}")).with_context(|| named(client))
        })
    }

    /// Asks, and fails unless the answer lists so many items under each numeric.
    pub fn expect(&mut self, client: usize, lines: &str, items: &[(u16, usize)]) -> Result<()> {
        self.items.clear();
        self.ask(client, lines)?;
        for (numeric, expected) in items {
            let listed = self.items.get(numeric).unwrap_or(&0);
            ensure!(listed == expected, "{lines:?} listed {listed} in {numeric}, not {expected}");
        }
        Ok(())
    }

    fn in_waves(
        &mut self,
        clients: impl IntoIterator<Item = usize>,
        goal: &str,
        reply: &'static str,
        ask: impl Fn(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        self.awaited_reply = reply;
        for (asked, client) in clients.into_iter().enumerate() {
            if asked.is_multiple_of(REQUESTS_PER_TURN) {
                self.turn(Duration::ZERO)?;
                self.await_all_but(MAX_AWAITED - REQUESTS_PER_TURN, goal)?;
            }
            ask(self, client)?;
            self.awaited += 1;
        }
        self.await_all_but(0, goal)
    }

    fn await_all_but(&mut self, rest: usize, goal: &str) -> Result<()> {
        let mut progressed = Instant::now();
        while self.awaited > rest {
            let awaited = self.awaited;
            self.wait()?;
            if self.awaited < awaited {
                progressed = Instant::now();
            }
            ensure!(progressed.elapsed() < self.patience, "{awaited} clients did not {goal}");
        }
        Ok(())
    }

    /// Handles any line that is not one of the numbered messages.
    pub(super) fn converse(&mut self, client: usize, line: &str) -> Result<()> {
        const NAMES: u16 = 353;
        let Ok(message) = Message::parse(line) else { return Ok(()) };
        let text = message.params.last().unwrap_or(&"");
        match message.command {
            _ if is_refusal(&message) => bail!("the server said {line:?}"),
            "PING" => self.connections[client].send(format_args!("PONG :{text}"))?,
            reply if reply == self.awaited_reply => self.awaited = self.awaited.saturating_sub(1),
            _ => {}
        }
        if let Ok(numeric) = message.command.parse() {
            let items = if numeric == NAMES { text.split_ascii_whitespace().count() } else { 1 };
            *self.items.entry(numeric).or_default() += items;
        }
        Ok(())
    }
}
