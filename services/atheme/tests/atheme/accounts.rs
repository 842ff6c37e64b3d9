use ermine_atheme::Kind;
use ermine_services::Password;

use crate::{HASH, account, convert, omitted};

#[test]
fn an_account_keeps_what_it_had() {
    let (import, report) = convert(&format!(
        "MU AAAAAAAAE di {HASH} di@example.org 1400000000 0 +sC default \n\
         MDU di private:doenforce 1\n\
         MDU di private:freeze:freezer ann\n\
         MDU di private:freeze:reason too much  spam\n\
         MDU di private:host:actual di@192.0.2.1\n\
         MDU di private:usercloak staff/di\n\
         MDU di private:usercloak:di staff/di\n\
         MN di di 1 1 \n\
         MN DI dee 1 1 \n\
         MCFP di {}",
        ["AB"; 32].join(":")
    ));
    let [ann, .., di] = &import.accounts[..] else { panic!() };
    assert_eq!(di.password, Password::foreign(HASH).unwrap());
    assert_eq!(di.email.as_ref().unwrap().0, "di@example.org");
    assert_eq!(Vec::from_iter(di.nicks.iter().map(|nick| nick.as_str())), ["dee"]);
    assert_eq!(di.certificates, ["ab".repeat(32)]);
    assert_eq!(di.host.as_deref(), Some("staff/di"));
    assert_eq!(di.suspended.as_deref(), Some("too much  spam"));
    assert_eq!(di.registered, Some(1_400_000_000_000));
    assert!(di.enforce && !ann.enforce && ann.email.is_none() && ann.suspended.is_none());
    assert_eq!(omitted(&report), []);
}

#[test]
fn names_that_cannot_be_had_are_left_out() {
    let accounts = [("zoë", ""), ("NickServ", ""), ("new", "W"), ("a[1]", ""), ("a{1}", "")];
    let rows = accounts.map(|(name, flags)| account(name, flags)).concat();
    let (import, report) = convert(&format!("{rows}MN ann bob 1 1\nMN ann 9lives 1 1"));
    let names = Vec::from_iter(import.accounts.iter().map(|account| account.name.as_str()));
    assert_eq!(names, ["ann", "bob", "cy", "a[1]"]);
    let (account, nick) = (Kind::Account, Kind::Nick);
    let expected =
        [(6, account), (7, account), (8, account), (10, account), (11, nick), (12, nick)];
    assert_eq!(omitted(&report), expected);
}

#[test]
fn a_password_that_is_unknown_or_switched_off_opens_nothing_and_is_not_shown() {
    let rows = "MU AAAAAAAAE di $rawmd5$5ec4e7 private@ 1 1 +C\n".to_owned() + &account("ed", "S");
    let (import, report) = convert(&rows);
    assert!(import.accounts[3..].iter().all(|account| account.password == Password::unusable()));
    assert_eq!(omitted(&report), [(6, Kind::Password), (6, Kind::Email), (7, Kind::Password)]);
    for secret in ["5ec4e7", "saltsalt", "private@"] {
        assert!(!report.to_string().contains(secret), "{report}");
    }
}

#[test]
fn each_thing_without_a_counterpart_is_reported_and_counted() {
    let (import, report) = convert(&format!(
        "MCFP ann {}\n\
         MDU ann private:usercloak 192.0.2.1\n\
         MDU bob private:usercloak:bobby other.example\n\
         MDU bob private:usercloak:bob own.example\n\
         MDU bob URL https://example.org\n\
         ME ann bob 1 0 confidential\n\
         ME ann bob 1 0 confidential\n\
         AC ann *@home.example\n\
         GRP AAAAAAAAF !team 1 +\n\
         SO ann sra + {HASH}\n\
         KL 1 * bad.example 0 1 ann spam\n\
         CLONES-DBV 3\n\
         MN nobody nick 1 1",
        "ab".repeat(20)
    ));
    assert_eq!(import.accounts[1].host.as_deref(), Some("own.example"));
    let expected = [
        (6, Kind::Certificate),
        (7, Kind::VirtualHost),
        (8, Kind::VirtualHost),
        (10, Kind::Setting),
        (11, Kind::Memo),
        (12, Kind::Memo),
        (13, Kind::MaskAccess),
        (14, Kind::Group),
        (15, Kind::Operator),
        (16, Kind::NetworkBan),
        (17, Kind::Other),
        (18, Kind::Other),
    ];
    assert_eq!(omitted(&report), expected);
    let text = report.to_string();
    for part in ["line 14: left out the group !team: ", "akill on *@bad.example", " 2 memos\n"] {
        assert!(text.contains(part), "{text}");
    }
    assert!(!text.contains("confidential") && !text.contains("saltsalt"), "{text}");
}

#[test]
fn a_name_cannot_steer_the_terminal() {
    let (_, report) = convert(&account("x\x1b[2J\u{202e}", ""));
    assert_eq!(report.omissions[0].what, r"the account x\u{1b}[2J\u{202e}");
}

#[test]
fn an_account_with_too_many_nicks_keeps_the_first() {
    let (import, report) =
        convert(&String::from_iter((0..1001).map(|n| format!("MN ann ann{n} 1 1\n"))));
    assert_eq!((import.accounts[0].nicks.len(), report.omissions.len()), (999, 2));
}
