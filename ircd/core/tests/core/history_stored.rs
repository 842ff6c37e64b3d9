//! History with services beside the node: storing, merging, accounts and replay.

use ermine_calls::history::{Ask, Deposit, Item, Page, Told};
use ermine_calls::{Answer, CallId, Effect, FromServices, Offer, Records, ToServices};
use ermine_core::Input;
use ermine_network::ReadMarkers;
use ermine_network::records::{
    Account, AccountId, HistoryPolicy, Presence, Registration, RegistrationId, SavedChannel,
};
use ermine_proto::names::{ChannelName, Nick};

use crate::sim::{Client, Sim};

const ANN: AccountId = AccountId(1);
const BOB: AccountId = AccountId(2);

fn account(id: AccountId, name: &str) -> Account {
    let name = Nick::new(name).unwrap();
    Account {
        id,
        nicks: vec![name.clone()],
        name,
        enforce: false,
        suspended: false,
        host: None,
        generation: 0,
        presence: Presence::AlwaysOn,
        history: HistoryPolicy::default(),
    }
}

fn channel(history: HistoryPolicy) -> Records {
    let registration = Registration {
        id: RegistrationId(3),
        name: ChannelName::new("#a").unwrap(),
        founder: ANN,
        roles: Default::default(),
        access: Default::default(),
        akicks: Vec::new(),
        mode_lock: Default::default(),
        topic_lock: false,
        entry_message: None,
        history,
    };
    Records { channels: vec![(registration, SavedChannel::default())], ..Records::default() }
}

struct Hosted(Sim);

impl Hosted {
    /// With the accounts `ann` and `bob`, and `#a` registered.
    fn start(mut net: Sim) -> Self {
        net.step(Input::Tick);
        let mut hosted = Self(net);
        hosted.bring_services();
        hosted.stored();
        hosted
    }

    fn bring_services(&mut self) {
        self.tell(FromServices::Offer(Offer {
            store: 1,
            fence: 1,
            revision: 0,
            is_empty: false,
            name: "services.test".into(),
            nick_grace: 0,
            needs_email: false,
            register_before_connect: true,
            always_on_by_default: false,
            is_durable: true,
        }));
        let accounts = vec![account(ANN, "ann"), account(BOB, "bob")];
        self.tell(FromServices::Records(Records { accounts, ..channel(HistoryPolicy::default()) }));
        self.tell(FromServices::Ready);
    }

    fn tell(&mut self, message: FromServices) {
        self.0.step(Input::Services(message));
    }

    fn question(&mut self) -> Option<(CallId, Ask)> {
        self.0.out.to_services.drain(..).rev().find_map(|message| match message {
            ToServices::History(id, ask) => Some((id, ask)),
            _ => None,
        })
    }

    /// Acknowledges all that is handed over within half a second.
    fn stored(&mut self) -> Vec<Item> {
        let mut items = Vec::new();
        for _ in 0..2 {
            self.0.advance(250);
            while let Some((id, Ask::Store(_, deposits))) = self.question() {
                items.extend(deposits.into_iter().filter_map(|deposit| match deposit {
                    Deposit::Item(_, item) => Some(item),
                    Deposit::Markers(..) => None,
                }));
                self.tell(FromServices::History(id, Told::Stored(Vec::new())));
            }
        }
        items
    }

    fn log_in(&mut self, nick: &str, account: AccountId, caps: &str) -> Client {
        let client = self.0.open();
        self.0.send(client, &format!("CAP REQ :{caps}"));
        self.0.send(client, "CAP END");
        self.0.send(client, &format!("PASS {nick}:secret"));
        self.0.introduce(client, nick);
        let Some(ToServices::Call(call)) = self.0.out.to_services.pop_back() else {
            panic!("no call")
        };
        let answer = Answer { effects: vec![Effect::LogIn(account, 0)], ..Answer::default() };
        self.tell(FromServices::Answer(call.id, answer));
        client
    }

    /// The store has `items` for whatever is asked.
    fn past(&mut self, client: Client, query: &str, items: &[Item]) -> String {
        self.stored();
        self.0.read(client);
        self.0.send(client, &format!("CHATHISTORY {query}"));
        if let Some((id, Ask::Pages(..))) = self.question() {
            let page = Page { items: items.to_vec(), cut_at: None };
            self.tell(FromServices::History(id, Told::Pages(vec![page])));
        }
        self.0.texts(client)
    }
}

#[test]
fn what_is_said_while_services_are_away_is_handed_over_until_they_acknowledge_it() {
    let mut hosted = Hosted::start(Sim::new());
    let [cy] = hosted.0.join_all("#a", ["cy"]);
    hosted.0.arrange(cy, "JOIN #unregistered");
    assert_eq!(hosted.stored().len(), 1);
    hosted.0.say(cy, "#a", "unacknowledged");
    hosted.0.advance(500);
    hosted.0.step(Input::ServicesGone);
    hosted.0.advance(5_000);
    hosted.0.say(cy, "#a", "meanwhile");
    assert_eq!(hosted.0.past(cy, "LATEST #a * 9"), "unacknowledged meanwhile");
    hosted.0.restore();
    hosted.bring_services();
    assert_eq!((hosted.stored().len(), hosted.stored().len()), (2, 0));
}

#[test]
fn the_backlog_is_bounded_and_says_so_once() {
    let mut hosted = Hosted::start(Sim::with(|settings| settings.history.backlog_size.0 = 1_000));
    let [cy] = hosted.0.join_all("#a", ["cy"]);
    hosted.0.step(Input::ServicesGone);
    (0..50).for_each(|_| drop(hosted.0.say(cy, "#a", "x")));
    hosted.bring_services();
    assert!((1..10).contains(&hosted.stored().len()));
    assert_eq!(hosted.0.out.warnings.iter().filter(|it| it.contains("backlog_size")).count(), 1);
}

#[test]
fn stored_and_recent_history_are_merged_and_a_silent_store_is_done_without() {
    let mut hosted = Hosted::start(Sim::with(|it| it.history.recent_size_each.0 = 350));
    let [cy] = hosted.0.join_all("#a", ["cy"]);
    hosted.stored();
    let [first, ..] = ["1", "2", "3", "4"].map(|text| hosted.0.say(cy, "#a", text).0);
    let stored = hosted.stored();
    assert_eq!(hosted.past(cy, "LATEST #a * 9", &stored[..3]), "1 2 3 4");
    assert_eq!(hosted.0.past(cy, "LATEST #a * 9"), "");
    hosted.0.restore();
    hosted.0.advance(2_000);
    assert_eq!(hosted.0.texts(cy), "3 4");

    hosted.0.send(cy, &format!("REDACT #a {first}"));
    let Some((id, Ask::Find(..))) = hosted.question() else { panic!("the store is not asked") };
    hosted.tell(FromServices::History(id, Told::Found(stored[..1].to_vec())));
    let marks = hosted.stored();
    assert!(marks.len() == 1 && marks[0].id == stored[0].id && marks[0].content.is_empty());
}

#[test]
fn a_channel_may_show_only_what_followed_a_join_or_nothing() {
    let mut hosted = Hosted::start(Sim::new());
    let since_joining = HistoryPolicy { since_joining: true, ..HistoryPolicy::default() };
    hosted.tell(FromServices::Records(channel(since_joining)));
    let [cy] = hosted.0.join_all("#a", ["cy"]);
    hosted.0.say(cy, "#a", "before");
    let [di] = hosted.0.join_all("#a", ["di"]);
    hosted.0.say(cy, "#a", "after");
    assert_eq!([cy, di].map(|it| hosted.past(it, "LATEST #a * 9", &[])), ["before after", "after"]);

    hosted.tell(FromServices::Records(channel(HistoryPolicy { is_off: true, ..since_joining })));
    hosted.0.say(cy, "#a", "unkept");
    assert!(hosted.stored().is_empty());
    hosted.tell(FromServices::Records(channel(HistoryPolicy::default())));
    assert_eq!(hosted.past(cy, "LATEST #a * 9", &[]), "");
}

#[test]
fn dropping_an_account_erases_its_private_history() {
    let mut hosted = Hosted::start(Sim::new());
    let [ann, _] = [("ann", ANN), ("bob", BOB)].map(|(nick, id)| hosted.log_in(nick, id, "batch"));
    hosted.0.say(ann, "bob", "whispered");
    assert_eq!(hosted.stored().len(), 2);
    assert_eq!(hosted.past(ann, "LATEST bob * 9", &[]), "whispered");
    hosted
        .tell(FromServices::Records(Records { dropped_accounts: vec![BOB], ..Records::default() }));
    assert_eq!(hosted.past(ann, "LATEST bob * 9", &[]), "");
    let saved = crate::sim::checkpoint(&hosted.0.core);
    assert!(!saved.windows(9).any(|bytes| bytes == b"whispered"));
}

#[test]
fn an_accounts_markers_are_fetched_at_login_and_shared_by_its_connections() {
    let mut hosted = Hosted::start(Sim::new());
    let [one, two] = [(); 2].map(|()| hosted.log_in("ann", ANN, "draft/read-marker"));
    hosted.0.advance(1);
    hosted.0.forget_lines();
    let Some((id, Ask::Store(_, deposits))) = hosted.question() else { panic!("nothing is asked") };
    assert_eq!(deposits, [Deposit::Markers(ANN, None)]);
    hosted.tell(FromServices::History(id, Told::Stored(vec![(ANN, ReadMarkers::one("#a", 0))])));
    hosted.0.expect_only(one, &["MARKREAD #a timestamp=1970-*"]);
    let marker = "MARKREAD #a timestamp=2020-01-01T00:00:00.000Z";
    hosted.0.ask(one, marker, &[marker]);
    hosted.0.expect_only(two, &["MARKREAD #a timestamp=1970-*", marker]);
}

#[test]
fn a_client_that_cannot_ask_is_sent_what_its_user_missed_once() {
    let mut hosted = Hosted::start(Sim::with(|settings| settings.history.replay_messages = 3));
    let ann = hosted.log_in("ann", ANN, "batch");
    hosted.0.send(ann, "JOIN #a");
    let [cy] = hosted.0.join_all("#a", ["cy"]);
    hosted.0.say(cy, "#a", "seen");
    hosted.0.hang_up(ann);
    hosted.0.send(cy, "PRIVMSG ann :private");
    ["1", "2", "3"].into_iter().for_each(|text| drop(hosted.0.say(cy, "#a", text)));
    hosted.0.restore();
    let [first, second] = [(); 2].map(|()| hosted.log_in("ann", ANN, "batch"));
    assert_eq!([first, second].map(|it| hosted.0.texts(it)), ["2 3 private", ""]);

    for (caps, replayed) in [("draft/chathistory", ""), ("batch", "missed")] {
        let open = hosted.0.out.sockets.iter().filter(|it| !it.1.is_closed && *it.0 != cy);
        Vec::from_iter(open.map(|it| *it.0)).into_iter().for_each(|it| hosted.0.hang_up(it));
        hosted.0.say(cy, "#a", "missed");
        let ann = hosted.log_in("ann", ANN, caps);
        assert_eq!(hosted.0.texts(ann), replayed);
    }
}

#[test]
fn without_the_capability_played_messages_address_the_present_nick() {
    let mut hosted = Hosted::start(Sim::new());
    let (ann, cy) = (hosted.log_in("ann", ANN, "batch"), hosted.0.connect("cy"));
    hosted.0.send(ann, "NICK former");
    hosted.0.hang_up(ann);
    hosted.0.send(cy, "PRIVMSG former :missed");
    let other = hosted.log_in("other", ANN, "draft/chathistory");
    hosted.0.send(other, "NICK present");
    hosted.0.send(other, "CAP REQ :-draft/chathistory");
    hosted.0.send(other, "CHATHISTORY LATEST cy * 5");
    hosted.0.expect_among(other, "*:cy!* PRIVMSG present :missed");
}
