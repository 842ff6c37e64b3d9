use ermine_calls::{Caller, Effect, Refusal, ToServices};
use ermine_services::Config;

use crate::ircd::{Ircd, PASSWORD, call, command, guest, limited, nick, operator, register};

#[tokio::test]
async fn registration_names_each_fault() {
    let (mut ircd, long) = (Ircd::new().await, "é".repeat(300));
    for (name, email, password, refusal) in [
        ("ann[", None, &*long, None),
        ("ANN{", None, PASSWORD, Some(Refusal::AccountExists)),
        ("nickserv", None, PASSWORD, Some(Refusal::BadAccountName)),
        ("0guest", None, PASSWORD, Some(Refusal::BadAccountName)),
        ("bob", None, "short", Some(Refusal::WeakPassword)),
        ("bob", None, &format!("{long}x"), Some(Refusal::UnacceptablePassword)),
        ("bob", Some("b@x.org\r\nBcc: c@x.org"), PASSWORD, Some(Refusal::InvalidEmail)),
    ] {
        assert_eq!(ircd.ask(&guest("x"), register(name, email, password)).await.refusal, refusal);
    }
    assert!(ircd.admits("ann[", &long).await && !ircd.admits("ann[", &long[..598]).await);
    let mut closed = Config::default();
    closed.accounts.registration = false;
    ircd.services.configure(closed).unwrap();
    ircd.talk(&guest("bob"), &["NS REGISTER open-sesame !> closed"]).await;
}

#[tokio::test]
async fn two_registrations_of_one_name_give_one_success() {
    let mut ircd = Ircd::new().await;
    for _ in 0..2 {
        ircd.send(ToServices::Call(call(&guest("x"), register("ann", None, PASSWORD)))).await;
    }
    let refusals = [ircd.answer().await.1.refusal, ircd.answer().await.1.refusal];
    assert_eq!(refusals, [None, Some(Refusal::AccountExists)]);
}

#[tokio::test]
async fn an_address_registers_only_so_many() {
    let mut ircd = Ircd::new().await;
    for n in 0..6 {
        let request = register(&format!("n{n}"), None, PASSWORD);
        let answer = ircd.ask(&limited(&format!("2001:db8::{n}")), request).await;
        assert_eq!(answer.refusal, (n == 5).then_some(Refusal::Unavailable));
    }
}

#[tokio::test]
async fn an_owner_keeps_nicks_and_settings() {
    let mut ircd = Ircd::new().await;
    let away = Caller { nick: Some(nick("away")), ..ircd.user("ann").await };
    let steps = [
        "NS group => now belongs",
        "NS GROUP !> already registered",
        "NS UNGROUP ann !> Only DROP",
        "NS GHOST away !> yourself",
        "NS GHOST bob !> does not belong",
        "NS SET EMAIL ann@example.org => changed",
        "NS SET ENFORCE maybe !> ON or OFF",
        "NS SET ENFORCE off => off",
        "NS SET PASSWORD two  words here => changed",
        "NS INFO => Nicks: ann away|Enforcement: off|Email: ann@example.org",
        "NS SENDPASS ann !> sends no mail",
        "NS LOGOUT => logged out",
    ];
    ircd.talk(&away, &steps).await;
    assert!(!ircd.account("ann").enforce && ircd.account("ann").nicks.len() == 2);
    let steps = [
        "NS IDENTIFY open-sesame ann !> wrong",
        "NS open-sesame !> Unknown command",
        "NS IDENTIFY away two  words here => identified for ann",
        "NS GHOST ann !> not logged in",
    ];
    ircd.talk(&guest("bob"), &steps).await;
    assert_eq!(ircd.ask(&guest("bob"), command("NS INFO away")).await.notices.len(), 2);
    let regained = ircd.ask(&guest("bob"), command("NS REGAIN ann two  words here")).await.effects;
    assert_eq!(regained, [Effect::LogIn(away.account.unwrap(), 0), Effect::Regain(nick("ann"))]);
    assert_eq!(
        ircd.ask(&away, command("NS GHOST ANN")).await.effects,
        [Effect::Ghost(nick("ann"))]
    );
    ircd.talk(&away, &["NS UNGROUP => no longer", "NS INFO away !> not registered"]).await;
}

#[tokio::test]
async fn operators_keep_accounts_and_hosts() {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    let steps = [
        "NS LIST !> Only IRC operators",
        "HS SET ann a.b !> Only IRC operators",
        "HS ON !> no virtual host",
        "HS REQUEST 192.0.2.7 !> not an address",
        "HS REQUEST user/ann => asked for",
    ];
    ircd.talk(&ann, &steps).await;
    let steps = [
        "HS WAITING => ann user/ann",
        "HS APPROVE ann other !> now asks for",
        "HS ACTIVATE ann => user/ann",
        "HS REJECT ann !> has not asked",
        "NS SUSPEND ann spam => suspended",
        "NS LIST a* => ann (suspended)",
        "NS SASET PASSWORD ann another-one => reset",
        "NS UNSUSPEND ann => no longer",
    ];
    ircd.talk(&operator(), &steps).await;
    assert_eq!(ircd.account("ann").host.as_deref(), Some("user/ann"));
    assert!(ircd.account("ann").generation == 1 && ircd.admits("ann", "another-one").await);
    // A call that was on its way when the reset came must not undo it.
    ircd.talk(&ann, &["NS SET PASSWORD the-thiefs-own !> not logged in"]).await;
    let ann = Caller { generation: 1, ..ann };
    ircd.talk(&ann, &["HS OFF => is off", "HS REQUEST b.c => asked"]).await;
    assert_eq!(ircd.account("ann").host, None);
    let steps = [
        "HS REJECT ann => rejected",
        "HS SET ann staff.example => now has",
        "HS LIST => ann staff.example",
        "HS DEL ann => no longer",
        "NS FDROP ann !> CONFIRM",
        "NS FDROP ann confirm => dropped",
    ];
    ircd.talk(&operator(), &steps).await;
    assert!(ircd.accounts.is_empty());
}

#[tokio::test]
async fn every_command_has_help_and_stands_odd_parameters() {
    let mut ircd = Ircd::new().await;
    let ann = Caller { is_operator: true, ..ircd.user("ann").await };
    ircd.talk(&ann, &["CS@ REGISTER #a => registered"]).await;
    for service in ["NS", "CS", "HS"] {
        let help = ircd.ask(&ann, command(&format!("{service} HELP"))).await.notices;
        assert!(help.len() > 10);
        for name in help[1..].iter().map(|line| line.split_once(" - ").unwrap().0.trim()) {
            ircd.talk(&ann, &[&format!("{service} HELP {name} => Syntax: ")]).await;
            for odd in ["", "#a", "#a \r\n +\u{1F600} -", &format!("#a x {}", "€".repeat(300))] {
                let answer = ircd.ask(&ann, command(&format!("{service} {name} {odd}"))).await;
                assert!(!answer.notices.concat().contains(['\r', '\n']));
            }
        }
    }
}
