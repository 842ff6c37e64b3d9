//! Operator classes, what operators do in others' places, and the record of it.

use ermine_settings::OperClass;

use crate::sim::{Sim, settings};

/// Each with the privilege that it needs, and the action that is recorded.
const COMMANDS: [(&str, &str, Option<&str>); 18] = [
    ("KLINE *@198.51.100.1 why", "ban", Some("kline")),
    ("UNKLINE *@198.51.100.1 why", "ban", Some("unkline")),
    ("DLINE 198.51.100.1 why", "ban", Some("dline")),
    ("UNDLINE 198.51.100.1 why", "ban", Some("undline")),
    ("RESV root why", "ban", Some("reservation")),
    ("UNRESV root why", "ban", Some("unreservation")),
    ("FILTER BLOCK spam why", "filter", Some("filter")),
    ("UNFILTER spam why", "filter", Some("unfilter")),
    ("LOCKDOWN ON why", "lockdown", Some("lockdown")),
    ("SAJOIN ann #a why", "sajoin", Some("sajoin")),
    ("SAMODE #a +v ann why", "samode", Some("samode")),
    ("CHGHOST ann a.b why", "chghost", Some("chghost")),
    ("SANICK ann anna why", "sanick", Some("sanick")),
    ("KILL anna why", "kill", Some("kill")),
    ("STATS k", "ban", None),
    ("STATS o", "inspect", None),
    ("ETRACE", "inspect", None),
    ("WALLOPS hello", "wallops", None),
];

fn classify(net: &mut Sim, privileges: &[&str]) {
    let privileges = privileges.iter().map(|it| it.to_string()).collect();
    net.reload(|it| {
        it.oper_classes = vec![OperClass { name: "helper".into(), privileges }];
        it.opers[0].class = Some("helper".into());
    });
}

#[test]
fn each_command_needs_its_privilege_and_is_recorded() {
    let mut net = Sim::new();
    let ([_, guest], op) = (net.connect_all(["ann", "guest"]), net.operator());
    for (line, privilege, action) in COMMANDS {
        net.send(guest, line);
        net.expect_among(guest, "481 guest :*");
        let others = Vec::from_iter(COMMANDS.iter().map(|it| it.1).filter(|it| *it != privilege));
        classify(&mut net, &others);
        net.send(op, line);
        net.expect_among(op, &format!("723 op {privilege} :*"));
        classify(&mut net, &[privilege]);
        net.out.audit.clear();
        net.arrange(op, line);
        if let Some(action) = action {
            let [entry] = &net.out.audit[..] else { panic!("{line}: {:?}", net.out.audit) };
            let recorded = (&*entry.who, &*entry.action, entry.why.as_deref(), &*entry.server);
            assert_eq!(recorded, ("admin (op!~op@192.0.2.9)", action, Some("why"), "irc.test"));
        }
    }
}

#[test]
fn addresses_need_a_privilege_too() {
    let mut net = Sim::new();
    let (_, op) = (net.connect("ann"), net.operator());
    net.arrange(op, "MODE op +s");
    classify(&mut net, &["ban"]);
    net.reload(|it| it.cloaks.enabled = true);
    net.ask(op, "KLINE DRYRUN ann", &["NOTICE op :Would add KLINE ** on *@**.ip, **"]);
    net.ask(op, "DLINE DRYRUN ann", &["723 op inspect :*"]);
    net.connect("bob");
    assert!(
        !net.answer(op, "WHOIS ann").iter().any(|it| it.starts_with("338") || it.contains("bob"))
    );
}

#[test]
fn an_operator_who_is_removed_stops_being_one() {
    let mut net = Sim::new();
    let op = net.operator();
    net.reload(|it| it.opers.clear());
    net.expect_only(op, &[":op!* MODE op -o"]);
}

#[test]
fn unknown_privileges_and_classes_are_named() {
    let mut settings = settings();
    settings.opers[0].class = Some("helper".into());
    assert!(ermine_core::check_settings(&settings).unwrap_err().starts_with("oper[1].class: "));
    settings.oper_classes =
        vec![OperClass { name: "helper".into(), privileges: vec!["fly".into()] }];
    assert!(ermine_core::check_settings(&settings).unwrap_err().contains(r#"no "fly""#));
}

#[test]
fn operators_override_a_channels_rules() {
    let mut net = Sim::new();
    let ([ann], bob, op) = (net.join_all("#a", ["ann"]), net.connect("bob"), net.operator());
    net.arrange(ann, "MODE #a +isb bob");
    net.ask(op, "SAJOIN bob #a", &["NOTICE op :Joined bob to #a"]);
    net.expect_only(bob, &[":bob!* JOIN #a", "353 **", "366 **"]);
    net.ask(op, "SAJOIN bob #a", &["443 **"]);
    net.forget_lines();
    net.send(op, "SAMODE #a -o+k ann hunter2");
    net.expect_only(bob, &[":op!* MODE #a -o+k ann hunter2"]);
    net.send(op, "SAMODE #a +o nobody");
    assert_eq!(net.out.audit.last().unwrap().what, "#a -o ann +k");
    assert!(!format!("{:?}{:?}", net.out.audit, net.out.log).contains("hunter2"));
    net.send(op, "SAMODE bob +ioZ");
    net.expect_only(bob, &[":bob!* MODE bob +i"]);
    net.forget_lines();
    net.ask_each(
        op,
        &[
            ("SANICK bob ann", "433 **"),
            ("SANICK bob NickServ", "432 **"),
            ("CHGHOST bob a@b", "FAIL **"),
        ],
    );
    net.send(op, "SANICK bob rob");
    net.expect_only(ann, &[":bob!* NICK rob"]);
}

#[test]
fn an_imposed_host_outlasts_a_login() {
    let mut net = Sim::served();
    let (guest, op) = (net.connect("guest"), net.operator());
    net.send(op, "CHGHOST guest staff/guest");
    net.expect_only(guest, &["396 guest staff/guest :*"]);
    net.arrange(guest, "NS IDENTIFY ann sesame");
    net.ask(guest, "USERHOST guest", &["302 guest :guest=+~guest@staff/guest"]);
    net.send(op, "CHGHOST guest *");
    net.expect_only(guest, &["396 guest 10.0.0.1 :*"]);
}
