//! Shows the checkers what happens.

use ermine_network::{Channel, MemberId, User};
use ermine_proto::Message;

use crate::check::{self, Census, Checked, Debt, Messages, Rule, Violation};
use crate::machine::{Effect, Power, node_id};
use crate::{ClientId, Sim, Stimulus};

/// How many times `split_after` a sound network gets to fall quiet, with any fresh starts.
const PATIENCE: u64 = 12;

fn blame(id: ClientId) -> impl Fn(Violation) -> Violation {
    move |violation| violation.rule.broken(format!("c{}: {}", id.0, violation.detail))
}

impl Sim {
    fn user_of(&self, id: ClientId) -> Option<&User> {
        let client = &self.clients[id.0];
        self.core(client.node).network().user(client.user.filter(|_| client.is_open)?)
    }

    pub(crate) fn survey_paths(&mut self) {
        let runs = self.running();
        let paths = Vec::from_iter((0..runs.len()).map(|from| self.links.sound_paths(from, &runs)));
        let serves = |node: usize| self.machines[node].is_serving();
        self.hiding.survey(self.now, |from, to| paths[from][to] && serves(from) && serves(to));
    }

    pub(crate) fn watch_hiding(&mut self, viewer: usize) {
        for far in 0..self.machines.len() {
            let network = self.machines[viewer].core.network();
            let is_hidden = network.is_hidden(node_id(far));
            let checked = match (self.hiding.is_hidden(viewer, far), is_hidden) {
                (false, false) => continue,
                (true, false) => {
                    self.hiding.show(self.now, viewer, far);
                    continue;
                }
                (true, true) => {
                    self.hiding.keep_hidden(self.now, viewer, far, self.now < self.retention)
                }
                (false, true) => {
                    self.tally.add("netsplits", 1);
                    let epoch = network.node(node_id(far)).map(|node| node.epoch);
                    // Otherwise it hides a run that has ended, or one that it is just learning of.
                    let knows_this_run = epoch == Some(self.machines[far].epoch);
                    self.hiding
                        .hide(self.now, viewer, far)
                        .or_else(|violation| if knows_this_run { Err(violation) } else { Ok(()) })
                }
            };
            self.judge(checked);
        }
    }

    pub(crate) fn before_command(&mut self, id: ClientId, line: &str) {
        let Ok(message) = Message::parse(line) else { return };
        let client = &mut self.clients[id.0];
        client.view.write(&message);
        client.batches.write(&message);
        if let Some(user) = client.user {
            self.status.before_command(self.machines[client.node].core.network(), user, &message);
        }
    }

    /// Asked before the step, since a timer that is due in it may seat others after the message.
    pub(crate) fn audience(&self, node: usize, line: &str) -> Vec<MemberId> {
        let Ok(Message { command: "PRIVMSG", params, .. }) = Message::parse(line) else {
            return Vec::new();
        };
        let network = self.machines[node].core.network();
        let channel = params.first().and_then(|target| network.channel_named(target));
        channel.into_iter().flat_map(Channel::members).map(|(_, member)| member.id).collect()
    }

    /// A numbered message that drew no error is owed to everyone whom its sender's node took it for.
    pub(crate) fn after_command(
        &mut self,
        id: ClientId,
        line: &str,
        audience: &[MemberId],
        effects: &[Effect],
    ) {
        let Some(user) = self.user_of(id).map(|user| user.id) else { return };
        let network = self.machines[self.clients[id.0].node].core.network();
        self.status.after_command(network, user);
        let Ok(Message { command: "PRIVMSG", params, .. }) = Message::parse(line) else { return };
        let [target, text] = params[..] else { return };
        let Some(number) = Messages::number_in(text) else { return };
        let is_error = |line| Message::parse(line).is_ok_and(|it| it.command.starts_with('4'));
        if effects.iter().any(|it| matches!(it, Effect::Lines(_, all) if all.lines().any(is_error)))
        {
            return;
        }
        let stays = |channel: &Channel| {
            let members = channel.members().filter(|(_, it)| audience.contains(&it.id));
            Vec::from_iter(members.map(|(user, it)| (user, Some((channel.id, it.id)))))
        };
        let members = network.channel_named(target).map(stays).unwrap_or_default();
        if let Some(receiver) = network.user_named(target) {
            self.messages.confide(number, [user, receiver.id]);
            for login in network.user(user).into_iter().chain([receiver]).filter_map(User::login) {
                self.messages.archive(number, login.id);
            }
        }
        for (user, stay) in
            members.into_iter().chain(network.user_named(target).map(|it| (it.id, None)))
        {
            for receiver in ClientId::of(network, network.user(user).expect("a member is a user")) {
                self.messages.owe(Debt { number, sender: id, receiver, stay, sent: self.now });
            }
        }
    }

    pub(crate) fn deliver(&mut self, to: &[ClientId], line: &str) {
        let Ok(message) = Message::parse(line) else {
            return self.judge(Err(Rule::View.broken(format!("{line:?} is no IRC line"))));
        };
        let text = message.params.last().copied().unwrap_or_default();
        let number = Messages::number_in(text).filter(|_| message.command == "PRIVMSG");
        match message.command {
            "PART" if text.starts_with("Merging") => self.tally.add("channel merges seen", 1),
            "NOTICE" if text.contains("had your nick first") => self.tally.add("nicks lost", 1),
            "900" => self.tally.add("logins", 1),
            "PART" if text.starts_with("Joining") => self.tally.add("user merges seen", 1),
            "AWAY" if text == "Not connected" => self.tally.add("stays seen", 1),
            "MODE" if line.contains(":ChanServ!") => self.tally.add("modes from ChanServ", 1),
            "PRIVMSG" => self.tally.add("messages delivered", to.len() as u64),
            _ => {}
        }
        for &id in to {
            let client = &mut self.clients[id.0];
            let node = client.node;
            if self.keeps_lines {
                client.inbox.push_back(line.into());
            }
            let network = self.machines[node].core.network();
            // These come with the welcome, and with a move to the account's user.
            if matches!(message.command, "001" | "221") {
                let is_its = |user: &&User| ClientId::of(network, user).contains(&id);
                let user = network.users_after(None).find(is_its).map(|user| user.id);
                client.former_users.extend(client.user.filter(|former| Some(*former) != user));
                (client.user, client.arrived) = (user, Some(self.now));
            }
            if let ("900", Some(name)) = (message.command, message.params.get(2)) {
                client.account = network.account_owning(name).map(|account| account.id);
            }
            let number = number.filter(|_| !client.batches.is_history(&message));
            let read = client.read(&message);
            self.status.with_accounts.extend(client.user.filter(|_| client.has_logged_in));
            let users = client.former_users.iter().copied().chain(client.user);
            // It is replayed what its user missed, one conversation after another.
            let is_replay = client.has_logged_in && client.arrived == Some(self.now);
            // It may have joined a user and been ousted within one step, and so have none here.
            let account = client.account.filter(|_| is_replay);
            let live =
                number.filter(|it| !account.is_some_and(|id| self.messages.is_archived(*it, id)));
            let read = read.and(live.map_or(Ok(()), |it| self.messages.check_privacy(it, users)));
            let number = number.filter(|it| !is_replay || self.messages.is_owed(id, *it));
            for reflex in client.reflexes(id, &message) {
                self.feed(node, 0, Stimulus::Line(id, reflex));
            }
            self.trace(format_args!("n{node} c{} < {line}", id.0));
            self.judge(read.map_err(blame(id)));
            if let Some(number) = number {
                let overtaken = self.messages.receive(id, number);
                self.judge(overtaken.and_then(|debts| self.collect(debts)));
            }
        }
    }

    /// Fails unless each of these undelivered messages has a reason that the design allows.
    fn collect(&self, debts: Vec<Debt>) -> Checked {
        Messages::collect(debts, |debt| {
            let (sender, receiver) = (&self.clients[debt.sender.0], &self.clients[debt.receiver.0]);
            let Some(user) = self.user_of(debt.receiver) else { return true };
            let has_left = debt.stay.is_some_and(|(channel, stay)| {
                let channel = self.core(receiver.node).network().channel(channel);
                channel.and_then(|it| it.member(user.id)).is_none_or(|member| member.id != stay)
            });
            let origin = &self.machines[sender.node];
            let needed_repair = sender.node != receiver.node
                && !self.hiding.has_worked_since(debt.sent, receiver.node, sender.node);
            has_left
                || (debt.stay.is_none() && !receiver.former_users.is_empty())
                || origin.power == Power::Off
                || origin.epoch != sender.epoch
                || self.hiding.was_hidden_since(debt.sent, receiver.node, sender.node)
                || (needed_repair && self.now - debt.sent >= self.retention)
        })
    }

    pub(crate) fn after_lines(&mut self, node: usize, effects: &[Effect]) {
        let mut receivers = effects.iter().flat_map(|effect| match effect {
            Effect::Lines(to, _) => to.as_slice(),
            _ => &[],
        });
        if receivers.clone().next().is_some() {
            let closed =
                receivers.try_for_each(|id| self.clients[id.0].batches.pause().map_err(blame(*id)));
            self.judge(closed.and(self.status.check_names(self.core(node).network())));
        }
    }

    /// What must hold between any two inputs.
    pub(crate) fn audit(&mut self, id: ClientId) {
        let client = &self.clients[id.0];
        if !client.is_open || client.user.is_none() {
            return;
        }
        let network = self.core(client.node).network();
        let user = self.user_of(id).ok_or_else(|| Rule::View.broken("its server has lost it"));
        let viewed = user.and_then(|user| client.view.compare(network, user)).map_err(blame(id));
        let unique = check::unique_names(&Census::of(network));
        self.judge(unique.and(viewed).and(self.status.check_prefixes(network)));
    }

    /// Why the network is not quiet yet.
    fn unrest(&self) -> Checked {
        let on = || self.machines.iter().enumerate().filter(|(_, it)| it.power != Power::Off);
        for (node, machine) in on() {
            Rule::Progress.holds(machine.is_serving(), || format!("n{node} is not synced"))?;
            for (far, _) in on() {
                let is_shown = !self.hiding.is_hidden(node, far);
                Rule::Hiding.holds(is_shown, || format!("n{node} still hides n{far}"))?;
            }
        }
        check::agreement(&Vec::from_iter(
            on().map(|(node, it)| (node, check::Opinion::of(&it.core))),
        ))?;
        for (node, machine) in on() {
            let peers = machine.core.status().peers;
            let late = peers.iter().find(|peer| peer.status.reachable && peer.status.lag > 0);
            Rule::Progress.holds(late.is_none(), || format!("n{node} waits for {late:?}"))?;
        }
        let waiting = self.clients.iter().position(|client| client.is_open && client.is_waiting);
        Rule::Progress.holds(waiting.is_none(), || format!("client {waiting:?} got no answer"))
    }

    /// Runs until the network is quiet, and then checks all that must hold at rest.
    pub fn settle(&mut self) {
        let deadline = self.now + PATIENCE * self.split_after;
        // A heartbeat that says so may be out of date, so it takes two looks.
        let mut quiet_looks = 0;
        while quiet_looks < 2 && self.verdict().is_ok() {
            self.run_for(self.split_after / 8);
            match self.unrest() {
                Ok(()) => quiet_looks += 1,
                Err(_) if self.now < deadline => quiet_looks = 0,
                overdue => self.judge(overdue),
            }
        }
        let everyone = Vec::from_iter((0..self.clients.len()).map(ClientId));
        for &id in &everyone {
            self.audit(id);
            let client = &self.clients[id.0];
            if client.is_open {
                self.judge(client.batches.rest().and(client.view.rest()).map_err(blame(id)));
            }
        }
        let connected = everyone.into_iter().filter(|id| self.user_of(*id).is_some());
        let connected = Vec::from_iter(connected);
        let serving = self.machines.iter().filter(|machine| machine.is_serving());
        self.judge(serving.map(|machine| machine.core.network()).try_for_each(|network| {
            check::at_rest(&Census::of(network), &connected).and(check::accounts_at_rest(network))
        }));
        let debts = self.messages.outstanding();
        self.judge(self.collect(debts));
    }
}
