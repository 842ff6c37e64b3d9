//! Finding and calling services, and their coming and going.

use ermine_calls::ToServices;
use ermine_core::ServicesState;

use ermine_stand_in::StandIn;

use crate::labels::LABELS;
use crate::sim::Sim;

const AWAY: &str = ":NickServ!* NOTICE cy :Services are away*";

#[test]
fn they_are_found_by_name_and_not_by_searches() {
    let mut net = Sim::served();
    let cy = net.connect("cy");
    let who = "352 cy * NickServ services.test services.test NickServ H* :1 Nickname Services";
    net.ask(cy, "WHO nickserv", &[who, "315 **"]);
    net.ask(cy, "WHO chanserv %tna,7", &["354 cy 7 ChanServ 0", "315 **"]);
    net.ask(cy, "WHO *Serv", &["315 **"]);
    net.ask(cy, "SERVLIST H*", &["234 cy HostServ services.test **", "235 **"]);
    net.ask(cy, "WHOIS NickServ", &["311 **", "312 **", "313 **", "318 **"]);
    let answers = [
        ("USERHOST nickserv cy", "302 cy :NickServ*=+NickServ@services.test cy=+~cy@10.0.0.1"),
        ("ISON nickserv", "303 cy :NickServ"),
        ("MONITOR + nickserv", "730 cy :NickServ!NickServ@services.test"),
        ("WATCH +chanserv", "604 cy ChanServ ChanServ services.test **"),
        ("NICK nickserv", "432 **"),
    ];
    net.ask_each(cy, &answers);
    let services = net.stop_services();
    net.advance(3_000);
    net.expect_only(cy, &["731 cy :NickServ", "601 cy ChanServ **"]);
    net.ask(cy, "WHO nickserv", &["315 **"]);
    net.start_services(services);
    net.expect_only(cy, &["730 cy :NickServ!*", "600 cy ChanServ **"]);
}

#[test]
fn every_way_of_speaking_to_them_gets_one_labelled_answer() {
    let mut net = Sim::served();
    let cy = net.connect("cy");
    net.enable(cy, LABELS);
    for way in ["NS", "NICKSERV", "SQUERY NickServ", "PRIVMSG nickserv@services.test"] {
        net.ask(cy, &format!("@label=x {way} :HELP"), &["@label=x :NickServ!* NOTICE cy :Refused"]);
    }
    net.ask(cy, "@label=x NOTICE NickServ :HELP", &["@label=x ACK"]);
}

#[test]
fn sasl_goes_after_three_seconds_and_comes_back() {
    let mut net = Sim::served();
    let [cy, di] = net.connect_all(["cy", "di"]);
    net.arrange(cy, "CAP LS 302");
    net.enable(cy, "sasl");
    let services = net.stop_services();
    net.advance(2_999);
    net.start_services(services);
    net.advance(5_000);
    let services = net.stop_services();
    net.advance(2_999);
    net.expect_only(cy, &[]);
    net.restore();
    net.advance(1);
    net.expect_only(cy, &["CAP cy DEL :draft/account-registration sasl"]);
    let refusals = [
        ("CAP LIST", "CAP cy LIST :cap-notify"),
        ("CAP REQ sasl", "CAP cy NAK :sasl"),
        ("AUTHENTICATE PLAIN", "904 cy :*"),
        ("REGISTER * * sesame", "FAIL REGISTER TEMPORARILY_UNAVAILABLE **"),
        ("NS HELP", AWAY),
    ];
    net.ask_each(cy, &refusals);
    net.start_services(services);
    net.expect_only(cy, &["CAP cy NEW :draft/account-registration=* sasl=PLAIN,*"]);
    net.expect_only(di, &[]);
}

#[test]
fn a_call_is_repeated_under_one_id_and_then_refused() {
    let mut net = Sim::served();
    let cy = net.connect("cy");
    net.services = None;
    ["NS HELP", "PING behind"].iter().for_each(|line| net.ask(cy, line, &[]));
    net.advance(4_000);
    net.restore();
    net.advance(3_999);
    net.expect_only(cy, &[]);
    net.advance(1);
    net.expect_only(cy, &[AWAY, "PONG irc.test :behind"]);
    net.out.to_services.retain(|message| matches!(message, ToServices::Call(_)));
    assert_eq!(net.out.to_services.len(), 8);
    assert!(net.out.to_services.iter().all(|call| *call == net.out.to_services[0]));
}

#[test]
fn a_call_outlasts_a_short_absence_and_not_a_long_one() {
    let mut net = Sim::served();
    let cy = net.connect("cy");
    let services = net.stop_services();
    net.ask(cy, "NS IDENTIFY ann sesame", &[]);
    net.restore();
    net.start_services(services);
    net.expect_among(cy, "900 **");
    net.stop_services();
    net.ask(cy, "NS LOGOUT", &[]);
    net.advance(3_000);
    net.expect_only(cy, &[AWAY]);
    net.ask(cy, "WHO cy %a", &["354 cy ann", "315 **"]);
}

#[test]
fn only_a_changed_store_is_published_again() {
    let mut net = Sim::served();
    let ann = net.log_in("ann");
    let (term, backup) = (net.core.network().services_progress().term, net.stop_services());
    assert_eq!(net.core.services_state(), ServicesState::Absent);
    net.start_services(backup.clone());
    assert_eq!(net.core.network().services_progress().term, term);
    let cy = net.connect("cy");
    net.arrange(cy, "REGISTER * * sesame");
    net.stop_services();
    net.start_services(backup);
    assert_eq!(net.core.services_state(), ServicesState::Serving);
    net.expect_only(cy, &["901 cy **"]);
    net.expect_only(ann, &[]);
}

#[test]
fn an_empty_store_replaces_the_networks_accounts_only_if_it_was_meant_to_be_lost() {
    for is_durable in [true, false] {
        let mut net = Sim::served();
        let mut empty = StandIn::with_accounts(&[]);
        (empty.offer.store, empty.offer.is_durable) = (2, is_durable);
        net.stop_services();
        net.start_services(empty);
        assert_eq!(net.core.network().account_count(), if is_durable { 2 } else { 0 });
        assert_eq!(net.out.warnings.concat().contains("check storage.url"), is_durable);
    }
}
