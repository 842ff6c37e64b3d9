//! Scripted conversations. Every checker watches these too.

use std::ops::{Deref, DerefMut};

use ermine_proto::{CaseMapping, Message, mask};
use ermine_settings::Settings;
use ermine_simulator::{ClientId, Damage, Shape, Sim, settings};
use ermine_stand_in::StandIn;

/// The server's PING, and the answers to what each client asks by itself when it has joined a channel.
const ROUTINE: [&str; 11] =
    ["PING", "324", "329", "346", "347", "348", "349", "367", "368", "728", "729"];

pub struct Net(Sim);

impl Net {
    /// n0, n1 and n2 in a line, so that all between the ends is relayed.
    pub fn new() -> Self {
        Self::of(3, Shape::Line, &settings())
    }

    /// Founded by n0.
    pub fn of(nodes: usize, shape: Shape, settings: &Settings) -> Self {
        let mut net = Self::unstarted(nodes, shape, settings);
        (0..nodes).for_each(|node| net.boot(node, node == 0));
        net.settle();
        net
    }

    /// Like [`Net::new`], with the accounts ann and bob.
    pub fn with_services(node: usize) -> Self {
        let mut net = Self::new();
        net.install_services(node, StandIn::with_accounts(&["ann", "bob"]));
        net.settle();
        net
    }

    pub fn log_in(&mut self, node: usize, account: &str) -> ClientId {
        let client = self.connect_as(node, account, "", Some(account));
        self.run_for(300);
        self.expect_among(client, "* 001 *");
        client
    }

    pub fn unstarted(nodes: usize, shape: Shape, settings: &Settings) -> Self {
        let mut sim = Sim::new(1, nodes, shape, settings);
        // Shown when a test fails.
        (sim.keeps_lines, sim.traces) = (true, true);
        Self(sim)
    }

    pub fn user_with(&mut self, node: usize, nick: &str, caps: &str) -> ClientId {
        let client = self.connect(node, nick, caps);
        self.run_for(100);
        self.expect_among(client, &format!("*:n{node}.test 001 {nick} *"));
        client
    }

    pub fn user(&mut self, node: usize, nick: &str) -> ClientId {
        self.user_with(node, nick, "")
    }

    /// ann, bob and cy, on n0, n1 and n2.
    pub fn trio(&mut self) -> [ClientId; 3] {
        [(0, "ann"), (1, "bob"), (2, "cy")].map(|(node, nick)| self.user(node, nick))
    }

    /// They join `#a` in this order, and then the first runs these commands. Nothing is left to read.
    pub fn gather(&mut self, members: &[ClientId], commands: &[&str]) {
        members.iter().for_each(|member| self.say(*member, "JOIN #a"));
        commands.iter().for_each(|command| self.say(members[0], command));
        members.iter().for_each(|member| self.client(*member).inbox.clear());
    }

    /// Also waits as long as a question and its answer take to cross a sound network.
    pub fn say(&mut self, client: ClientId, line: &str) {
        self.send(client, line);
        self.run_for(200);
    }

    pub fn cut_off(&mut self, side: &[usize]) {
        let ways = self.ways_across(side);
        self.damage(ways, Damage::Severed);
    }

    /// For longer than `split_after`.
    pub fn split_off(&mut self, side: &[usize]) {
        self.cut_off(side);
        self.run_for(10_000);
    }

    pub fn rejoin(&mut self) {
        self.heal();
        self.settle();
    }

    /// What it has received since the last look, with each source cut to its nick.
    pub fn read(&mut self, client: ClientId) -> Vec<String> {
        assert_eq!(self.verdict(), Ok(()));
        let shorten = |line: String| {
            let message = Message::parse(&line).unwrap();
            let source = message.source.unwrap_or_default();
            let nick = source.split('!').next().unwrap();
            (!ROUTINE.contains(&message.command)).then(|| line.replacen(source, nick, 1))
        };
        self.client(client).inbox.drain(..).filter_map(shorten).collect()
    }

    /// Exactly these lines, in which `*` stands for anything.
    #[track_caller]
    pub fn expect(&mut self, client: ClientId, patterns: &[&str]) {
        let lines = self.read(client);
        let all_fit = lines.iter().zip(patterns).all(|(line, pattern)| fits(pattern, line));
        assert!(all_fit && lines.len() == patterns.len(), "wanted {patterns:#?}, got {lines:#?}");
    }

    #[track_caller]
    pub fn expect_among(&mut self, client: ClientId, pattern: &str) {
        let lines = self.read(client);
        assert!(lines.iter().any(|line| fits(pattern, line)), "no {pattern:?} in {lines:#?}");
    }

    /// Drops what was unread, and expects this line in the answer.
    #[track_caller]
    pub fn ask(&mut self, client: ClientId, question: &str, pattern: &str) {
        self.read(client);
        self.say(client, question);
        self.expect_among(client, pattern);
    }

    pub fn warnings_like(&self, node: usize, pattern: &str) -> usize {
        self.warnings(node).iter().filter(|warning| fits(pattern, warning)).count()
    }
}

fn fits(pattern: &str, text: &str) -> bool {
    mask::matches(CaseMapping::Ascii, pattern, text)
}

impl Deref for Net {
    type Target = Sim;

    fn deref(&self) -> &Sim {
        &self.0
    }
}

impl DerefMut for Net {
    fn deref_mut(&mut self) -> &mut Sim {
        &mut self.0
    }
}

/// Whatever a test did, the network must recover from it.
impl Drop for Net {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.rejoin();
            assert_eq!(self.verdict(), Ok(()));
        }
    }
}
