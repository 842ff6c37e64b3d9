//! KLINE, DLINE, reserved names and the lockdown.

use crate::sim::{Client, Sim};

impl Sim {
    pub fn operator(&mut self) -> Client {
        let client = self.open_from("192.0.2.9");
        self.register(client, "op");
        self.make_operator(client);
        client
    }

    /// What it is sent is left to read.
    pub fn knock_from(&mut self, address: &str, nick: &str) -> Client {
        let client = self.open_from(address);
        if !self.socket(client).is_closed {
            self.introduce(client, nick);
        }
        client
    }

    pub fn is_admitted(&mut self, address: &str) -> bool {
        let client = self.knock_from(address, "visitor");
        let is_open = !self.socket(client).is_closed;
        if is_open {
            self.expect(client, "001 **");
            self.hang_up(client);
        }
        is_open
    }
}

#[test]
fn a_kline_closes_those_who_are_there_and_keeps_them_out() {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    let op = net.operator();
    let added = "NOTICE op :Added KLINE ** on *@10.0.0.2, which hits 1: bob";
    net.ask(op, "KLINE *@10.0.0.2 :No spam | seen in #a", &[added]);
    net.expect(bob, "465 bob :You are banned: No spam");
    net.expect_closed(bob, "Banned");
    net.expect_only(ann, &[":bob!* QUIT :Banned"]);
    net.restore();
    let again = net.knock_from("10.0.0.2", "bob");
    net.expect_only(again, &["465 bob :You are banned: No spam", "ERROR :*"]);
    let listed = "210 op kline ** :*@10.0.0.2 by admin (op!~op@192.0.2.9): No spam | seen in #a";
    net.ask(op, "STATS k", &[listed, "219 op kline :*"]);
    net.ask(ann, "STATS k", &["481 ann :*"]);
    net.ask(op, "UNKLINE 10.0.0.2", &["NOTICE op :Removed KLINE **"]);
    assert!(net.is_admitted("10.0.0.2"));
    net.ask(op, "UNKLINE 10.0.0.2", &["FAIL UNKLINE NOT_FOUND :*"]);
}

#[test]
fn each_form_of_ban_hits_whom_it_names() {
    for (ban, inside, outside) in [
        ("KLINE *@198.51.100.77/24", "198.51.100.3", "198.51.101.3"),
        ("KLINE ~VISITOR@198.51.100.*", "198.51.100.3", "198.51.101.3"),
        ("KLINE *@*.51.100.3", "198.51.100.3", "198.51.100.4"),
        ("KLINE *@2001:DB8::/48", "2001:db8:0:1::1", "2001:db8:1::1"),
        ("DLINE 198.51.100.0/24", "::ffff:198.51.100.3", "198.51.101.3"),
        ("DLINE 0::ffff:198.51.100.0/120", "198.51.100.3", "198.51.101.3"),
        ("DLINE 0::1", "::1", "::2"),
    ] {
        let mut net = Sim::new();
        let op = net.operator();
        net.arrange(op, &format!("{ban} why"));
        assert!(!net.is_admitted(inside) && net.is_admitted(outside), "{ban}");
    }
}

#[test]
fn a_dline_needs_no_word_from_the_client() {
    let mut net = Sim::new();
    let (op, silent) = (net.operator(), net.open_from("198.51.100.3"));
    net.arrange(op, "DLINE 198.51.100.3 why");
    assert!(net.socket(silent).is_closed);
    let again = net.open_from("198.51.100.3");
    net.expect_only(again, &["465 * :You are banned: why", "ERROR :*"]);
}

#[test]
fn a_ban_on_an_account_holds_by_every_way_in() {
    let mut net = Sim::served();
    let (op, ann) = (net.operator(), net.log_in("ann"));
    net.send(op, "KLINE account:ANN why");
    net.expect_closed(ann, "Banned");
    let by_pass = net.open();
    net.arrive_as(by_pass, "ann", "other");
    net.expect_closed(by_pass, "Banned");
    let late = net.connect("late");
    net.send(late, "NS IDENTIFY ann sesame");
    net.expect_closed(late, "Banned");
    net.log_in("bob");
}

#[test]
fn a_dry_run_counts_and_changes_nothing() {
    let mut net = Sim::new();
    let ([ann, _], op) = (net.connect_all(["ann", "bob"]), net.operator());
    let audited = net.out.audit.len();
    net.ask(op, "KLINE DRYRUN *@10.0.0.0/8", &["NOTICE op :Would add **, which hits 2: ann bob"]);
    net.ask(op, "DLINE dryrun ann", &["NOTICE op :Would add ** on 10.0.0.1, which hits 1: ann"]);
    net.ask(op, "RESV 7d DRYRUN ann why", &["NOTICE op :Would add RESV ** on ann until **"]);
    net.expect_only(ann, &[]);
    net.ask(op, "KLINE LIST", &["219 **"]);
    assert_eq!(net.out.audit.len(), audited);
}

#[test]
fn slips_are_refused() {
    let mut net = Sim::new();
    let (ann, op) = (net.connect("ann"), net.operator());
    for slip in [
        "KLINE *@* why",
        "KLINE *@10.0.0.0/8 why",
        "KLINE *@10.0.0.0/33 why",
        "KLINE nobody why",
        "KLINE ann!*@example.org why",
        "KLINE *@10.0.0.1",
        "DLINE example.org why",
        "RESV * why",
        "FILTER BLOCK .* why",
        "FILTER BLOCK ( why",
        r"FILTER BLOCK \w{900}\w{900} why",
        "FILTER SHOUT x why",
    ] {
        net.ask(op, slip, &["FAIL ** INVALID_PARAMS :*"]);
    }
    net.ask(op, "KLINE FORCE *@* why", &["NOTICE op :Added **"]);
    net.expect_closed(ann, "Banned");
    net.ask(op, "PING spared", &["PONG **"]);
}

#[test]
fn a_ban_runs_out() {
    let mut net = Sim::with(|it| it.limits.ping_interval = ermine_settings::Span::seconds(9999));
    let op = net.operator();
    net.arrange(op, "KLINE 2 *@198.51.100.3 why");
    let early = net.knock_from("198.51.100.3", "early");
    net.expect(early, "465 early :You are banned until 2023-11-14T22:15:20.000Z: why");
    net.advance(119_000);
    net.restore();
    assert!(!net.is_admitted("198.51.100.3"));
    net.advance(1_500);
    assert!(net.is_admitted("198.51.100.3"));
    assert_eq!(net.core.network().rules().count(), 0);
}

#[test]
fn rules_outlast_a_restart_and_removed_ones_stay_away() {
    let mut net = Sim::served();
    let op = net.operator();
    for line in ["DLINE 198.51.100.1 why", "DLINE 198.51.100.2 why", "RESV root why"] {
        net.arrange(op, line);
    }
    let services = net.stop_services();
    net.arrange(op, "UNDLINE 198.51.100.2");
    net.arrange(op, "DLINE 198.51.100.3 while services are away");
    net.start_services(services);
    for mut net in [net.restarted(), net] {
        let admitted = [1, 2, 3].map(|last| net.is_admitted(&format!("198.51.100.{last}")));
        assert_eq!(admitted, [false, true, false]);
        let root = net.knock_from("10.9.9.9", "root");
        net.expect(root, "432 * root :*");
    }
}

#[test]
fn reserved_names_are_for_operators() {
    let mut net = Sim::new();
    let ([ann, admin], op) = (net.join_all("#warez", ["ann", "Admin2"]), net.operator());
    net.ask(op, "RESV admin* staff only", &["NOTICE op :Added RESV **, which hits 1: Admin2"]);
    net.expect_only(admin, &["NOTICE Admin2 :*: staff only", ":Admin2!* NICK 0*"]);
    net.arrange(op, "RESV #ware? closed");
    net.ask(ann, "JOIN #warez", &["479 ann #warez :That name is reserved: closed"]);
    net.ask(ann, "NICK ADMINx", &["432 ann ADMINx :That name is reserved: staff only"]);
    net.arrange(ann, "JOIN #admin");
    net.ask(ann, "RENAME #admin #wares", &["FAIL RENAME CANNOT_RENAME **"]);
    net.arrange(op, "JOIN #warez");
    net.ask(ann, "JOIN #warez", &["479 **"]);
    net.arrange(op, "NICK admin");
    net.arrange(op, "UNRESV #WARE?");
    net.arrange(ann, "JOIN #warez");
}

#[test]
fn a_lockdown_admits_only_those_with_accounts() {
    let mut net = Sim::served();
    let (guest, op) = (net.connect("guest"), net.operator());
    net.ask(op, "LOCKDOWN ON spam wave", &["NOTICE op :The lockdown is on"]);
    let refused = net.knock_from("10.9.9.9", "new");
    net.expect(refused, "FAIL * ACCOUNT_REQUIRED :spam wave. Log in with SASL to connect");
    net.expect_closed(refused, "An account is required");
    let eager = net.open();
    net.send(eager, "NICK eager");
    net.ask(eager, "REGISTER * * password1", &["FAIL REGISTER TEMPORARILY_UNAVAILABLE eager :*"]);
    net.log_in("ann");
    net.ask(guest, "PING still", &["PONG **"]);
    net.arrange(op, "LOCKDOWN off");
    assert!(net.is_admitted("10.9.9.9"));
}

#[test]
fn a_long_list_comes_in_pages() {
    let mut net = Sim::new();
    let op = net.operator();
    (0..600).for_each(|n| net.arrange(op, &format!("DLINE 198.51.{}.{} why", n / 256, n % 256)));
    assert!(net.answer(op, "DLINE LIST").len() < 600);
    net.read_pages(op);
    net.send(op, "STATS d");
    assert_eq!(net.read_pages(op).len(), 601);
    net.ask(op, "DLINE LIST *.2.7", &["210 op dline ** :198.51.2.7 **", "219 **"]);
}

#[test]
fn nobody_makes_an_account_from_under_a_ban() {
    let mut net = Sim::served();
    let op = net.operator();
    net.arrange(op, "KLINE 10.9.9.9 why");
    let client = net.open_from("10.9.9.9");
    net.send(client, "NICK eager");
    for line in ["REGISTER * * password1", "VERIFY eager 1234"] {
        net.ask(client, line, &["FAIL ** TEMPORARILY_UNAVAILABLE eager :You are banned: why"]);
    }
}

#[test]
fn a_ban_on_a_virtual_host_meets_a_late_login() {
    let mut net = Sim::served();
    let (op, late) = (net.operator(), net.connect("late"));
    net.decree("VHOST ann evil.example");
    net.arrange(op, "KLINE *@evil.example why");
    net.send(late, "NS IDENTIFY ann sesame");
    net.expect_closed(late, "Banned");
}

#[test]
fn operators_are_warned_of_a_rule_that_is_not_stored() {
    let mut net = Sim::new();
    let op = net.operator();
    net.arrange(op, "DLINE 198.51.100.1 why");
    assert!(net.out.warnings.iter().any(|warning| warning.contains("not stored yet")));
}
