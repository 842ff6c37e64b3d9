//! SASL, PASS, REGISTER and VERIFY, and what being logged in brings.

use ermine_calls::{Answer, FromServices, Refusal, ToServices};
use ermine_core::Input;
use ermine_settings::Secret;
use ermine_stand_in::StandIn;

use crate::serving::authenticate;
use crate::sim::{Client, Sim};

const PLAIN: &str = "AUTHENTICATE PLAIN";
const GO_ON: &str = "AUTHENTICATE +";

fn negotiating(net: &mut Sim, nick: &str) -> Client {
    let client = net.open();
    net.enable(client, "sasl");
    net.introduce(client, nick);
    client
}

#[test]
fn sasl_in_one_write_comes_before_the_welcome() {
    let mut net = Sim::served();
    let (ann, services) = (negotiating(&mut net, "ann"), net.services.take());
    [PLAIN, &authenticate("\0ann\0sesame"), "CAP END"].iter().for_each(|it| net.send(ann, it));
    net.expect_only(ann, &[GO_ON]);
    net.services = services;
    net.serve();
    net.expect_in_order(ann, &["900 ann ann!* ann :*", "903 ann :*", "001 ann :*"]);
    assert!(!format!("{:?}", (&net.out.log, &net.out.warnings)).contains("sesame"));
    assert!(!crate::sim::checkpoint(&net.core).windows(6).any(|bytes| bytes == b"sesame"));
}

#[test]
fn sasl_chunks_are_joined_and_bounded() {
    let mut net = Sim::served();
    let ann = negotiating(&mut net, "ann");
    net.ask(ann, "AUTHENTICATE SCRAM-SHA-256", &[GO_ON]);
    // The stand-in's challenge is the client's message.
    let full = authenticate(&"x".repeat(300));
    net.ask(ann, &full, &[]);
    net.restore();
    net.ask(ann, GO_ON, &[&full, GO_ON]);
    net.ask(ann, &format!("{full}A"), &["905 ann :*"]);
    net.ask(ann, PLAIN, &[GO_ON]);
    (0..4).for_each(|_| net.ask(ann, &full, &[]));
    net.ask(ann, &full, &["904 ann :* too long"]);
}

#[test]
fn a_failed_exchange_can_be_followed_by_another() {
    let mut net = Sim::served();
    let ann = negotiating(&mut net, "ann");
    net.ask(ann, "AUTHENTICATE MD5", &["908 ann PLAIN,EXTERNAL,SCRAM-SHA-256 :*", "904 **"]);
    let wrong = ["\0ann\0guess", "bob\0ann\0sesame", "ann\0sesame", "\0ann\0sesame\0"];
    for line in wrong.map(authenticate).iter().map(String::as_str).chain(["AUTHENTICATE !", GO_ON])
    {
        net.ask_each(ann, &[(PLAIN, GO_ON), (line, "904 ann :*")]);
    }
    net.ask_each(ann, &[(PLAIN, GO_ON), ("AUTHENTICATE *", "906 ann :*"), (PLAIN, GO_ON)]);
    net.send(ann, "CAP END");
    net.expect_in_order(ann, &["906 ann :*", "001 ann :*", ":NickServ!* :This nickname is*"]);
    for account in ["ann", "bob"] {
        net.ask(ann, "AUTHENTICATE plain", &[GO_ON]);
        net.send(ann, &authenticate(&format!("{account}\0{account}\0sesame")));
        net.expect_in_order(ann, &[&format!("900 ann ann!* {account} :*"), "903 ann :*"]);
    }
}

#[test]
fn external_goes_by_the_connections_certificate() {
    let mut net = Sim::served();
    let [ann, other] = [Some("ann"), None].map(|fingerprint| net.open_tls(fingerprint));
    net.ask(ann, "AUTHENTICATE EXTERNAL", &[GO_ON]);
    net.ask(ann, GO_ON, &["900 * ** ann :*", "903 **"]);
    net.ask_each(other, &[("AUTHENTICATE EXTERNAL", GO_ON), (GO_ON, "904 **")]);
}

#[test]
fn scram_logs_in_once_the_proof_is_accepted_unless_the_account_has_changed() {
    for (decree, end) in [("UNSUSPEND", "903 **"), ("RESETPASS", "904 **"), ("SUSPEND", "904 **")] {
        let mut net = Sim::served();
        let ann = negotiating(&mut net, "ann");
        net.ask(ann, "AUTHENTICATE SCRAM-SHA-256", &[GO_ON]);
        net.ask(ann, &authenticate("ann"), &[&authenticate("ann")]);
        net.ask(ann, &authenticate("sesame"), &[&authenticate("proof")]);
        net.decree(&format!("{decree} ann"));
        net.send(ann, GO_ON);
        net.expect_among(ann, end);
    }
}

#[test]
fn an_answer_that_a_reset_overtakes_is_void() {
    let mut net = Sim::served();
    let (ann, thief) = (net.connect("cy"), net.connect("di"));
    let mut services = net.services.take().unwrap();
    net.send(thief, "NS IDENTIFY ann sesame");
    let late = services.take(net.out.to_services.pop_back().unwrap());
    net.services = Some(services);
    net.arrange(ann, "NS RESETPASS ann");
    late.into_iter().for_each(|answer| net.step(Input::Services(answer)));
    net.expect_only(thief, &[":NickServ!* :Done", ":NickServ!* has just changed*"]);
}

#[test]
fn a_login_that_lapses_before_the_welcome_joins_no_user() {
    for decree in ["RESETPASS ann", "SUSPEND ann", "DROP ann"] {
        let mut net = Sim::served();
        let thief = negotiating(&mut net, "thief");
        [PLAIN, &authenticate("\0ann\0sesame")].iter().for_each(|line| net.arrange(thief, line));
        net.decree(decree);
        net.send(thief, "CAP END");
        net.expect_in_order(thief, &["901 thief **", "001 thief :*"]);
        net.ask(thief, "WHO thief %a", &["354 thief 0", "315 **"]);
    }
}

#[test]
fn pass_logs_in_or_shuts_out_unless_services_are_away() {
    let mut net = Sim::served();
    let [ann, wrong, later] = [(); 3].map(|()| net.open());
    net.arrive_as(ann, "ann", "ann");
    net.expect_in_order(ann, &["900 ann ** ann :*", "001 ann :*"]);
    net.arrive_as(wrong, "nobody", "cy");
    net.expect(wrong, "464 cy :Refused");
    net.expect_closed(wrong, "Bad password");
    net.stop_services();
    net.advance(3_000);
    net.arrive_as(later, "bob", "di");
    net.expect_in_order(later, &["NOTICE di :You are not logged in*", "001 di :*"]);
}

#[test]
fn register_makes_an_account_and_logs_in() {
    let mut net = Sim::served();
    let ([cy, _], early) = (net.connect_all(["cy", "di"]), net.open());
    net.ask(early, "REGISTER * * sesame", &["FAIL REGISTER NEED_NICK * :*"]);
    net.ask(cy, "REGISTER di * sesame", &["FAIL REGISTER ACCOUNT_EXISTS di :*"]);
    net.ask(cy, "REGISTER ann * sesame", &["FAIL REGISTER ACCOUNT_EXISTS ann :*"]);
    net.ask(cy, "REGISTER * * sesame", &["REGISTER SUCCESS cy :*", "900 cy cy!* cy :*"]);
    net.ask(cy, "REGISTER ed * sesame", &["FAIL REGISTER ALREADY_AUTHENTICATED ed :*"]);
    net.send(early, "NICK ed");
    net.ask(early, "REGISTER * * sesame", &["REGISTER SUCCESS ed :*", "900 ed **"]);
}

#[test]
fn an_unverified_account_waits_for_its_code() {
    let mut services = StandIn::with_accounts(&[]);
    (services.offer.needs_email, services.offer.register_before_connect) = (true, false);
    let mut net = Sim::served_by(services);
    let (cy, early) = (net.connect("cy"), net.open());
    net.send(early, "CAP LS 302");
    net.expect_among(early, "CAP *draft/account-registration=custom-account-name,email-required*");
    net.ask(early, "VERIFY cy 1234", &["FAIL VERIFY COMPLETE_CONNECTION_REQUIRED **"]);
    net.ask(cy, "REGISTER * cy@example.org sesame", &["REGISTER VERIFICATION_REQUIRED cy :*"]);
    net.ask(cy, "VERIFY cy 9", &["FAIL VERIFY INVALID_CODE cy :*"]);
    net.send(cy, "VERIFY cy 1234");
    net.expect_in_order(cy, &["VERIFY SUCCESS cy :*", "900 cy **"]);
}

#[test]
fn others_learn_of_an_account_and_a_host_by_their_capabilities() {
    let mut net = Sim::served();
    let [cy, di, ed] = net.join_all("#a", ["cy", "di", "ed"]);
    net.decree("VHOST ann a.example");
    net.enable(di, "account-notify account-tag chghost");
    net.send(cy, "NS IDENTIFY ann sesame");
    net.expect_in_order(cy, &["900 **", "396 cy a.example :*"]);
    net.send(cy, "PRIVMSG #a :hi");
    net.send(cy, "NS LOGOUT");
    let news = [
        "@account=ann :cy!~cy@10.0.0.1 ACCOUNT ann",
        "@account=ann :cy!~cy@10.0.0.1 CHGHOST ~cy a.example",
        "@account=ann :cy!~cy@a.example PRIVMSG #a :hi",
        ":cy!~cy@a.example ACCOUNT *",
        ":cy!~cy@a.example CHGHOST ~cy 10.0.0.1",
    ];
    net.expect_only(di, &news);
    assert!(net.read(ed).iter().all(|line| !line.contains('=') && !line.contains("ACCOUNT")));
}

#[test]
fn a_follower_never_sees_the_host_behind_a_virtual_one() {
    let mut net = Sim::served();
    let cy = net.connect("cy");
    net.decree("VHOST ann a.example");
    net.arrange(cy, "MONITOR + ann");
    net.log_in("ann");
    net.expect_only(cy, &["730 cy :ann!~ann@a.example"]);
}

#[test]
fn a_registered_nick_is_taken_back_after_one_grace_even_without_services() {
    let mut net = Sim::served();
    let [cy, di] = net.connect_all(["cy", "di"]);
    net.ask(cy, "NICK ann", &[":cy!* NICK ann", ":NickServ!* in 30 seconds."]);
    ["NICK bob", "NS IDENTIFY bob sesame"].iter().for_each(|line| net.arrange(di, line));
    net.stop_services();
    net.advance(20_000);
    net.arrange(cy, "NICK cy");
    net.ask(cy, "NICK ANN", &[":cy!* NICK ANN", ":NickServ!* in 10 seconds."]);
    net.restore();
    net.advance(10_000);
    net.expect_only(cy, &[":NickServ!* belongs to someone else.", ":ANN!* NICK **"]);
    net.ask(di, "ISON ann bob", &["303 bob :bob"]);
}

#[test]
fn ghost_and_regain_free_a_nick_but_shed_no_ban() {
    let mut net = Sim::served();
    let [op, cy, squatter] = net.join_all("#a", ["op", "cy", "ann"]);
    net.arrange(cy, "NS IDENTIFY ann sesame");
    net.arrange(op, "MODE #a +b cy");
    net.ask(cy, "NS REGAIN ann", &[":NickServ!* :Done", "435 cy ann #a :*"]);
    net.arrange(op, "MODE #a -b cy");
    net.send(cy, "NS REGAIN ann");
    net.expect_only(op, &[":ann!~ann@* NICK **", ":cy!* NICK ann"]);
    net.arrange(squatter, "NICK cy");
    net.send(cy, "NS GHOST cy");
    net.expect_closed(squatter, "Killed (NickServ (GHOST command used by ann))");
}

#[test]
fn records_from_services_that_are_not_active_are_ignored() {
    let mut net = Sim::served();
    let ann = net.log_in("ann");
    net.step(Input::Services(FromServices::Withdraw("another leads".into())));
    net.send(ann, "PING x");
    let dropped_accounts = vec![ermine_network::records::AccountId(1)];
    let records = ermine_calls::Records { dropped_accounts, ..Default::default() };
    net.step(Input::Services(FromServices::Records(records)));
    net.expect_only(ann, &["PONG **"]);
}

#[test]
fn no_account_is_made_or_tried_without_the_servers_password() {
    let mut net = Sim::with(|settings| settings.password = Some(Secret("right".into())));
    net.start_services(StandIn::with_accounts(&[]));
    for line in ["REGISTER * * sesame", "VERIFY di 1234", PLAIN] {
        let stranger = net.open();
        ["NICK di", line].iter().for_each(|line| net.send(stranger, line));
        net.expect_closed(stranger, "Bad password");
    }
    let di = net.open();
    ["PASS right", "NICK di", "REGISTER * * sesame"].iter().for_each(|line| net.send(di, line));
    net.expect_among(di, "REGISTER SUCCESS di :*");
    net.ask(di, PLAIN, &[GO_ON]);
}

#[test]
fn nobody_is_told_that_a_name_is_taken_before_choosing_a_nick() {
    let mut net = Sim::served();
    let [_, early] = [net.connect("cy"), net.open()];
    net.ask(early, "REGISTER cy * sesame", &["FAIL REGISTER NEED_NICK * :*"]);
}

#[test]
fn a_suspended_account_gets_902_and_then_904() {
    let mut net = Sim::served();
    let (ann, _) = (negotiating(&mut net, "ann"), net.services.take());
    [PLAIN, &authenticate("\0ann\0sesame")].iter().for_each(|line| net.send(ann, line));
    let Some(ToServices::Call(call)) = net.out.to_services.pop_back() else { panic!("no call") };
    let (notices, refusal) = (vec!["Suspended".into()], Some(Refusal::Suspended));
    let answer = Answer { notices, refusal, effects: Vec::new() };
    net.step(Input::Services(FromServices::Answer(call.id, answer)));
    net.expect_only(ann, &[GO_ON, "902 ann :Suspended", "904 ann :*"]);
}

#[test]
fn services_are_told_which_connection_came_by_a_token_until_it_gives_the_password() {
    fn is_by_token(net: &mut Sim, client: Client) -> bool {
        let services = net.services.take();
        net.send(client, "NS CONNECTIONS");
        let Some(ToServices::Call(call)) = net.out.to_services.back().cloned() else { panic!() };
        net.services = services;
        net.serve();
        call.caller.is_by_token
    }
    let mut net = Sim::served();
    let (ann, phone) = (net.log_in("ann"), net.open());
    net.send(phone, "PASS ann:token");
    net.introduce(phone, "ann");
    net.forget_lines();
    net.restore();
    assert!(is_by_token(&mut net, phone) && !is_by_token(&mut net, ann));
    net.arrange(phone, "NS IDENTIFY ann sesame");
    assert!(!is_by_token(&mut net, phone));
}

#[test]
fn operators_are_told_of_a_further_connection() {
    let mut net = Sim::served();
    let (_, op) = (net.log_in("ann"), net.operator());
    net.arrange(op, "MODE op +s");
    net.log_in("ann");
    net.expect_only(op, &["NOTICE op :**Attaching on irc.test: ann!~ann@10.0.0.1 [10.0.0.3]"]);
}

#[test]
fn no_secret_enters_an_event() {
    let mut net = Sim::with(|settings| {
        (settings.mesh.peers, settings.mesh.bootstrap) = (vec![2], true);
        settings.password = Some(Secret("door-sesame".into()));
        settings.opers[0].password_hash = Secret("hash-sesame".into());
    });
    net.out.packets = Some(Vec::new());
    net.advance(6_000);
    net.start_services(StandIn::with_accounts(&["ann"]));
    let cy = net.open();
    net.send(cy, "PASS door-sesame");
    net.register(cy, "cy");
    net.make_operator(cy);
    for line in [
        "REGISTER * sesame@example.org sesame",
        PLAIN,
        &authenticate("\0ann\0sesame"),
        "NS IDENTIFY ann sesame",
        "PRIVMSG NickServ :SET PASSWORD sesame",
        "SQUERY ChanServ :sesame",
        "JOIN #a",
        "TOPIC #a :in the open",
    ] {
        net.arrange(cy, line);
    }
    net.send(cy, "OPER sesame sesame");
    net.judge(ermine_core::Verdict::Wrong);
    net.advance(2_000);
    let packets = String::from_utf8_lossy(net.out.packets.as_ref().unwrap());
    assert!(packets.contains("in the open") && !packets.contains("sesame"), "{packets}");
}

#[test]
fn a_password_waits_its_turn_for_as_long_as_services_answer_others() {
    for (busy_seconds, outcome) in [(40, "903 **"), (46, "904 **")] {
        let mut net = Sim::served();
        let (cy, queued) = (net.connect("cy"), negotiating(&mut net, "ann"));
        net.arrange(queued, PLAIN);
        let mut services = net.services.take().unwrap();
        net.ask(queued, &authenticate("\0ann\0sesame"), &[]);
        let late = services.take(net.out.to_services.pop_back().unwrap());
        for _ in 0..busy_seconds {
            net.advance(1_000);
            net.send(cy, "NS HELP");
            let answers = services.take(net.out.to_services.pop_back().unwrap());
            answers.into_iter().for_each(|answer| net.step(Input::Services(answer)));
        }
        late.into_iter().for_each(|answer| net.step(Input::Services(answer)));
        net.expect_among(queued, outcome);
    }
}
