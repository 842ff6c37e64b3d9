//! Events, this node's and the others', and what this node has to do because of them.

use ermine_network::records::AccountId;
use ermine_network::{
    Action, ChannelId, Event, EventId, NodeId, NodeInfo, RuleKey, Signal, Step, UserId, UserUpdate,
};
use ermine_proto::Reply;

use crate::abuse::RuleIndex;
use crate::announce::Announcer;
use crate::connection::ConnectionId;
use crate::{Core, MeshOrder, Peer, PeerStatus};

/// Work that must wait until the handler or the event in hand is done with.
#[derive(Debug)]
pub enum FollowUp {
    Release(ConnectionId),
    AskForDrain(ConnectionId),
    CatchUp(ConnectionId),
    KeepGuestNick(UserId),
    AdoptSettings,
    ReviewServices,
    ReviewAccount(AccountId),
    ReviewNick(UserId),
    ReviewUser(UserId),
    LeaveLostChannels(UserId),
    /// One of the user's connections has ended.
    ReviewDetached(UserId),
    /// A node has come or gone.
    ReviewAccountsUsers,
    /// Another connection has logged this one's user in or out.
    Oust(ConnectionId),
    /// The account may have more than one user.
    MergeUsers(AccountId),
    SaveUser(AccountId),
    ReviewRegistration(ChannelId),
    /// The channel had this name.
    CarryMarkersOver(ChannelId, String),
    /// A registered channel's topic, modes or lists have changed.
    Save(ChannelId),
    ReviewRule(RuleKey),
    /// A timed entry of one of its lists has come or gone.
    ReviewTimedEntries(ChannelId),
    Query {
        id: EventId,
        asker: UserId,
        command: String,
        subject: Option<String>,
    },
    Answer {
        query: EventId,
        asker: UserId,
        lines: Vec<String>,
    },
}

impl Core {
    /// Makes an event and applies it at once, so that replies keep the order of commands.
    pub(crate) fn emit(&mut self, action: Action) -> EventId {
        let event = self.log.author(self.local.now.into(), action, &mut self.local.out);
        self.enact(&event);
        event.id
    }

    fn enact(&mut self, event: &Event) {
        self.local.note_for_history(&self.network, event);
        self.network.apply(event, &mut Announcer::of(event, &mut self.local));
        match &event.action {
            Action::Signal(Signal::Audit(deed)) => self.record(event, deed),
            Action::Session(change) => self.note_session_change(event.id, change),
            _ => {}
        }
        // A guest's claim that loses at once, or a second logout, changes nothing that shows.
        if let Action::Update(user, UserUpdate::Nick(_) | UserUpdate::Account(None)) = event.action
        {
            self.local.follow_ups.push_back(FollowUp::ReviewUser(user));
        }
    }

    pub(crate) fn take_packets(&mut self, neighbour: NodeId, packets: &[u8]) {
        let (now, out) = (self.local.now.into(), &mut self.local.out);
        if let Err(error) = self.log.receive(now, neighbour, packets, &self.network, out) {
            let name = self.name_of(neighbour);
            self.local.out.warn(&format!("closing the link to {name}: {error}"));
            self.local.out.mesh(MeshOrder::DropLink(neighbour));
        }
    }

    /// Does all that the input in hand has left to do.
    pub(crate) fn settle(&mut self) {
        loop {
            while let Some(follow_up) = self.local.follow_ups.pop_front() {
                self.follow_up(follow_up);
            }
            match self.log.poll(self.local.now.into(), &mut self.network, &mut self.local.out) {
                Some(step) => self.carry_out(step),
                None if self.merge_channels() || self.remove_orphan() => {}
                None => return,
            }
        }
    }

    fn follow_up(&mut self, follow_up: FollowUp) {
        match follow_up {
            FollowUp::Release(id) => self.release(id),
            FollowUp::AskForDrain(id) => self.ask_for_drain(id),
            FollowUp::CatchUp(id) => self.go_on_catching_up(id),
            FollowUp::KeepGuestNick(user) => self.keep_guest_nick(user),
            FollowUp::ReviewServices => self.review_services(),
            FollowUp::ReviewAccount(account) => self.review_account(account),
            FollowUp::LeaveLostChannels(user) => self.leave_lost_channels(user),
            FollowUp::ReviewUser(user) => self.review_user(user),
            FollowUp::ReviewDetached(user) => self.review_detached(user),
            FollowUp::ReviewAccountsUsers => self.review_accounts_users(),
            FollowUp::MergeUsers(account) => self.merge_users(account),
            FollowUp::SaveUser(account) => self.save_user(account),
            FollowUp::Oust(id) => self.disconnect(id, "Logged out"),
            FollowUp::ReviewNick(user) => {
                self.context_of(user).into_iter().for_each(|mut cx| cx.review_nick(true));
            }
            FollowUp::ReviewRegistration(channel) => self.review_registration(channel),
            FollowUp::CarryMarkersOver(channel, old) => self.carry_markers_over(channel, &old),
            FollowUp::Save(channel) => {
                // A node that had yet to hear of a lock may have let a change through.
                self.uphold_mode_lock(channel);
                self.save_channel(channel);
            }
            FollowUp::ReviewRule(key) => self.review_rule(&key),
            FollowUp::ReviewTimedEntries(channel) => self.note_timed_entries(channel),
            FollowUp::AdoptSettings => self.adopt_settings(),
            FollowUp::Query { id, asker, command, subject } => {
                self.answer(id, asker, &command, subject.as_deref());
            }
            FollowUp::Answer { query, asker, lines } => self.take_answer(query, asker, &lines),
        }
    }

    fn carry_out(&mut self, step: Step) {
        if matches!(step, Step::Found | Step::Adopt(_) | Step::Hide(_) | Step::Show(_)) {
            self.local.follow_ups.extend([FollowUp::ReviewServices, FollowUp::ReviewAccountsUsers]);
        }
        match step {
            Step::Found => {
                self.network.set_secret(self.local.file.secret.0.clone());
                self.announce_self();
                self.publish();
            }
            Step::Adopt(network) => {
                self.network = *network;
                self.local.indexes.rules = RuleIndex::of(&self.network);
                self.find_lapses();
                self.watch_for_stranded();
                self.note_sessions_at_joining();
                self.local.history.take_as_delivered(self.log.latest_applied());
                self.announce_self();
                self.local.out.log("joined the network");
                self.adopt_settings();
            }
            Step::Apply(event) => self.apply(&event),
            Step::Hide(node) => self.set_hidden(node, true),
            Step::Show(node) => self.set_hidden(node, false),
            Step::StartAfresh(reason) => {
                self.local.out.warn(&format!("closing all clients to sync afresh: {reason}"));
                self.shut_down(format!("This server must rejoin its network: {reason}"));
                self.local.out.mesh(MeshOrder::StartAfresh);
            }
            Step::Blob(blob) => self.take_secrets(&blob),
            Step::Direct(bytes) => self.take_relayed(&bytes),
            Step::Note(text) => self.local.out.log(&text),
            Step::Warning(text) => self.warn_operators(&text),
        }
    }

    fn apply(&mut self, event: &Event) {
        if let Action::Rename(renaming) = &event.action {
            self.make_way_for(renaming, event.stamp());
        }
        // A node's new epoch takes the users of its last one away, as a split does.
        let may_split = matches!(event.action, Action::Announce(_));
        if may_split {
            self.begin_group("netsplit", event.id.node);
        }
        self.enact(event);
        if let Action::Announce(NodeInfo { name, .. }) = &event.action
            && event.id.node != self.local.node
            && name.eq_ignore_ascii_case(self.local.name())
        {
            self.warn_operators(&format!(
                "another node is called {name} too; give each its own server.name"
            ));
        }
        if may_split {
            self.local.follow_ups.push_back(FollowUp::ReviewAccountsUsers);
            self.local.out.end_group();
        }
    }

    fn set_hidden(&mut self, node: NodeId, hidden: bool) {
        if self.network.is_hidden(node) == hidden {
            return;
        }
        if hidden {
            self.local.note_lost_node(&self.network, node);
        }
        self.begin_group(if hidden { "netsplit" } else { "netjoin" }, node);
        self.network.set_hidden(node, hidden, &mut Announcer::of_split(&mut self.local));
        self.local.out.end_group();
        let news = if hidden { "is out of reach" } else { "is back" };
        self.warn_operators(&format!("{} {news}", self.name_of(node)));
    }

    fn begin_group(&self, kind: &str, node: NodeId) {
        let local = &self.local;
        local.out.begin_group(kind, local.name(), &self.name_of(node), local.now.wall);
    }

    pub(crate) fn warn_operators(&self, text: &str) {
        self.local.out.warn(text);
        self.local.server_notice(&self.network, text);
    }

    pub(crate) fn name_of(&self, id: NodeId) -> String {
        let node = self.network.node(id);
        node.map_or_else(|| format!("node-{:x}", id.0), |node| node.info().name.clone())
    }

    pub(crate) fn own_info(&self) -> NodeInfo {
        let settings = &self.local.settings;
        NodeInfo { name: settings.name.clone(), description: settings.description.clone() }
    }

    pub(crate) fn announce_self(&mut self) {
        self.emit(Action::Announce(self.own_info()));
    }

    /// Otherwise the user's nick would flip back whenever the winner is hidden or leaves.
    pub(crate) fn keep_guest_nick(&mut self, id: UserId) {
        let Some(user) = self.network.user(id).filter(|user| user.has_lost_nick()) else { return };
        let notice = "Someone on another server had your nick first; choose another with /nick";
        self.local.tell(user, &Reply::notice(notice));
        self.emit(Action::Update(id, UserUpdate::Nick(user.nick().clone())));
    }

    pub fn peers(&self) -> Vec<Peer> {
        let describe = |status: PeerStatus| Peer {
            name: self.network.node(status.node).map(|node| node.info().name.clone()),
            users: self.network.users_on(status.node),
            status,
        };
        self.log.peers(self.local.now.into()).into_iter().map(describe).collect()
    }

    /// For the status and metrics. One that is out of reach counts only where it is listed, so
    /// that removing a node ends its alerts.
    pub fn watched_peers(&self) -> impl Iterator<Item = Peer> {
        let listed = &self.local.settings.mesh.peers;
        self.peers().into_iter().filter(|Peer { status, .. }| {
            status.linked || status.reachable || listed.contains(&status.node.0)
        })
    }
}
