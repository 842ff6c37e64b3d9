//! What becomes of events that cross.

use ermine_network::{
    Action, Change, Channel, ChannelId, MemberId, Network, NodeId, Observer, UserId, UserUpdate,
};

use crate::actions::{
    away, ban, connect, create, key, leave, mode, op, publish, quit, rename, say, server, topic,
};
use crate::node::Diary;
use crate::replica::{Replica, view};

/// Two nodes that agree: `ann` on `a` has made `#c`, and `bob` is on `b`.
struct Scene {
    a: Replica,
    b: Replica,
    ann: UserId,
    bob: UserId,
    channel: ChannelId,
    anns_stay: MemberId,
}

impl Scene {
    fn new() -> Self {
        let [mut a, mut b] = [1, 2].map(Replica::new);
        let (ann, bob) = (UserId(a.author(connect("ann"))), UserId(b.author(connect("bob"))));
        let made = a.author(create("#c", ann));
        let (channel, anns_stay) = (ChannelId(made), MemberId(made));
        let mut scene = Self { a, b, ann, bob, channel, anns_stay };
        scene.merge();
        scene
    }

    fn merge(&mut self) -> &Network {
        self.a.learn(&self.b.events);
        self.b.learn(&self.a.events);
        assert_eq!(self.a.network.digest(), self.b.network.digest());
        assert_eq!(view(&self.a.network), view(&self.b.network));
        &self.a.network
    }

    fn merged_channel(&mut self) -> &Channel {
        self.merge().channel_named("#c").unwrap()
    }

    fn bob_joins(&mut self) -> MemberId {
        MemberId(self.b.author(Action::Join { channel: self.channel, user: self.bob }))
    }
}

#[derive(Default)]
struct Outranked(Vec<ChannelId>);

impl Observer for Outranked {
    fn see(&mut self, _: &Network, change: Change<'_>) {
        if let Change::Outranked(channel) = change {
            self.0.push(channel.id);
        }
    }
}

#[test]
fn the_later_stamp_wins_and_then_the_higher_node() {
    for (lead_of_a, winner) in [(1, "a"), (0, "b")] {
        let mut s = Scene::new();
        s.a.clock += lead_of_a;
        for (replica, text) in [(&mut s.a, "a"), (&mut s.b, "b")] {
            replica.author(topic(s.channel, text));
            replica.author(mode(s.channel, key(Some(text))));
            replica.author(mode(s.channel, ban("x!*@*", text == "a")));
            replica.author(mode(s.channel, op(s.ann, s.anns_stay, text == "a")));
            replica.author(away(s.ann, text));
            replica.author(publish(text));
        }
        let ann = s.ann;
        let channel = s.merged_channel();
        assert_eq!(channel.topic().unwrap().text, winner);
        assert_eq!(channel.setting('k'), Some(winner));
        assert_eq!(channel.list('b').count() == 1, winner == "a");
        assert_eq!(channel.member(ann).unwrap().has_prefix('o'), winner == "a");
        assert_eq!(s.a.network.user(ann).unwrap().away(), Some(winner));
        assert_eq!(s.a.network.settings().unwrap().json, winner);
    }
}

#[test]
fn bans_from_both_sides_are_kept_and_one_mask_counts_once() {
    let mut s = Scene::new();
    s.a.author(mode(s.channel, ban("one", true)));
    s.a.author(mode(s.channel, ban("both", true)));
    s.b.author(mode(s.channel, ban("two", true)));
    s.b.author(mode(s.channel, ban("BOTH", true)));
    let masks: Vec<_> = s.merged_channel().list('b').map(|entry| entry.mask.as_str()).collect();
    assert_eq!(masks, ["BOTH", "one", "two"]);
}

#[test]
fn within_one_event_the_last_change_wins() {
    let mut s = Scene::new();
    let (ann, stay) = (s.ann, s.anns_stay);
    let on = [key(Some("z")), ban("x", true), op(ann, stay, true)];
    let off = [key(Some("a")), ban("X", false), op(ann, stay, false)];
    s.a.author(Action::SetModes { channel: s.channel, by: server(), changes: [on, off].concat() });
    s.a.author(Action::Update(ann, UserUpdate::Modes(vec![('w', true), ('w', false)])));
    let channel = s.merged_channel();
    assert_eq!((channel.setting('k'), channel.list('b').count()), (Some("a"), 0));
    assert!(!channel.member(ann).unwrap().has_prefix('o'));
    assert!(!s.a.network.user(ann).unwrap().has_mode('w'));
}

#[test]
fn a_kill_beats_later_updates_and_joins() {
    let mut s = Scene::new();
    s.a.author(quit(s.bob));
    s.b.clock += 100;
    s.b.author(rename(s.bob, "rob"));
    s.bob_joins();
    assert_eq!(s.merged_channel().member_count(), 1);
    assert_eq!(s.a.network.user_count(), 1);
}

#[test]
fn a_kick_or_an_op_that_crosses_a_part_and_a_join_leaves_the_new_stay_alone() {
    let mut s = Scene::new();
    let (bob, old) = (s.bob, s.bob_joins());
    s.merge();
    s.a.author(mode(s.channel, op(bob, old, true)));
    s.a.author(leave(s.channel, bob, old));
    s.b.author(leave(s.channel, bob, old));
    let new = s.bob_joins();
    let stay = s.merged_channel().member(bob).unwrap();
    assert_eq!((stay.id, stay.has_prefix('o')), (new, false));
}

#[test]
fn a_repeated_join_that_crosses_a_kick_starts_a_new_stay() {
    let mut s = Scene::new();
    let (bob, old) = (s.bob, s.bob_joins());
    s.merge();
    s.a.author(leave(s.channel, bob, old));
    let new = s.bob_joins();
    assert_eq!(s.merged_channel().member(bob).unwrap().id, new);
}

#[test]
fn a_user_whom_two_nodes_seat_at_once_is_a_member_until_both_stays_end() {
    let mut s = Scene::new();
    let first = MemberId(s.a.author(Action::Join { channel: s.channel, user: s.bob }));
    let second = s.bob_joins();
    s.a.author(mode(s.channel, op(s.bob, first, true)));
    let bob = s.bob;
    assert_eq!(s.merged_channel().member_count(), 2);
    assert!(s.merged_channel().member(bob).unwrap().has_prefix('o'));
    s.b.author(leave(s.channel, bob, first));
    assert!(!s.merged_channel().member(bob).unwrap().has_prefix('o'));
    s.a.author(leave(s.channel, bob, second));
    assert_eq!(s.merged_channel().member_count(), 1);
}

#[test]
fn the_oldest_claim_holds_a_nick_and_the_loser_is_a_guest_until_it_is_free() {
    let mut s = Scene::new();
    s.a.author(rename(s.ann, "cy"));
    s.b.author(rename(s.bob, "CY"));
    let (ann, bob) = (s.ann, s.bob);
    assert_eq!(s.merge().user_named("cy").unwrap().id, ann);
    assert!(s.a.network.user(bob).is_some_and(|it| it.has_lost_nick() && it.nick().is_guest()));
    s.a.author(quit(ann));
    assert_eq!(s.merge().user_named("cy").unwrap().id, bob);
}

#[test]
fn a_guest_nick_made_permanent_stays() {
    let mut s = Scene::new();
    let late = UserId(s.b.author(connect("ann")));
    let guest = s.merge().user(late).unwrap().nick().clone();
    s.b.author(rename(late, &guest));
    s.a.author(quit(s.ann));
    assert!(s.merge().user(late).is_some_and(|it| *it.nick() == guest && !it.has_lost_nick()));
}

#[test]
fn a_hidden_nodes_claims_are_not_live_and_hiding_is_not_in_the_digest() {
    let mut s = Scene::new();
    s.b.network.set_hidden(NodeId(1), true, &mut ());
    assert_eq!(s.a.network.digest(), s.b.network.digest());
    assert!(s.b.network.user_named("ann").is_none() && s.b.network.channel_named("#c").is_none());
    let usurper = UserId(s.b.author(connect("ann")));
    let rival = ChannelId(s.b.author(create("#C", usurper)));
    assert_eq!(s.b.network.user_named("ann").unwrap().id, usurper);

    let mut outranked = Outranked::default();
    s.b.network.set_hidden(NodeId(1), false, &mut outranked);
    assert_eq!(outranked.0, [rival]);
    let ann = s.ann;
    assert_eq!(s.merge().user_named("ann").unwrap().id, ann);
}

#[test]
fn what_a_hidden_node_says_is_not_shown() {
    let (mut s, mut diary) = (Scene::new(), Diary::default());
    for hidden in [true, false] {
        s.a.author(say(&format!("hidden: {hidden}")));
        s.b.network.set_hidden(NodeId(1), hidden, &mut ());
        s.b.network.apply(s.a.events.last().unwrap(), &mut diary);
    }
    assert_eq!(diary.messages, ["hidden: false"]);
}

#[test]
fn the_older_channel_holds_a_name_and_the_other_gives_no_status() {
    let mut s = Scene::new();
    let older = ChannelId(s.a.author(create("#new", s.ann)));
    let younger = ChannelId(s.b.author(create("#NEW", s.bob)));
    let (bob, mut outranked) = (s.bob, Outranked::default());
    s.b.network.clone().apply(s.a.events.last().unwrap(), &mut outranked);
    assert_eq!(outranked.0, [younger]);
    let network = s.merge();
    assert_eq!(network.channel_named("#new").unwrap().id, older);
    assert_eq!(network.channels_of(network.user(bob).unwrap()).count(), 0);

    s.b.author(Action::Join { channel: older, user: bob });
    assert!(!s.merge().channel(older).unwrap().member(bob).unwrap().has_prefix('o'));
}

#[test]
fn a_join_that_crosses_the_last_part_keeps_the_channel() {
    let mut s = Scene::new();
    s.a.author(topic(s.channel, "kept"));
    s.a.author(leave(s.channel, s.ann, s.anns_stay));
    assert!(s.a.network.channel_named("#c").is_none());
    let mark = s.a.network.mark();
    s.bob_joins();
    s.merge();
    s.a.network.sweep(mark);
    assert_eq!(s.merged_channel().topic().unwrap().text, "kept");
}

#[test]
fn a_channel_is_not_swept_while_a_killed_user_keeps_it_open_elsewhere() {
    let mut s = Scene::new();
    s.a.author(leave(s.channel, s.ann, s.anns_stay));
    let mark = s.a.network.mark();
    s.bob_joins();
    s.b.learn(&s.a.events);
    s.a.author(quit(s.bob));
    s.a.learn(&s.b.events);
    s.a.network.sweep(mark);
    let cy = UserId(s.b.author(connect("cy")));
    s.b.author(Action::Join { channel: s.channel, user: cy });
    assert!(s.merged_channel().member(cy).is_some());
}

#[test]
fn sweeping_forgets_empty_channels_and_lifted_bans_and_keeps_the_digest() {
    let mut s = Scene::new();
    let size = s.a.network.snapshot().len();
    let cy = UserId(s.a.author(connect("cy")));
    s.a.author(create("#gone", cy));
    s.a.author(quit(cy));
    s.a.author(mode(s.channel, ban("x", true)));
    s.a.author(mode(s.channel, ban("x", false)));
    let mark = s.a.network.mark();
    s.a.network.sweep(mark);
    assert!(!s.merge().has_garbage());
    assert_eq!(s.a.network.snapshot().len(), size);
}

#[test]
fn a_new_epoch_ends_the_old_ones_users_even_those_that_arrive_late() {
    let mut s = Scene::new();
    s.b.author(connect("late"));
    s.b.restart();
    s.a.learn(&s.b.events[s.b.events.len() - 1..]);
    assert_eq!(s.merge().users_on(NodeId(2)), 0);
}
