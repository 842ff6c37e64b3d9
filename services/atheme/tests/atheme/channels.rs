use ermine_atheme::{Kind, Report};
use ermine_network::records::Permissions as P;
use ermine_services::{NewChannel, NewTarget};

use crate::{account, convert, omitted};

/// Ann's channel, with these fields from the flags on. `rows` start at line 8.
#[track_caller]
fn channel(fields: &str, rows: &str) -> (NewChannel, Report) {
    let (mut import, report) =
        convert(&format!("MC #a 1500000000 1 {fields}\nCA #a ann +Ffo 5 ann\n{rows}"));
    (import.channels.remove(0), report)
}

/// The role that `flags` give, and the names of its permissions.
fn role(channel_flags: &str, flags: &str) -> String {
    let (channel, _) =
        channel(&format!("+{channel_flags} 0 0 0"), &format!("CA #a bob +{flags} 1"));
    let Some((_, role)) = channel.access.first() else { return "none".into() };
    let held = P::TABLE.iter().filter(|(_, permission, _)| channel.roles[role].has(*permission));
    held.fold(format!("{role}:"), |text, (name, ..)| format!("{text} {name}"))
}

fn lock(channel: &NewChannel) -> String {
    let modes = channel.mode_lock.iter().map(|(letter, value)| match value {
        Some(value) => format!("+{letter}{value}"),
        None => format!("-{letter}"),
    });
    Vec::from_iter(modes).join(" ")
}

#[test]
fn flags_give_no_more_than_they_did() {
    for (flags, expected) in [
        ("AV", "voice: voice"),
        ("AHehitrv", "hop: halfop voice topic invite unban"),
        ("AOehiortv", "aop: op halfop voice topic invite unban"),
        ("AOaefhiorstv", "sop: op halfop voice topic invite unban akick access roles set"),
        ("O", "can-o: op"),
        ("r", "can-u: unban"),
        ("f", "can-ar: access roles"),
        ("s", "can-s: set"),
        ("A", "member:"),
        ("RSaq", "none"),
        ("Ob", "none"),
    ] {
        assert_eq!(role("", flags), expected, "+{flags}");
    }
    assert_eq!(role("l", "frs"), "can-uks: unban akick set");
    assert_eq!(role("l", "Rfs"), "can-ars: access roles set");
}

#[test]
fn two_sets_of_permissions_never_share_a_role() {
    let (channel, _) = channel("+ 0 0 0", "CA #a bob +Oeiortv 1\nCA #a cy +Oehiortv 1");
    let held = Vec::from_iter(channel.access.iter().map(|(_, role)| channel.roles[role]));
    assert!(!held[0].has(P::HALFOP) && held[1].has(P::HALFOP));
}

#[test]
fn only_accounts_and_everyone_hold_roles() {
    let (channel, report) = channel(
        "+ 0 0 0",
        "CA #a *!*@friend.example +O 1\nCA #a !team +O 1\nCA #a $oper +O 1\n\
         CA #a stranger +O 1\nCA #a *!*@* +Vfrs 1",
    );
    assert!(channel.access.is_empty());
    assert_eq!(channel.roles["everyone"], P::VOICE.with(P::UNBAN));
    let (mask, access) = (Kind::MaskAccess, Kind::Access);
    let expected = [(8, mask), (9, Kind::Group), (10, access), (11, access), (12, mask)];
    assert_eq!(omitted(&report), expected);
}

#[test]
fn the_access_of_an_account_that_is_left_out_does_not_pass_to_its_namesake() {
    let accounts = account("a[1]", "") + &account("a{1}", "");
    let (import, _) = convert(&format!(
        "{accounts}MC #a 1 1 + 0 0 0\nCA #a ann +F 1\nCA #a a{{1}} +O 1\n\
         MC #b 1 1 + 0 0 0\nCA #b a{{1}} +F 1"
    ));
    assert_eq!(import.channels.len(), 1);
    assert!(import.channels[0].access.is_empty());
}

#[test]
fn the_earliest_founder_who_can_log_in_founds_it() {
    let rows = "MDU cy private:freeze:freezer ann\nCA #a bob +Ff 2\nCA #a cy +Ff 1";
    let (channel, report) = channel("+ 0 0 0", rows);
    assert_eq!((channel.founder.as_str(), channel.access.len()), ("bob", 2));
    assert_eq!(omitted(&report), [(7, Kind::Founder), (10, Kind::Founder)]);
}

#[test]
fn a_channel_of_a_group_goes_to_the_founder_of_the_group() {
    let (import, _) = convert(
        "GACL !team ann +c\nGACL !team bob +F\nGACL !team cy +Fc\n\
         MC #a 1 1 + 0 0 0\nCA #a !team +F 1",
    );
    assert_eq!(import.channels[0].founder.as_str(), "cy");
}

#[test]
fn channels_that_cannot_be_had_are_left_out() {
    let founded = |name| format!("MC {name} 1 1 + 0 0 0\nCA {name} ann +F 1\n");
    let rows = ["#a[", "#a{", "&local", "#shut"].map(founded).concat();
    let (import, report) =
        convert(&format!("{rows}MDC #shut private:close:closer bob\nMC #orphan 1 1 + 0 0 0"));
    assert_eq!(import.channels.len(), 1);
    assert_eq!(omitted(&report), [8, 10, 12, 15].map(|line| (line, Kind::Channel)));
}

#[test]
fn akicks_lose_their_private_notes_and_never_become_permanent() {
    let (channel, report) = channel(
        "+ 0 0 0",
        "CA #a bob +b 1\nMDA #a bob reason rude | lives next door\n\
         CA #a *!*@2001:db8::1 +b 1\n\
         CA #a brief!*@* +b 1\nMDA #a brief!*@* expires 4000000000\n\
         CA #a cy +e 1",
    );
    let [bob, mask] = &channel.akicks[..] else { panic!("{:?}", channel.akicks) };
    assert!(matches!(&bob.target, NewTarget::Account(name) if name.as_str() == "bob"));
    assert!(matches!(&mask.target, NewTarget::Mask(mask) if mask == "*!*@2001:db8::1"));
    assert_eq!(bob.reason, "rude");
    assert_eq!(omitted(&report), [(8, Kind::Text), (11, Kind::Akick), (13, Kind::Akick)]);
}

#[test]
fn mode_bits_are_read_as_the_old_ircd_meant_them() {
    for (protocol, expected, unknown) in [
        ("charybdis", "+R +j5:10 +kkey +l50 +n -s -t", 0),
        ("inspircd", "+M +j5:10 +kkey +l50 +n -s -t", 0),
        ("ngircd", "+j5:10 +kkey +l50 +n -s -t", 1),
    ] {
        let rows = format!("MDEP protocol/{protocol}\nMDC #a private:mlockext j5:10 f#b");
        let (channel, report) = channel("+ 8208 384 50 key ", &rows);
        assert_eq!(lock(&channel), expected);
        assert_eq!(report.omissions.len(), 1 + unknown, "{report}");
        assert!(!channel.saved.settings.contains_key(&'t') && channel.saved.settings[&'l'] == "50");
    }
}

#[test]
fn a_channel_that_kept_people_out_is_not_opened() {
    for fields in ["+r 0 1 0", &format!("+ 0 0 0 {}", "secret".repeat(6))] {
        let (channel, report) = channel(fields, "");
        assert_eq!((lock(&channel).as_str(), report.omissions.len()), ("+i", 1));
        assert!(!report.to_string().contains("secret"));
    }
}

#[test]
fn texts_are_kept_or_cut_between_characters() {
    let (channel, report) = channel(
        "+kt 0 0 0",
        &format!(
            "MDC #a private:entrymsg Wipe your feet\nMDC #a private:topic:setter bob\n\
             MDC #a private:topic:text x{}\nMDC #a private:topic:ts 7",
            "é".repeat(190)
        ),
    );
    let topic = channel.saved.topic.unwrap();
    assert_eq!((topic.text.len(), topic.setter.as_str(), topic.time), (319, "bob", 7000));
    assert_eq!(channel.entry_message.as_deref(), Some("Wipe your feet"));
    assert!(channel.topic_lock);
    assert_eq!(omitted(&report), [(10, Kind::Text)]);
}

#[test]
fn the_longest_lists_still_fit_a_record() {
    let rows = (0..2100).map(|n: usize| {
        let flags = "ohvtirfs".chars().enumerate().filter(|(bit, _)| n >> bit & 1 == 1);
        let (flags, reason) = (String::from_iter(flags.map(|it| it.1)), "r".repeat(n % 200));
        account(&format!("u{n}"), "")
            + &format!("CA #a u{n} +A{flags} 1\nCA #a *@{n} +b 1\nMDA #a *@{n} reason {reason}\n")
    });
    let (channel, report) = channel("+ 0 0 0", &String::from_iter(rows));
    assert_eq!(channel.access.len(), 2000);
    assert_eq!(channel.access.len() + channel.akicks.len() + report.omissions.len(), 4200);
}
